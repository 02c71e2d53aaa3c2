"""A blast's estimated blocks as arrays, lying where the rock does."""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from gradecontrol.grid import BlockGrid
from gradecontrol.rock.blast import Estimate
from gradecontrol.rock.mixing import mix, shares_of
from gradecontrol.rock.movement import MovementVector, Muckpile, move_blast, movement_of
from gradecontrol.values import Bools, Floats, Ints

_MAJORITY = 0.5
_NUDGE = np.array([1.31e-5, 0.47e-5])
"""Lines between block corners run exactly through centres, which would then be on both sides."""


class Mix(NamedTuple):
    """What some blocks hold when they are mixed. Values are for each tonne."""

    blocks: dict[int, float]
    """The share of each estimated block, by flat index before movement."""
    grades: dict[str, float]
    profit: dict[str, float]
    score: dict[str, float]
    probability: dict[str, float]
    material: str | None


class BlastBlocks:
    """An estimate after the given movement, or in situ without any.

    Arrays run over the blocks of `grid` in flat order; values are for each tonne.
    """

    def __init__(self, estimate: Estimate, movement: Sequence[MovementVector] = ()) -> None:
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
        self.informed: Bools = self.moved(blocks.informed) >= _MAJORITY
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

    def moved(self, column: Sequence[float]) -> Floats:
        """A column of the estimate, per tonne, on this grid."""
        return self.origins @ np.array(column, dtype=float)

    def mix(self, weights: Mapping[int, float]) -> Mix:
        """What a load holds, from its tonnes or shares by flat index in `grid`."""
        starts, sources, parts = self._origin_lists
        total = sum(weights.values())
        blocks: dict[int, float] = {}
        for block, weight in weights.items():
            for entry in range(starts[block], starts[block + 1]):
                source = sources[entry]
                blocks[source] = blocks.get(source, 0.0) + weight / total * parts[entry]
        grades, profit, score, probability, materials = (mix(weights, c) for c in self._columns)
        material = max(materials, key=materials.__getitem__)
        return Mix(blocks, grades, profit, score, probability, material)

    # Lists, because a load has too few blocks to repay the cost of array calls.
    @cached_property
    def _origin_lists(self) -> tuple[list[int], list[int], list[float]]:
        sources = self.origin_index[self.origins.indices]
        return self.origins.indptr.tolist(), sources.tolist(), self.origins.data.tolist()

    @cached_property
    def _columns(self) -> list[dict[Any, list[float]]]:
        tables = self.grades, self.profit, self.score, self.probability, self.material_shares
        names = self.variables, *[self.destinations] * 3, self.materials
        return [dict(zip(n, t.T.tolist(), strict=True)) for n, t in zip(names, tables, strict=True)]

    def _origins(self, transfer: sparse.csr_array, tonnes: Floats) -> sparse.csr_array:
        # The floor lets a sliver whose tonnes were rounded to nothing keep its own grade.
        origins = shares_of(transfer @ sparse.diags_array(np.maximum(tonnes, 1e-30)))
        total = origins.sum(axis=1)
        if (empty := self.inside[total[self.inside] == 0]).size:
            filled, centres = np.flatnonzero(total), self.grid.centres()
            stand_in = np.arange(self.grid.size)
            stand_in[empty] = filled[KDTree(centres[filled]).query(centres[empty])[1]]
            return origins[stand_in]
        return origins


@lru_cache(maxsize=16)
def _muckpile(
    grid: BlockGrid, outline: shapely.Polygon, vectors: tuple[MovementVector, ...]
) -> Muckpile:
    return move_blast(grid, outline, movement_of(vectors))
