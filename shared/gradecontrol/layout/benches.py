"""Benches, from the way that sample elevations repeat."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gradecontrol.errors import InputError
from gradecontrol.values import Bools, Floats

_USUAL_HEIGHT_M = 10.0
_HEIGHTS_M = (2.4, 31.0)
_CLEAR_RHYTHM = 0.8
_HIGHEST_STEP_M = 7.0
_FEWEST_ON_A_BENCH = 3


@dataclass(frozen=True)
class Benches:
    """The bench height that holes show, and the bench of each, in their length unit."""

    height: float
    floors: Floats
    """The floor elevation of each hole's bench."""
    assumed: bool = False
    """The holes lie on one bench, which does not show its height."""


def find_benches(
    elevations: Floats,
    *,
    height: float | None = None,
    metres_per_unit: float = 1.0,
    places: Floats | None = None,
) -> Benches:
    """The benches of holes, from the elevation of each sample's middle. `height` may be known.

    With the holes' (n, 2) `places`, a step in one bench is told from two low benches.
    """
    few = max(2, len(elevations) // 50) if len(elevations) >= 12 else 0
    low, high = np.sort(elevations)[[few, -1 - few]]
    slack = (high - low) / 2 + 1 / metres_per_unit
    core = (elevations >= low - slack) & (elevations <= high + slack)
    if height is None:
        height = _repeating_height(elevations[core], high - low, metres_per_unit)
        may_be_step = height and (high - low) * metres_per_unit <= _HIGHEST_STEP_M + 1
        if (
            may_be_step
            and height
            and places is not None
            and height * metres_per_unit < _HIGHEST_STEP_M
        ):
            height = height if _are_stacked(places[core], elevations[core], height) else None
    if height is not None:
        middle = np.angle(_rhythm(elevations[core], height)) / (2 * np.pi) * height
        levels = _levels((elevations - middle) / height)
        floor = np.round(middle - height / 2, 0 if height >= 8 else 1)
        return Benches(height, floor + levels * height)
    usual = float(round(_USUAL_HEIGHT_M / metres_per_unit))
    if high - low > usual:
        raise InputError(
            f"elevations run from {low:g} to {high:g} and show no regular benches: give "
            "--bench-height"
        )
    return Benches(
        usual, np.full(len(elevations), np.round(np.median(elevations) - usual / 2)), assumed=True
    )


def lone_elevations(elevations: Floats, benches: Benches) -> Bools:
    """Holes that are on no bench: alone on a level, or a bench's height away from theirs."""
    _, level, counts = np.unique(benches.floors, return_inverse=True, return_counts=True)
    alone = (counts[level] < _FEWEST_ON_A_BENCH) & (counts.max() >= 4 * _FEWEST_ON_A_BENCH)
    return alone | (np.abs(elevations - benches.floors - benches.height / 2) > benches.height)


def _levels(steps: Floats) -> Floats:
    """The nearest whole steps. Holes that barely reach a level belong to the fuller one beside."""
    levels = np.round(steps)
    counts = dict(zip(*np.unique(levels, return_counts=True), strict=True))
    for level, count in counts.items():
        own = np.round(steps) == level
        lean = np.median(steps[own]) - level
        if abs(lean) > 0.25 and counts.get(level + np.sign(lean), 0) > count:
            levels[own] += np.sign(lean)
    return levels


def _are_stacked(places: Floats, elevations: Floats, height: float) -> bool:
    """Whether holes lie among those of the fullest level, as they do on another bench."""
    levels = np.round((elevations - np.quantile(elevations, 0.5, method="lower")) / height)
    values, counts = np.unique(levels, return_counts=True)
    fullest = levels == values[counts.argmax()]
    tree = KDTree(np.unique(places[fullest], axis=0))
    spacing = np.median(tree.query(tree.data, k=2)[0][:, 1])
    over = tree.query(places[~fullest])[0] < 0.75 * spacing
    return bool(over.sum() > max(_FEWEST_ON_A_BENCH, 0.3 * len(over), len(places) / 20))


def _repeating_height(elevations: Floats, span: float, metres_per_unit: float) -> float | None:
    lowest, highest = (limit / metres_per_unit for limit in _HEIGHTS_M)
    candidates = np.arange(np.ceil(lowest * 10), np.floor(min(highest, span * 1.05) * 10) + 1) / 10
    if not len(candidates):
        return None
    some = elevations[:: max(1, len(elevations) // 5000)]
    strengths = np.array([abs(_rhythm(some, candidate)) for candidate in candidates])
    if strengths.max() < _CLEAR_RHYTHM:
        return None
    # Half the height fits exact levels just as well, so the last of equals wins.
    best = candidates[np.flatnonzero(strengths >= strengths.max() - 1e-9)[-1]]
    # A few holes between the levels must not halve the height.
    multiples = [best * n for n in range(2, 13) if best * n <= candidates[-1] * 1.01]
    best = max([best, *(h for h in multiples if abs(_rhythm(some, h)) > strengths.max() - 0.1)])
    strongest = abs(_rhythm(some, best))
    # Mines choose round heights, and a few sloping benches show theirs only roughly.
    for step in (5, 1, 0.5):
        rounded = round(best / step) * step
        if abs(rounded / best - 1) <= 0.02 and abs(_rhythm(some, rounded)) > strongest - 0.02:
            return float(rounded)
    return float(best)


def _rhythm(elevations: Floats, height: float) -> complex:
    """Its size is 1 if elevations repeat exactly at this height, and its angle says where."""
    return complex(np.exp(2j * np.pi * elevations / height).mean())
