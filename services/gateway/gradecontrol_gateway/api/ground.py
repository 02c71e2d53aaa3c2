"""A blast as the shovel meets it: its blocks after movement, and those that have been dug."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query, Response

from gradecontrol.digging import DigMap, frozen_blocks
from gradecontrol.events import BlastEstimated, MovementVector, rings_of
from gradecontrol.grid import BlockGrid
from gradecontrol.rock import BlastBlocks
from gradecontrol.runtime import State
from gradecontrol.values import Floats, Value
from gradecontrol_gateway.api.backend import Gateway
from gradecontrol_gateway.api.blasts import find_design, find_estimate, latest_estimate
from gradecontrol_gateway.api.errors import refusals
from gradecontrol_gateway.api.limits import find_limits
from gradecontrol_gateway.api.memo import Memo
from gradecontrol_gateway.api.parameters import MAX_VERSION, Id
from gradecontrol_gateway.api.roles import READERS
from gradecontrol_gateway.views.estimates import LATEST_ESTIMATES
from gradecontrol_gateway.views.limits import STANDING
from gradecontrol_gateway.views.loads import digs_in, load_count

_DIGITS = 5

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
) -> Response:
    """The latest estimate, lying where the dig blocks do."""

    def query(state: State) -> Response:
        version = latest_estimate(state, blast_id)
        movement = () if limits is None else tuple(find_limits(state, blast_id, limits).movement)
        return gateway.memo.json(
            ("blocks", blast_id, version, movement),
            lambda: _moved(find_estimate(state, blast_id, version), movement),
        )

    return await gateway.read(query)


@router.get("/dug", response_model=Cells)
async def get_dug(gateway: Gateway, blast_id: Id) -> Response:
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
        key = "dug", blast_id, versions, load_count(state, blast_id)
        return gateway.memo.json(key, lambda: _dug(state, gateway.memo, blast_id, *versions))

    return await gateway.read(query)


def _moved(estimate: BlastEstimated, movement: tuple[MovementVector, ...]) -> MovedBlocks:
    ground, blocks = BlastBlocks(estimate, movement), estimate.blocks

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


def _dug(state: State, memo: Memo, blast_id: str, version: int, estimate_version: int) -> Cells:
    def lay_out() -> tuple[BlastBlocks, DigMap]:
        limits = find_limits(state, blast_id, version)
        estimate = find_estimate(state, blast_id, estimate_version)
        return BlastBlocks(estimate, limits.movement), DigMap.of(limits)

    ground, layout = memo.get(("layout", blast_id, version, estimate_version), lay_out)
    dug = frozen_blocks(ground, layout, digs_in(state, blast_id))
    return Cells(grid=ground.grid, index=dug.tolist())


def _rounded(column: Floats) -> list[float]:
    largest = np.abs(column).max(initial=0) or 1.0
    return column.round(_DIGITS - int(np.clip(np.ceil(np.log10(largest)), -12, 12))).tolist()
