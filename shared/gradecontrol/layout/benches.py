"""Benches, from the way that sample elevations repeat."""

from dataclasses import dataclass

import numpy as np

from gradecontrol.errors import InputError
from gradecontrol.values import Floats

_USUAL_HEIGHT_M = 10.0
_HEIGHTS_M = (2.4, 31.0)
_CLEAR_RHYTHM = 0.8


@dataclass(frozen=True)
class Benches:
    """The bench height that holes show, and the bench of each, in their length unit."""

    height: float
    floors: Floats
    """The floor elevation of each hole's bench."""
    assumed: bool = False
    """The holes lie on one bench, which does not show its height."""


def find_benches(
    elevations: Floats, *, height: float | None = None, metres_per_unit: float = 1.0
) -> Benches:
    """The benches of holes, from the elevation of each sample's middle. `height` may be known."""
    low, high = np.quantile(elevations, [0.002, 0.998])
    height = height or _repeating_height(elevations, high - low, metres_per_unit)
    if height is not None:
        middle = np.angle(_rhythm(elevations, height)) / (2 * np.pi) * height
        levels = np.round((elevations - middle) / height)
        return Benches(
            height, np.round(middle - height / 2, 0 if height >= 8 else 1) + levels * height
        )
    usual = float(round(_USUAL_HEIGHT_M / metres_per_unit))
    if high - low > usual:
        raise InputError(
            f"elevations run from {low:g} to {high:g} and show no regular benches: give "
            "--bench-height"
        )
    return Benches(
        usual, np.full(len(elevations), np.round(np.median(elevations) - usual / 2)), assumed=True
    )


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
    # Mines choose round heights, and a few sloping benches show theirs only roughly.
    for step in (5, 1, 0.5):
        rounded = round(best / step) * step
        if abs(rounded / best - 1) <= 0.02 and abs(_rhythm(some, rounded)) > strengths.max() - 0.02:
            return float(rounded)
    return float(best)


def _rhythm(elevations: Floats, height: float) -> complex:
    """Its size is 1 if elevations repeat exactly at this height, and its angle says where."""
    return complex(np.exp(2j * np.pi * elevations / height).mean())
