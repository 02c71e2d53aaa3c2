"""Criteria for resource categories (Emery, Ortiz and Rodríguez, 2006)."""

import itertools
import math
from functools import cache
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, PositiveFloat, model_validator
from scipy.spatial import KDTree

from gradecontrol.geostats import Variogram, krige
from gradecontrol.values import Bools, Floats, Ints, Value

CATEGORIES = ("measured", "indicated", "inferred")
_BLOCKS_AT_ONCE = 2000


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError("the limit for measured must not be above that for indicated")
    return pair


Limits = Annotated[tuple[PositiveFloat, PositiveFloat], AfterValidator(_rising)]
"""The most that a measured block, and an indicated one, may have."""


class Neighbourhood(Value):
    """The samples that a block must have around it to earn a category."""

    radii: tuple[PositiveFloat, PositiveFloat, PositiveFloat]
    """East, north and vertical."""
    min_samples: int = Field(default=4, ge=1)
    max_empty_octants: int = Field(default=2, ge=0, le=8)
    """The most empty octants that may be joined face to face."""
    max_distance: PositiveFloat
    """From the block's centre to the nearest sample."""

    def satisfied(self, points: Floats, centres: Floats) -> Bools:
        result = np.asarray(KDTree(points).query(centres)[0] <= self.max_distance)
        tree, near = KDTree(points / self.radii), np.flatnonzero(result)
        for start in range(0, len(near), _BLOCKS_AT_ONCE):
            blocks = near[start : start + _BLOCKS_AT_ONCE]
            pairs = KDTree(centres[blocks] / self.radii).sparse_distance_matrix(
                tree, 1.0, output_type="ndarray"
            )
            octant = (points[pairs["j"]] >= centres[blocks][pairs["i"]]) @ (1, 2, 4)
            counts = np.bincount(8 * pairs["i"] + octant, minlength=8 * len(blocks)).reshape(-1, 8)
            voids = _largest_voids()[(counts == 0) @ (1 << np.arange(8))]
            result[blocks] = (counts.sum(axis=1) >= self.min_samples) & (
                voids <= self.max_empty_octants
            )
        return result


class Criteria(Value):
    """One set of thresholds, for every criterion."""

    name: str
    measured: Neighbourhood
    indicated: Neighbourhood
    meshes: Limits | None = None
    """Drill spacings. The kriging variance of a block amid four such holes is the threshold."""
    variances: Limits | None = None
    """For kriging and conditional variance, in place of those of the meshes."""
    relative_deviations: Limits = (0.2, 0.3)
    gini: Limits = (0.11, 0.17)
    """The default is what the default relative deviations come to for a normal distribution."""
    block_tolerances: Limits = (0.1, 0.2)
    volume_tolerance: PositiveFloat = 0.1
    """Of a quarter's production for measured, and of a year's for indicated."""
    confidence: float = Field(default=0.95, gt=0, le=1)
    """The share of realisations that must lie within a tolerance."""

    @classmethod
    def for_spacing(cls, spacing: float) -> Self:
        """A starting point, and no substitute for a competent person's own."""
        near, far = round(1.25 * spacing, 1), round(2.25 * spacing, 1)
        return cls(
            name="default",
            measured=Neighbourhood(radii=(near, near, far), max_distance=round(spacing / 2, 1)),
            indicated=Neighbourhood(
                radii=(far, far, far), max_empty_octants=3, max_distance=round(spacing, 1)
            ),
            meshes=(round(spacing, 1), round(2 * spacing, 1)),
        )

    @model_validator(mode="after")
    def _has_variances(self) -> Self:
        if not (self.meshes or self.variances):
            raise ValueError("give meshes or variances")
        return self


def categories(measured: Bools, indicated: Bools) -> Ints:
    """Indices into `CATEGORIES`."""
    return np.where(measured, 0, np.where(indicated, 1, 2))


def mesh_variance(variogram: Variogram, mesh: float, offsets: Floats) -> float:
    """Of a block at the centre of four samples, at its own level."""
    corners = [(x * mesh / 2, y * mesh / 2, 0) for x, y in itertools.product((-1, 1), repeat=2)]
    return float(krige(corners, np.zeros(4), [(0, 0, 0)], variogram, offsets=offsets).variance[0])


def gini_index(realisations: Floats) -> Floats:
    """For (realisations, blocks): half the mean difference between two, over the mean."""
    count = len(realisations)
    weights = (2 * np.arange(count) - count + 1) / (count * (count - 1))
    return relative(weights @ np.sort(realisations, axis=0), realisations.mean(axis=0))


def relative_error(realisations: Floats, confidence: float) -> Floats:
    """The least tolerance about the mean that holds this share of the realisations."""
    mean = realisations.mean(axis=0)
    rank = math.ceil(confidence * len(realisations) - 1e-9) - 1
    return relative(np.sort(np.abs(realisations - mean), axis=0)[rank], mean)


def relative(spread: Floats, grade: Floats) -> Floats:
    """Infinite where there is no grade to divide by."""
    return np.divide(spread, grade, out=np.full(grade.shape, np.inf), where=grade > 0)


@cache
def _largest_voids() -> Ints:
    """For each set of empty octants, as bits: the size of its largest connected part."""

    def reach(empty: int, start: int) -> int:
        found = {start}
        for _ in range(7):
            found |= {o ^ axis for o in found for axis in (1, 2, 4) if empty >> (o ^ axis) & 1}
        return len(found)

    return np.array(
        [
            max((reach(empty, o) for o in range(8) if empty >> o & 1), default=0)
            for empty in range(256)
        ]
    )
