"""A blast's estimated blocks as arrays, lying where the rock does."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from gradecontrol.grid import BlockGrid
from gradecontrol.rock.blast import Blast, Estimate
from gradecontrol.rock.mixing import blurred, mix, shares_of
from gradecontrol.rock.movement import Movement, MovementVector, Muckpile, move_blast, movement_of
from gradecontrol.rock.stacking import stack_flitches
from gradecontrol.rock.throw import MovementModel, Throw
from gradecontrol.values import Bools, Floats, Ints

_MAJORITY = 0.5
_SPREAD_BY_BLOCKS = 1 / 12
"""The variance, in blocks squared, that sharing moved rock among blocks has added already."""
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


class _Limits(Protocol):
    @property
    def movement(self) -> Sequence[MovementVector]: ...
    @property
    def movement_model(self) -> MovementModel | None: ...


class BlastBlocks:
    """One flitch of an estimate, after the given movement, or in situ without any.

    Arrays run over the blocks of `grid` in flat order; values are for each tonne. With a `model`
    they allow for the error of the movement, and the rock may come from any flitch.
    """

    def __init__(
        self,
        estimate: Estimate,
        movement: Sequence[MovementVector] = (),
        flitch: int = 1,
        model: MovementModel | None = None,
    ) -> None:
        blocks, flitches = estimate.blocks, muckpile_of(estimate.blast, movement, model)
        muckpile, self.movement = flitches[flitch - 1]
        self.flitch, self.flitches = flitch, len(flitches)
        self.grid: BlockGrid = muckpile.grid
        self.outline: shapely.Polygon = muckpile.outline
        self.inside: Ints = muckpile.inside
        self.variables = tuple(blocks.grade)
        self.destinations = tuple(blocks.profit)

        transfer = muckpile.transfer[:, blocks.index]
        self.tonnes: Floats = transfer @ np.array(blocks.tonnes)
        if not transfer.nnz:  # The muckpile is lower than this flitch: the next one stands in.
            transfer = next(m.transfer for m, _ in flitches if m.transfer.nnz)[:, blocks.index]
        # The floor lets a sliver whose tonnes were rounded to nothing keep its own grade.
        origins = shares_of(transfer @ sparse.diags_array(np.maximum(blocks.tonnes, 1e-30)))
        self._stand_in = self._stand_ins(origins)
        self.origins: sparse.csr_array = origins[self._stand_in]
        """(blocks, estimated blocks): the share of each block that came from each estimated one."""
        self.origin_index: Ints = np.array(blocks.index)
        self.informed: Bools = self.origins @ np.array(blocks.informed, dtype=float) >= _MAJORITY

        def mixed(columns: Mapping[str, list[float]], names: Sequence[str]) -> Floats:
            return self._expected(self.origins @ np.array([columns[name] for name in names]).T)

        self.grades = mixed(blocks.grade, self.variables)
        self.profit = mixed(blocks.profit, self.destinations)
        self.score = mixed(blocks.score or blocks.profit, self.destinations)
        self.probability = mixed(blocks.probability, self.destinations)
        self.decided: Bools = self.informed & (self.probability.sum(axis=1) >= _MAJORITY)
        """Near enough to assays, and more likely than not to meet a rule, where there are rules."""

        domains = blocks.domain or [None] * len(blocks.index)
        self.materials = tuple(dict.fromkeys(domains))
        self.material_shares: Floats = self.origins @ np.array(
            [[domain == material for material in self.materials] for domain in domains], dtype=float
        )

    @classmethod
    def under(cls, estimate: Estimate, limits: _Limits, flitch: int = 1) -> Self:
        """The flitch, lying where a `limits.published` event takes it to lie."""
        return cls(estimate, limits.movement, flitch, limits.movement_model)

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
        return self._expected(self.origins @ np.array(column, dtype=float))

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

    def _stand_ins(self, origins: sparse.csr_array) -> Ints:
        """Each block itself, or the nearest with rock where the outline reaches but none lies."""
        stand_ins, has_rock = np.arange(self.grid.size), origins.sum(axis=1) > 0
        if (empty := self.inside[~has_rock[self.inside]]).size:
            filled, centres = np.flatnonzero(has_rock), self.grid.centres()
            stand_ins[empty] = filled[KDTree(centres[filled]).query(centres[empty])[1]]
        return stand_ins

    @cached_property
    def _variances(self) -> Floats:
        """(rows, columns): of the movement's error along each axis, in blocks squared."""
        grid, centres = self.grid, self.grid.centres()
        errors = self.movement.error_at(centres - self.movement.shift_at(centres))
        variances = (errors.reshape(grid.shape) / grid.block_size) ** 2 / 2
        return np.maximum(variances - _SPREAD_BY_BLOCKS, 0)

    def _expected(self, values: Floats) -> Floats:
        """(blocks, columns) of values per tonne, allowing for movement that was not measured."""
        if not self._variances.any():
            return values
        shape, known = self.grid.shape, self.tonnes * self.informed
        expected = blurred(values.reshape(*shape, -1), known.reshape(shape), self._variances)
        return expected.reshape(values.shape)[self._stand_in]


def muckpile_of(
    blast: Blast, vectors: Sequence[MovementVector] = (), model: MovementModel | None = None
) -> list[tuple[Muckpile, Movement]]:
    """Where each flitch's rock comes from, and how far it has moved, from the top flitch down.

    Without a `model`, every flitch moves alike, and only in plan.
    """
    return _muckpile_of(blast.model_dump_json(), tuple(vectors), model)


@lru_cache(maxsize=64)
def _muckpile_of(
    blast_json: str, vectors: tuple[MovementVector, ...], model: MovementModel | None
) -> list[tuple[Muckpile, Movement]]:
    blast = Blast.model_validate_json(blast_json)
    if model is not None:
        return stack_flitches(blast, Throw(blast, vectors, model), model)
    movement = movement_of(vectors)
    whole = move_blast(blast.grid, blast.polygon, movement)
    return [
        (replace(whole, transfer=sparse.kron(own[None], whole.transfer, format="csr")), movement)
        for own in np.eye(blast.flitches)
    ]
