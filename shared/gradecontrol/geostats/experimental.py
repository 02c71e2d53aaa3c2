"""Experimental variograms along chosen directions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from gradecontrol.errors import InputError
from gradecontrol.geostats.patches import close_patches, typical_lag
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

    def __str__(self) -> str:
        if abs(self.dip) == 90:
            return "vertical"
        return f"azimuth {self.azimuth:g}" + (f", dip {self.dip:g}" if self.dip else "")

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
    modelled: Floats
    """The model's mean over the same pairs, and not its value on the axis. NaN without one."""


def experimental_variograms(
    coordinates: ArrayLike,
    values: ArrayLike,
    directions: Sequence[Direction],
    *,
    lag: float,
    lags: int = 12,
    model: Variogram | None = None,
) -> list[ExperimentalVariogram]:
    """A variogram for each direction. Lag k holds the pairs about k x `lag` apart; NaN is skipped.

    Past about four million pairs, those of a random share of the samples stand for the rest.
    """
    points, known = as_points(coordinates), np.asarray(values, dtype=float)
    if not (0 < lag < np.inf and lags > 0) or known.shape != (len(points),):
        raise InputError("a variogram needs a lag above zero, and a value for each sample")
    points, known = points[~np.isnan(known)], known[~np.isnan(known)]
    head, tail = _pairs(points, (lags + 0.5) * lag)
    steps, halves = points[tail] - points[head], (known[tail] - known[head]) ** 2 / 2
    lengths = np.linalg.norm(steps, axis=1)
    found = []
    for direction in directions:
        opening = np.cos(np.radians(min(direction.tolerance, 90))) - 1e-12
        inside = np.abs(steps @ direction.axis) >= opening * lengths
        bins = np.minimum((lengths[inside] / lag + 0.5).astype(np.int64), lags)
        counts = np.bincount(bins)
        expected = np.full(len(bins), np.nan)
        if model:
            expected = model.sill - model.covariance(steps[inside])
        distance, gamma, modelled = (
            np.bincount(bins, column)[counts > 0] / counts[counts > 0]
            for column in (lengths[inside], halves[inside], expected)
        )
        found.append(
            ExperimentalVariogram(direction, distance, gamma, counts[counts > 0], modelled)
        )
    return found


def usual_lag(points: Floats) -> float:
    """About the spacing of a blast pattern, and a few composites down a drill hole."""
    return float(f"{typical_lag(close_patches(points, 16)) / 4:.2g}")


def usual_directions(variogram: Variogram, points: Floats) -> list[Direction]:
    """Four in plan, from the azimuth of the largest structure; and vertical, if there is depth."""
    largest = max(variogram.structures, key=lambda structure: structure.sill, default=None)
    first = round(largest.azimuth) if largest else 0
    level = [Direction((first + turn) % 180) for turn in (0, 45, 90, 135)]
    return level + ([Direction(0, -90)] if np.ptp(points[:, 2]) > 0 else [])


def _pairs(points: Floats, reach: float) -> tuple[Ints, Ints]:
    tree, order = KDTree(points), np.random.default_rng(0).permutation(len(points))
    trial = tree.query_ball_point(points[order[:200]], reach, return_length=True)
    heads = order[: max(1, int(2 * _MOST_PAIRS / max(np.sum(trial) / max(len(trial), 1), 1)))]
    near = KDTree(points[heads]).sparse_distance_matrix(tree, reach, output_type="ndarray")
    head, tail = heads[near["i"]], near["j"]
    return head[head < tail], tail[head < tail]
