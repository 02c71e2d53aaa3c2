"""Search passes: which samples inform each target."""

from collections.abc import Sequence
from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from gradecontrol.geostats.samples import as_points
from gradecontrol.geostats.settings import SearchPass
from gradecontrol.values import Floats, Ints

_ROOM_FOR_TIES = 4


@dataclass(frozen=True)
class Neighbours:
    """The samples that a search found for each target."""

    index: Ints
    """(targets, k) sample rows, nearest first, padded with -1."""
    distance: Floats
    """(targets, k), padded with infinity."""
    count: Ints
    search_pass: Ints
    """Counted from 0, and -1 where no pass found enough samples."""


def find_neighbours(
    points: ArrayLike,
    targets: ArrayLike,
    passes: Sequence[SearchPass] = (SearchPass(),),
    metric: Floats | None = None,
) -> Neighbours:
    """The `points` nearest each target, by a variogram's `search_metric`. Earlier rows win ties."""
    points, targets = stretched(as_points(points), metric), stretched(as_points(targets), metric)
    most = max(1, min(len(points), max(search.max_samples for search in passes)))
    distance, index = _nearest(points, targets, most)
    count, search_pass = np.zeros(len(targets), np.int64), np.full(len(targets), -1)
    for number, search in enumerate(passes):
        found = (distance <= (search.radius or np.finfo(float).max)).sum(axis=1)
        succeeds = (search_pass < 0) & (found >= search.min_samples)
        count[succeeds] = np.minimum(found[succeeds], search.max_samples)
        search_pass[succeeds] = number
    unused = np.arange(most) >= count[:, None]
    index[unused], distance[unused] = -1, np.inf
    return Neighbours(index, distance, count, search_pass)


def stretched(points: Floats, metric: Floats | None) -> Floats:
    """`points @ metric.T`, rounded the same way wherever a point stands in the array."""
    if metric is None:
        return points
    return np.asarray(_stretched(np.ascontiguousarray(points), np.ascontiguousarray(metric)))


@numba.njit(cache=True, nogil=True)
def _stretched(points: Floats, metric: Floats) -> Floats:
    result = np.zeros(points.shape)
    for i in range(len(points)):
        for axis in range(3):
            for k in range(3):
                result[i, axis] += metric[axis, k] * points[i, k]
    return result


def _nearest(points: Floats, targets: Floats, most: int) -> tuple[Floats, Ints]:
    # Drill patterns are full of ties, and the tree breaks them by its own shape. So ask for more
    # than is needed, until every sample that ties for the last place has been seen.
    distance, index = np.full((len(targets), most), np.inf), np.full((len(targets), most), -1)
    if len(points) == 0:
        return distance, index
    tree, open_rows, asked = KDTree(points), np.arange(len(targets)), most + _ROOM_FOR_TIES
    while len(open_rows):
        far, rows = tree.query(targets[open_rows], k=asked)
        tied = np.flatnonzero((far[:, 1 : most + 1] == far[:, :most]).any(axis=1))
        rows[tied] = np.take_along_axis(rows[tied], np.lexsort((rows[tied], far[tied])), axis=1)
        distance[open_rows], index[open_rows] = far[:, :most], rows[:, :most]
        open_rows, asked = open_rows[far[:, -1] == far[:, most - 1]], asked * 2
    return distance, index
