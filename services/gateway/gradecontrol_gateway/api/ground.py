"""A blast as the shovel meets it: its blocks after movement, and those that have been dug."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query, Response

from gradecontrol.digging import DigMap, frozen_blocks
from gradecontrol.events import BlastEstimated, rings_of
from gradecontrol.grid import BlockGrid
from gradecontrol.rock import BlastBlocks
from gradecontrol.rock.blast import MAX_FLITCHES
from gradecontrol.runtime import State
from gradecontrol.values import Floats, Value
from gradecontrol_gateway.api.backend import Gateway
from gradecontrol_gateway.api.blasts import find_design, find_estimate, latest_estimate
from gradecontrol_gateway.api.errors import found, refusals
from gradecontrol_gateway.api.limits import find_limits
from gradecontrol_gateway.api.memo import Memo
from gradecontrol_gateway.api.parameters import MAX_VERSION, Id
from gradecontrol_gateway.api.roles import READERS
from gradecontrol_gateway.views.estimates import LATEST_ESTIMATES
from gradecontrol_gateway.views.limits import STANDING
from gradecontrol_gateway.views.loads import digs_in, load_count

_DIGITS = 5
_Flitch = Annotated[int, Query(ge=1, le=MAX_FLITCHES, description="1 is the top")]

router = APIRouter(
    prefix="/blasts/{blast_id:name}",
    tags=["blasts"],
    dependencies=[READERS],
    responses=refusals(404),
)


class Cells(Value):
    grid: BlockGrid
    index: list[int]
    """Flat indices in the grid."""


class MovedBlocks(Cells):
    """Columns like an estimate's. Where movement mixes blocks, each is a mean by tonnes."""

    estimate_version: int
    outline: list[tuple[float, float]]
    voids: list[list[tuple[float, float]]]
    informed: list[bool]
    grade: dict[str, list[float]]
    p10: dict[str, list[float]]
    p90: dict[str, list[float]]
    profit: dict[str, list[float]]
    probability: dict[str, list[float]]


@router.get("/blocks", response_model=MovedBlocks)
async def get_blocks(
    gateway: Gateway,
    blast_id: Id,
    limits: Annotated[
        int | None, Query(ge=0, le=MAX_VERSION, description="Moved as for this version of limits")
    ] = None,
    flitch: _Flitch = 1,
) -> Response:
    """A flitch of the latest estimate, lying where the dig blocks do."""

    def query(state: State) -> Response:
        version = latest_estimate(state, blast_id)
        _check_flitch(state, blast_id, flitch)
        moved = None if limits is None else find_limits(state, blast_id, limits)
        movement, model = (tuple(moved.movement), moved.movement_model) if moved else ((), None)

        def blocks() -> MovedBlocks:
            estimate = find_estimate(state, blast_id, version)
            return _moved(estimate, BlastBlocks(estimate, movement, flitch, model))

        return gateway.memo.json(("blocks", blast_id, version, movement, model, flitch), blocks)

    return await gateway.read(query)


@router.get("/dug", response_model=Cells)
async def get_dug(gateway: Gateway, blast_id: Id, flitch: _Flitch = 1) -> Response:
    """The blocks that trucks have taken, whose destination can no longer change."""

    def query(state: State) -> Response:
        standing = state.get(STANDING, blast_id)
        estimate = state.get(LATEST_ESTIMATES, blast_id)
        if standing is None or estimate is None:
            nothing = Cells(grid=find_design(state, blast_id).blast.grid, index=[])
            return Response(nothing.model_dump_json(), media_type="application/json")
        limits = standing.in_force or standing.latest
        # Limits can arrive ahead of the estimate that they cite.
        versions = limits.version, min(limits.estimate_version, estimate.version)
        _check_flitch(state, blast_id, flitch)
        key = "dug", blast_id, flitch, versions, load_count(state, blast_id)
        return gateway.memo.json(
            key, lambda: _dug(state, gateway.memo, blast_id, flitch, *versions)
        )

    return await gateway.read(query)


def _check_flitch(state: State, blast_id: str, flitch: int) -> None:
    """By the estimate, which may lag behind a redesign."""
    if flitch > 1:
        blast = find_estimate(state, blast_id, latest_estimate(state, blast_id)).blast
        found(blast if flitch <= blast.flitches else None, f"flitch {flitch} in blast {blast_id!r}")


def _moved(estimate: BlastEstimated, ground: BlastBlocks) -> MovedBlocks:
    blocks = estimate.blocks

    def mixed(columns: Mapping[str, list[float]]) -> dict[str, list[float]]:
        return {name: _rounded(ground.moved(c)[ground.inside]) for name, c in columns.items()}

    return MovedBlocks(
        grid=ground.grid,
        index=ground.inside.tolist(),
        estimate_version=estimate.version,
        **rings_of(ground.outline),
        informed=ground.informed[ground.inside].tolist(),
        grade=mixed(blocks.grade),
        p10=mixed(blocks.p10),
        p90=mixed(blocks.p90),
        profit=mixed(blocks.profit),
        probability=mixed(blocks.probability),
    )


def _dug(
    state: State, memo: Memo, blast_id: str, flitch: int, version: int, estimate_version: int
) -> Cells:
    def lay_out() -> tuple[BlastBlocks, DigMap]:
        limits = find_limits(state, blast_id, version)
        estimate = find_estimate(state, blast_id, estimate_version)
        # Limits from before a redesign may have fewer flitches.
        nearest = min(flitch, estimate.blast.flitches)
        return BlastBlocks.under(estimate, limits, nearest), DigMap.of(limits, nearest)

    ground, layout = memo.get(("layout", blast_id, flitch, version, estimate_version), lay_out)
    dug = frozen_blocks(ground, layout, digs_in(state, blast_id).get(flitch, []))
    return Cells(grid=ground.grid, index=dug.tolist())


def _rounded(column: Floats) -> list[float]:
    largest = np.abs(column).max(initial=0) or 1.0
    return column.round(_DIGITS - int(np.clip(np.ceil(np.log10(largest)), -12, 12))).tolist()
