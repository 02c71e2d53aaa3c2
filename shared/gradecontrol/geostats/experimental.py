"""Experimental variograms along chosen directions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from gradecontrol.errors import InputError
from gradecontrol.geostats.samples import as_points
from gradecontrol.geostats.variogram import Variogram, rotation
from gradecontrol.values import Floats, Ints

_MOST_PAIRS = 4_000_000


@dataclass(frozen=True)
class Direction:
    """A cone about an axis. Angles are in degrees, as in `Structure`."""

    azimuth: float = 0.0
    dip: float = 0.0
    tolerance: float = 22.5
    """Half the cone's opening. 90 takes pairs in every direction."""

    @property
    def axis(self) -> Floats:
        return np.asarray(rotation(self.azimuth, self.dip)[0])


@dataclass(frozen=True)
class ExperimentalVariogram:
    """One entry for each lag that holds a pair."""

    direction: Direction
    distance: Floats
    """The mean of the lag's pairs."""
    gamma: Floats
    pairs: Ints
    modelled: Floats | None
    """The model's mean over the same pairs, which a wide cone sets apart from its axis."""


def experimental_variograms(
    coordinates: ArrayLike,
    values: ArrayLike,
    directions: Sequence[Direction],
    *,
    lag: float,
    lags: int = 12,
    model: Variogram | None = None,
) -> list[ExperimentalVariogram]:
    """Lag k holds the pairs within half a `lag` of k lags, counting from 0. NaN is skipped.

    Past about four million pairs, those of a random share of the samples stand for the rest.
    """
    points, values = as_points(coordinates), np.asarray(values, dtype=float)
    if not (0 < lag < np.inf and lags > 0) or values.shape != (len(points),):
        raise InputError("a variogram needs a lag above zero, and a value for each sample")
    points, values = points[~np.isnan(values)], values[~np.isnan(values)]
    head, tail = _pairs(points, (lags + 0.5) * lag)
    steps, halves = points[tail] - points[head], (values[tail] - values[head]) ** 2 / 2
    lengths = np.linalg.norm(steps, axis=1)
    found = []
    for direction in directions:
        opening = np.cos(np.radians(min(direction.tolerance, 90))) - 1e-12
        inside = np.abs(steps @ direction.axis) >= opening * lengths
        bins = np.minimum((lengths[inside] / lag + 0.5).astype(np.int64), lags)
        counts = np.bincount(bins)
        columns = [lengths[inside], halves[inside]]
        if model:
            columns.append(model.sill - model.covariance(steps[inside]))
        means = [np.bincount(bins, column)[counts > 0] / counts[counts > 0] for column in columns]
        found.append(
            ExperimentalVariogram(
                direction, means[0], means[1], counts[counts > 0], means[2] if model else None
            )
        )
    return found


def _pairs(points: Floats, reach: float) -> tuple[Ints, Ints]:
    tree, order = KDTree(points), np.random.default_rng(0).permutation(len(points))
    trial = tree.query_ball_point(points[order[:200]], reach, return_length=True)
    heads = order[: max(1, int(2 * _MOST_PAIRS / max(np.sum(trial) / max(len(trial), 1), 1)))]
    near = KDTree(points[heads]).sparse_distance_matrix(tree, reach, output_type="ndarray")
    head, tail = heads[near["i"]], near["j"]
    return head[head < tail], tail[head < tail]
