"""Which ground the trucks have taken."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from gradecontrol.digging.ground import Ground
from gradecontrol.digging.layout import NOWHERE, Layout
from gradecontrol.events import Bucket
from gradecontrol.values import Ints

_REACH_IN_BLOCKS = 25


class Dig(NamedTuple):
    """Tonnes taken at one place."""

    easting: float
    northing: float
    tonnes: float


def bucket_shares(buckets: Sequence[Bucket]) -> list[float]:
    """Each bucket's share of its load. One without a weight counts as the mean of the others."""
    if len(buckets) == 1:
        return [1.0]
    known = [bucket.tonnes for bucket in buckets if bucket.tonnes is not None]
    usual = sum(known) / len(known) if any(known) else 0.0
    if not usual:
        return [1 / len(buckets) for _ in buckets]
    total = usual * len(buckets)
    return [(usual if bucket.tonnes is None else bucket.tonnes) / total for bucket in buckets]


def digs_of(buckets: Sequence[Bucket], tonnes: float) -> list[Dig]:
    return [
        Dig(bucket.easting, bucket.northing, tonnes * share)
        for bucket, share in zip(buckets, bucket_shares(buckets), strict=True)
    ]


def dug_blocks(ground: Ground, layout: Layout, digs: Iterable[Dig]) -> Ints:
    """The blocks whose destination in `layout` may no longer change.

    A block is dug from its first bucket on. Held ground is dug only when half of it has gone,
    so that late assays can still decide the rest.
    """
    table = np.array(list(digs), dtype=float).reshape(-1, 3)
    blocks = ground.grid.locate(table[:, :2])
    on_grid = blocks >= 0
    taken = np.bincount(blocks[on_grid], table[on_grid, 2], ground.grid.size).astype(float)
    inside, centres = ground.inside, ground.grid.centres()[ground.inside]
    taken, tonnes = taken[inside], ground.tonnes[inside]
    # A shovel reports one position for many loads: what a block cannot hold came from around it.
    if (overdrawn := np.flatnonzero(taken > tonnes * (1 + 1e-6))).size:
        ranks = list(range(1, min(_REACH_IN_BLOCKS, inside.size) + 1))
        for block, around in zip(
            overdrawn, KDTree(centres).query(centres[overdrawn], ranks)[1], strict=True
        ):
            left = np.maximum(tonnes[around] - taken[around], 0)
            taken[around] += np.clip(taken[block] - tonnes[block] - (left.cumsum() - left), 0, left)
    started = np.flatnonzero(taken > 0)
    labels = layout.labels(ground.anchors[inside[started]], ground.destinations)
    undecided = (labels == len(ground.destinations)) & (taken[started] < tonnes[started] / 2)
    return inside[started[(labels != NOWHERE) & ~undecided]]


def area_of(ground: Ground, blocks: Ints) -> BaseGeometry:
    return shapely.union_all(ground.grid.squares()[blocks])


def keeping_dug(new: Layout, old: Layout, ground: Ground, digs: Iterable[Dig]) -> Layout:
    """`new`, but with the destinations of `old` on any dug block where the two disagree."""
    dug = dug_blocks(ground, old, digs)
    before, after = (
        layout.labels(ground.anchors[dug], ground.destinations) for layout in (old, new)
    )
    if not (changed := dug[before != after]).size:
        return new
    return new.repainted(old.within(area_of(ground, changed)), ground.grid.block_size)
