"""Dug ground keeps the destination that it was dug to."""

from collections.abc import Iterable

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from gradecontrol.digging.dig_map import NOWHERE, DigMap
from gradecontrol.rock import BlastBlocks, Dig, tonnes_taken
from gradecontrol.values import Ints


def frozen_blocks(ground: BlastBlocks, layout: DigMap, digs: Iterable[Dig]) -> Ints:
    """The blocks whose destination in `layout` may no longer change.

    A block is dug from its first bucket on. Held ground is dug only when half of it has gone,
    so that late assays can still decide the rest.
    """
    inside = ground.inside
    taken, tonnes = tonnes_taken(ground, digs)[inside], ground.tonnes[inside]
    started = np.flatnonzero(taken > 0)
    labels = layout.labels(ground.anchors[inside[started]], ground.destinations)
    undecided = (labels == len(ground.destinations)) & (taken[started] < tonnes[started] / 2)
    return inside[started[(labels != NOWHERE) & ~undecided]]


def area_of(ground: BlastBlocks, blocks: Ints) -> BaseGeometry:
    return shapely.union_all(ground.grid.squares()[blocks])


def keeping_dug(new: DigMap, old: DigMap, ground: BlastBlocks, digs: Iterable[Dig]) -> DigMap:
    """`new`, but with the destinations of `old` on any dug block where the two disagree."""
    dug = frozen_blocks(ground, old, digs)
    before, after = (
        layout.labels(ground.anchors[dug], ground.destinations) for layout in (old, new)
    )
    if not (changed := dug[before != after]).size:
        return new
    return new.repainted(old.within(area_of(ground, changed)), ground.grid.block_size)
