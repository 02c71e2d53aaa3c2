"""The grade-control methods that mines used before simulation (Rossi and Baudino).

Each gives a target some grades with probabilities: one grade for the geometric methods, and
several for the indicator methods, so that economics can weigh the profit of each.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gradecontrol.geostats.compositing import ratio
from gradecontrol.geostats.kriging import krige
from gradecontrol.geostats.search import Neighbours, find_neighbours
from gradecontrol.geostats.settings import EstimationSettings, Method
from gradecontrol.geostats.variogram import Variogram
from gradecontrol.values import Bools, Floats

GEOMETRIC: tuple[Method, ...] = (
    "nearest",
    "block_average",
    "four_corner_average",
    "inverse_distance",
)
INDICATOR: tuple[Method, ...] = ("indicator_kriging", "breakeven_indicator")

_CORNER_CANDIDATES = 12
_SAME_PLACE = 1e-9


@dataclass(frozen=True)
class Chances:
    """(targets, k) rising grades, and their probabilities. NaN where no sample was found."""

    grades: Floats
    probabilities: Floats

    @property
    def mean(self) -> Floats:
        return np.asarray((self.grades * self.probabilities).sum(axis=1))

    def quantile(self, probability: float) -> Floats:
        first = (self.probabilities.cumsum(axis=1) >= probability).argmax(axis=1)
        return self.grades[np.arange(len(first)), first]

    def equally_likely(self, count: int) -> Floats:
        """(targets, count): the mean grade of each slice of probability, so the mean is kept."""
        edges = np.linspace(0, 1, count + 1)
        starts = self.probabilities.cumsum(axis=1) - self.probabilities
        slices = np.zeros((len(starts), count))
        for grade, start, share in zip(self.grades.T, starts.T, self.probabilities.T, strict=True):
            slices += grade[:, None] * np.diff(np.clip(edges - start[:, None], 0, share[:, None]))
        return slices * count


def geometric_estimate(
    points: Floats,
    grades: Floats,
    targets: Floats,
    settings: EstimationSettings,
    masses: Floats | None = None,
) -> Floats:
    """By `settings.method`. Blocks and quadrants follow the axes of the coordinates."""
    neighbours = find_neighbours(points, targets, settings.passes)
    if not len(points):
        return np.full(len(targets), np.nan)
    index, distance = neighbours.index, neighbours.distance
    found, nearest = index >= 0, np.arange(index.shape[1]) == 0
    lags = points[index, :2] - targets[:, None, :2]
    match settings.method:
        case "inverse_distance":
            # Relative to the nearest, so that no power overflows and a hole on target wins.
            apart = np.maximum(distance, _SAME_PLACE)
            weights = (np.nan_to_num(apart[:, :1]) / apart) ** settings.power
        case "block_average":
            half = settings.block_size / 2
            inside = found & ((lags >= -half) & (lags < half)).all(axis=2)
            weights = np.where(inside.any(axis=1, keepdims=True), inside, nearest)
        case "four_corner_average":
            weights = _corners(lags, found).astype(float)
        case _:
            weights = nearest.astype(float)
    weights = weights * found * (1.0 if masses is None else masses[index])
    return ratio(weights * grades[index], weights.sum(axis=1, keepdims=True)).sum(axis=1)


def indicator_chances(
    points: Floats,
    grades: Floats,
    targets: Floats,
    variogram: Variogram,
    settings: EstimationSettings,
    *,
    cutoffs: Sequence[float] = (),
    errors: Floats | None = None,
    offsets: Floats | None = None,
    masses: Floats | None = None,
) -> Chances:
    """Indicator kriging, or the breakeven indicator method, by `settings.method`.

    All indicators share one variogram, and so one set of weights. Indicator kriging therefore
    has a threshold at every neighbour's grade for nothing. The breakeven method has one at each
    cutoff, and kriges each class's grade from the neighbours in that class.
    """
    if not len(points):
        return Chances(np.full((len(targets), 1), np.nan), np.ones((len(targets), 1)))

    def weights_of(search: Neighbours) -> Floats:
        kriged = krige(
            points, grades, targets, variogram, errors=errors, offsets=offsets, neighbours=search
        )
        weights = kriged.weights * (1.0 if masses is None else masses[search.index])
        return ratio(weights, weights.sum(axis=1, keepdims=True))

    neighbours = find_neighbours(points, targets, settings.passes, variogram.search_metric)
    found, near, weights = neighbours.index >= 0, grades[neighbours.index], weights_of(neighbours)
    if settings.method == "indicator_kriging":
        near = np.where(found, near, near[:, :1])
        order = np.argsort(near, axis=1, kind="stable")
        levels, shares = (np.take_along_axis(a, order, axis=1) for a in (near, weights))
    else:
        classes = np.where(found, np.searchsorted(np.sort(cutoffs), near, side="right"), -1)
        levels, shares = np.zeros((2, len(targets), len(cutoffs) + 1))
        for number in range(len(cutoffs) + 1):
            members = classes == number
            own = _only(neighbours, members)
            level = (weights_of(own) * grades[own.index]).sum(axis=1)
            # Negative weights must not carry a class's grade across its cutoff.
            lowest = near.min(axis=1, where=members, initial=np.inf)
            highest = near.max(axis=1, where=members, initial=-np.inf)
            levels[:, number] = np.where(own.count > 0, level.clip(lowest, highest), 0.0)
            shares[:, number] = (weights * members).sum(axis=1)
    levels[neighbours.count == 0] = np.nan
    return Chances(levels, _in_order(shares))


def _corners(lags: Floats, found: Bools) -> Bools:
    """The nearest hole in each quadrant. At a pattern's edge, a far one is no corner."""
    quadrant = 2 * (lags[..., 0] >= 0) + (lags[..., 1] >= 0)
    chosen = np.zeros_like(found)
    for number in range(4):
        inside = found & (quadrant == number)
        chosen |= inside & (inside.cumsum(axis=1) == 1)
    chosen[:, _CORNER_CANDIDATES:] = False
    return chosen


def _only(neighbours: Neighbours, kept: Bools) -> Neighbours:
    order = np.argsort(~kept, axis=1, kind="stable")
    index = np.take_along_axis(np.where(kept, neighbours.index, -1), order, axis=1)
    distance = np.take_along_axis(np.where(kept, neighbours.distance, np.inf), order, axis=1)
    return replace(neighbours, index=index, distance=distance, count=kept.sum(axis=1))


def _in_order(shares: Floats) -> Floats:
    """Negative weights break order relations: average an upward and a downward mending."""
    below = np.nan_to_num(shares).cumsum(axis=1).clip(0, 1)
    upward = np.maximum.accumulate(below, axis=1)
    downward = np.minimum.accumulate(below[:, ::-1], axis=1)[:, ::-1]
    return np.diff((upward + downward) / 2, axis=1, prepend=0)
