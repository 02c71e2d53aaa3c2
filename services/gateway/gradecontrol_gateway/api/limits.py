"""Dig limits: their versions, and approving and editing them."""

from typing import Annotated

from fastapi import APIRouter, Response
from pydantic import Field

from gradecontrol.events import Edit, LimitsApproved, LimitsEdited, LimitsPublished
from gradecontrol.events.base import Note
from gradecontrol.events.limits import LimitsStaked
from gradecontrol.runtime import State
from gradecontrol.values import Value
from gradecontrol_gateway.api.backend import Backend, Gateway
from gradecontrol_gateway.api.blasts import find_design
from gradecontrol_gateway.api.errors import found, refusals
from gradecontrol_gateway.api.guard import Caller
from gradecontrol_gateway.api.orders import Explained, Order, carry_out, fields_of
from gradecontrol_gateway.api.paging import Page, Paging
from gradecontrol_gateway.api.parameters import MAX_VERSION, Id, Version, Wait
from gradecontrol_gateway.api.roles import READERS, Geologist
from gradecontrol_gateway.views.keys import number_key
from gradecontrol_gateway.views.limits import (
    LIMITS,
    LIMITS_VERSIONS,
    ORDERED_LIMITS,
    LimitsSummary,
)

router = APIRouter(prefix="/blasts/{blast_id:name}", tags=["limits"], responses=refusals(404))

MOST_EDITS = 100
SeenVersion = Annotated[int, Field(ge=0, le=MAX_VERSION, description="The version looked at")]


class Proposal(Value):
    version: SeenVersion
    edits: list[Edit] = Field(min_length=1, max_length=MOST_EDITS)


class Approval(Order):
    version: SeenVersion
    reason: Note = ""


class Staking(Approval):
    staked: bool = True
    """False takes the mark back."""


class Override(Explained, Proposal):
    pass


@router.get("/limits", dependencies=[READERS])
async def list_limits(gateway: Gateway, blast_id: Id, paging: Paging) -> Page[LimitsSummary]:
    """Every version of the blast's limits with who made it and why, the newest first."""

    def query(state: State) -> Page[LimitsSummary]:
        find_design(state, blast_id)
        return paging.page(state, LIMITS_VERSIONS, blast_id, newest_first=True)

    return await gateway.read(query)


@router.get("/limits/{version}", dependencies=[READERS], response_model=LimitsPublished)
async def get_limits(gateway: Gateway, blast_id: Id, version: Version) -> Response:
    """One version's dig blocks."""
    key = "limits", blast_id, version
    return await gateway.read(
        lambda state: gateway.memo.json(key, lambda: find_limits(state, blast_id, version))
    )


@router.post("/approvals", responses=refusals(400, 409, 413, 504))
async def approve_limits(
    gateway: Gateway, caller: Geologist, blast_id: Id, approval: Approval, wait: Wait = 10
) -> LimitsSummary:
    """Release a draft. The reply is the version that trucks now follow."""
    return await _order(gateway, caller, blast_id, approval, LimitsApproved, wait)


@router.post("/edits", responses=refusals(400, 409, 413, 504))
async def edit_limits(
    gateway: Gateway, caller: Geologist, blast_id: Id, override: Override, wait: Wait = 10
) -> LimitsSummary:
    """Give dig blocks, or the ground within outlines, other destinations."""
    return await _order(gateway, caller, blast_id, override, LimitsEdited, wait)


@router.post("/stakes", responses=refusals(400, 409, 413, 504))
async def stake_limits(
    gateway: Gateway, caller: Geologist, blast_id: Id, staking: Staking, wait: Wait = 10
) -> LimitsSummary:
    """Say that released lines are marked on the ground, so that only an approval moves them."""
    return await _order(gateway, caller, blast_id, staking, LimitsStaked, wait)


def find_limits(state: State, blast_id: str, version: int) -> LimitsPublished:
    limits = state.get(LIMITS, (blast_id, number_key(version)))
    return found(limits, f"version {version} of the limits of blast {blast_id!r}")


async def _order(
    gateway: Backend,
    caller: Caller,
    blast_id: str,
    order: Order,
    event_class: type[LimitsApproved | LimitsEdited | LimitsStaked],
    wait: float,
) -> LimitsSummary:
    event = await gateway.read(
        lambda state: event_class(
            blast_id=blast_id,
            pit=find_design(state, blast_id).blast.pit,
            **fields_of(state, order, caller, blast_id),
        )
    )
    return await carry_out(
        gateway, [event], lambda state: state.get(ORDERED_LIMITS, event.id), wait
    )
