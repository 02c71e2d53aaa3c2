"""Two other ways to select the same rock: with perfect knowledge, and by the usual practice."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, spatial

from gradecontrol.rough_mine.deposits import DESTINATIONS, Deposit
from gradecontrol.rough_mine.drilling import Drilling
from gradecontrol.rough_mine.layout import BlastLayout
from gradecontrol.values import Bools, Floats, Ints

PERFECT_BLOCK = 5.0
"""The side of the blocks that perfect knowledge selects, in metres."""
_NEAREST_HOLES = 12


def perfect_destinations(deposit: Deposit, points: Floats, grades: Floats, flitch: Ints) -> Ints:
    """Each 5 m block of a flitch goes where it pays best, with no mining width or movement."""
    east, north = ((points[:, :2] - points[:, :2].min(axis=0)) // PERFECT_BLOCK).astype(int).T
    block = (flitch * (east.max() + 1) + east) * (north.max() + 1) + north
    means = np.bincount(block, grades) / np.maximum(np.bincount(block), 1)
    return deposit.profits(means).argmax(axis=0)[block]


def usual_destinations(
    deposit: Deposit,
    blast: BlastLayout,
    drillings: Sequence[Drilling],
    elevations: tuple[float, float],
    width: float,
    places: Floats,
) -> Ints:
    """At `places`, by inverse distance cubed and cutoffs on the samples between two elevations.

    Ground narrower than `width` goes with its nearest neighbour, unless it is on the blast's edge.
    """
    holes, assays = _composites(drillings, *elevations)
    axes = np.column_stack([blast.along, blast.across])
    ground = blast.columns() @ axes
    corner = ground.min(axis=0)
    shape = np.ceil(np.ptp(ground, axis=0)).astype(int) + 1
    cells = corner + np.indices(tuple(shape)).reshape(2, -1).T
    nearest = range(1, min(_NEAREST_HOLES, len(holes)) + 1)
    distances, neighbours = spatial.KDTree(holes @ axes).query(cells, nearest)
    weights = np.maximum(distances, 0.5) ** -3
    grades = np.average(assays[neighbours], axis=1, weights=weights).reshape(shape)

    outside = spatial.KDTree(ground).query(cells, distance_upper_bound=1)[0].reshape(shape) > 1
    classes = _widened(np.digitize(grades, deposit.cutoffs), outside, round(width))
    cell = np.clip(np.rint(places @ axes - corner).astype(int), 0, shape - 1)
    return classes[tuple(cell.T)]


def _widened(classes: Ints, outside: Bools, width: int) -> Ints:
    """Each cell goes by the median of the square around it. What is still narrow is given away."""
    votes = [
        ndimage.uniform_filter(np.where(outside, 0.0, np.sign(classes - rank - 0.5)), width) > 0
        for rank in range(len(DESTINATIONS) - 1)
    ]
    classes, wide = np.sum(votes, axis=0), np.zeros_like(outside)
    for destination in range(len(DESTINATIONS)):
        own = (classes == destination) & ~outside
        wide |= own & ndimage.grey_opening(own | outside, size=width, mode="nearest")
    if not wide.any():
        return classes
    return classes[tuple(ndimage.distance_transform_edt(~wide, return_indices=True)[1])]


def _composites(drillings: Sequence[Drilling], low: float, high: float) -> tuple[Floats, Floats]:
    """The place and the mean assay of each hole. A blasthole counts in each flitch of its bench."""
    rows = []
    for drilling in drillings:
        within = (low <= drilling.points[:, 2]) & (drilling.points[:, 2] < high)
        used = ~drilling.lost & (within | (drilling.from_depths is None))
        hole = np.unique(drilling.hole_index[used], return_inverse=True)[1]
        columns = *drilling.points[used, :2].T, drilling.assays[used]
        rows.append(np.column_stack([np.bincount(hole, c) / np.bincount(hole) for c in columns]))
    table = np.vstack(rows)
    return table[:, :2], table[:, 2]
