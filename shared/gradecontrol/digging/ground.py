"""An estimate as the shovel meets it: after movement, and in arrays."""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from gradecontrol.diglimits.movement import Movement, Muckpile, move_blast
from gradecontrol.events import BlastEstimated, MovementVector
from gradecontrol.grid import BlockGrid
from gradecontrol.values import Bools, Floats, Ints

_MAJORITY = 0.5
_NUDGE = np.array([1.31e-5, 0.47e-5])
"""Lines between block corners run exactly through centres, which would then be on both sides."""


class Ground:
    """Arrays run over the blocks of `grid` in flat order; values are for each tonne."""

    def __init__(self, estimate: BlastEstimated, movement: Sequence[MovementVector] = ()) -> None:
        blast, blocks = estimate.blast, estimate.blocks
        muckpile = _muckpile(blast.grid, blast.polygon, tuple(movement))
        self.movement = movement_of(movement)
        self.grid: BlockGrid = muckpile.grid
        self.outline: shapely.Polygon = muckpile.outline
        self.inside: Ints = muckpile.inside
        self.variables = tuple(blocks.grade)
        self.destinations = tuple(blocks.profit)

        transfer = muckpile.transfer[:, blocks.index]
        self.tonnes: Floats = transfer @ np.array(blocks.tonnes)
        self.origins = self._origins(transfer, np.array(blocks.tonnes))
        """(blocks, estimated blocks): the share of each block that came from each estimated one."""
        self.origin_index: Ints = np.array(blocks.index)

        def mixed(columns: Mapping[str, list[float]], names: Sequence[str]) -> Floats:
            return self.origins @ np.array([columns[name] for name in names]).T

        self.grades = mixed(blocks.grade, self.variables)
        self.profit = mixed(blocks.profit, self.destinations)
        self.score = mixed(blocks.score or blocks.profit, self.destinations)
        self.probability = mixed(blocks.probability, self.destinations)
        self.informed: Bools = self.origins @ np.array(blocks.informed, dtype=float) >= _MAJORITY
        self.decided: Bools = self.informed & (self.probability.sum(axis=1) >= _MAJORITY)
        """Near enough to assays, and more likely than not to meet a rule, where there are rules."""

        domains = blocks.domain or [None] * len(blocks.index)
        self.materials = tuple(dict.fromkeys(domains))
        self.material_shares: Floats = self.origins @ np.array(
            [[domain == material for material in self.materials] for domain in domains], dtype=float
        )

    @cached_property
    def anchors(self) -> Floats:
        """A point within the blast for each block that it reaches: the centre, where that is."""
        anchors = self.grid.centres() + _NUDGE * self.grid.block_size
        edge = self.inside[~shapely.contains_xy(self.outline, anchors[self.inside])]
        if edge.size:
            parts = shapely.intersection(self.grid.squares()[edge], self.outline)
            anchors[edge] = shapely.get_coordinates(shapely.point_on_surface(parts))
        return anchors

    def _origins(self, transfer: sparse.csr_array, tonnes: Floats) -> sparse.csr_array:
        # The floor lets a sliver whose tonnes were rounded to nothing keep its own grade.
        landed = (transfer @ sparse.diags_array(np.maximum(tonnes, 1e-30))).tocsr()
        total = landed.sum(axis=1)
        origins = (sparse.diags_array(1 / np.where(total > 0, total, 1)) @ landed).tocsr()
        if (empty := self.inside[total[self.inside] == 0]).size:
            filled, centres = np.flatnonzero(total), self.grid.centres()
            stand_in = np.arange(self.grid.size)
            stand_in[empty] = filled[KDTree(centres[filled]).query(centres[empty])[1]]
            return origins[stand_in]
        return origins


def movement_of(vectors: Sequence[MovementVector]) -> Movement:
    return Movement(
        [(vector.easting, vector.northing) for vector in vectors],
        [(vector.east_shift, vector.north_shift) for vector in vectors],
    )


@lru_cache(maxsize=16)
def _muckpile(
    grid: BlockGrid, outline: shapely.Polygon, vectors: tuple[MovementVector, ...]
) -> Muckpile:
    return move_blast(grid, outline, movement_of(vectors))
