"""Weights that undo the habit of drilling more where the ground is rich."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from gradecontrol.errors import InputError
from gradecontrol.geostats.samples import as_points
from gradecontrol.values import Floats

_ORIGINS = 12
_PROBES = 2000
# On a square pattern, nine tenths of the ground lies within about half a spacing of a hole.
_WIDE_GAPS, _SPACINGS_PER_GAP = 0.9, 2.0
# Steps that are no multiples of each other spread the origins evenly through a cell.
_ORIGIN_STEP = np.array([0.8191725, 0.6710436, 0.5497005])


def decluster(coordinates: ArrayLike, *, cell_size: float | None = None) -> Floats:
    """Cell declustering weights with a mean of 1, averaged over several grid origins.

    The default cell is the spacing of the sparser drilling. It does not look at the grades, so
    it cannot be drawn towards a low mean as a search for the lowest one is.
    """
    points = as_points(coordinates)
    if cell_size is not None and not cell_size > 0:
        raise InputError(f"the declustering cell must be above zero, not {cell_size}")
    if len(points) == 0 or (size := cell_size or coarse_spacing(points)) == 0:
        return np.ones(len(points))
    in_cells = (points - points.min(axis=0)) / size
    weights = np.zeros(len(points))
    for origin in range(_ORIGINS):
        cells = np.floor(in_cells + (origin + 0.5) * _ORIGIN_STEP % 1)
        order = np.lexsort(cells.T)
        cell = np.r_[0, np.diff(cells[order], axis=0).any(axis=1).cumsum()]
        counts = np.bincount(cell)
        weights[order] += 1 / (counts[cell] * len(counts))
    return weights / weights.mean()


def coarse_spacing(points: Floats) -> float:
    """The spacing of an even pattern that would leave the same gaps between samples."""
    random = np.random.default_rng(0)
    start, end = points[np.lexsort(points.T)][random.integers(len(points), size=(2, _PROBES))]
    probes = start + random.uniform(size=(_PROBES, 1)) * (end - start)
    return _SPACINGS_PER_GAP * float(np.quantile(KDTree(points).query(probes)[0], _WIDE_GAPS))
