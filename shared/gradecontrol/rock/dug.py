"""Which rock the trucks have taken."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.spatial import KDTree

from gradecontrol.rock.blocks import BlastBlocks
from gradecontrol.values import Floats, Ints

_REACH_IN_BLOCKS = 25


class _Bucket(Protocol):
    @property
    def easting(self) -> float: ...
    @property
    def northing(self) -> float: ...
    @property
    def tonnes(self) -> float | None: ...


class Dig(NamedTuple):
    """Tonnes taken at one place."""

    easting: float
    northing: float
    tonnes: float


def bucket_shares(buckets: Sequence[_Bucket]) -> list[float]:
    """Each bucket's share of its load. One without a weight counts as the mean of the others."""
    if len(buckets) == 1:
        return [1.0]
    known = [bucket.tonnes for bucket in buckets if bucket.tonnes is not None]
    usual = sum(known) / len(known) if any(known) else 0.0
    if not usual:
        return [1 / len(buckets) for _ in buckets]
    total = usual * len(buckets)
    return [(usual if bucket.tonnes is None else bucket.tonnes) / total for bucket in buckets]


def digs_of(buckets: Sequence[_Bucket], tonnes: float) -> list[Dig]:
    """A load of `tonnes`, shared among its buckets."""
    return [
        Dig(bucket.easting, bucket.northing, tonnes * share)
        for bucket, share in zip(buckets, bucket_shares(buckets), strict=True)
    ]


def tonnes_taken(ground: BlastBlocks, digs: Iterable[Dig]) -> Floats:
    """By flat index in the grid of `ground`."""
    table = np.array(list(digs), dtype=float).reshape(-1, 3)
    blocks = ground.grid.locate(table[:, :2])
    on_grid = blocks >= 0
    taken = np.bincount(blocks[on_grid], table[on_grid, 2], ground.grid.size).astype(float)
    inside, centres = ground.inside, ground.grid.centres()[ground.inside]
    taken, tonnes = taken[inside], ground.tonnes[inside]
    # A shovel reports one position for many loads: what a block cannot hold came from around it.
    short, left = np.maximum(taken - tonnes * (1 + 1e-6), 0), np.maximum(tonnes - taken, 0)
    before = left.copy()
    take_from_nearest(short, left, centres, np.arange(inside.size), _REACH_IN_BLOCKS)
    everywhere = np.zeros(ground.grid.size)
    everywhere[inside] = taken + (before - left)
    return everywhere


def take_from_nearest(
    short: Floats, left: Floats, centres: Floats, among: Ints, reach: int
) -> None:
    """Meet what each block is `short` of from what is `left` in its `reach` nearest `among` these.

    Both arrays are in tonnes, and are changed in place.
    """
    if (overdrawn := np.flatnonzero(short > 1e-9)).size:
        ranks = list(range(1, min(reach, among.size) + 1))
        nearest = among[KDTree(centres[among]).query(centres[overdrawn], ranks)[1]]
        for block, around in zip(overdrawn, nearest, strict=True):
            there = left[around]
            given = np.minimum(np.maximum(short[block] - (there.cumsum() - there), 0), there)
            left[around] = there - given
            short[block] -= given.sum()
