"""Dig limits: their versions, and approving and editing them."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Response
from pydantic import Field

from gradecontrol.digging.editing import apply_edits
from gradecontrol.events import Edit, LimitsApproved, LimitsEdited, LimitsPublished
from gradecontrol.events.base import Note
from gradecontrol.rock import BlastBlocks
from gradecontrol.runtime import State
from gradecontrol.values import Value
from gradecontrol_gateway.api.backend import Backend, Gateway
from gradecontrol_gateway.api.blasts import find_design, find_estimate
from gradecontrol_gateway.api.errors import found, refusals
from gradecontrol_gateway.api.guard import Caller
from gradecontrol_gateway.api.orders import Order, carry_out, fields_of
from gradecontrol_gateway.api.paging import Page, Paging
from gradecontrol_gateway.api.parameters import MAX_VERSION, Id, Version, Wait
from gradecontrol_gateway.api.roles import READERS, Geologist
from gradecontrol_gateway.views.keys import fetch, number_key
from gradecontrol_gateway.views.limits import (
    LIMITS,
    LIMITS_VERSIONS,
    ORDERED_LIMITS,
    STANDING,
    LimitsSummary,
)
from gradecontrol_gateway.views.loads import digs_in

router = APIRouter(prefix="/blasts/{blast_id:name}", tags=["limits"], responses=refusals(404))

_Seen = Annotated[int, Field(ge=0, le=MAX_VERSION, description="The version that was looked at")]
_Edits = Annotated[list[Edit], Field(min_length=1, max_length=100)]


class Proposal(Value):
    version: _Seen
    edits: _Edits


class EditCost(Value):
    cost: float
    """The expected profit given up. It is negative for a gain."""
    score_cost: float
    """The same in what the site maximises, which rules and loss functions set apart from profit."""
    tonnes_changed: float
    expected_profit: float
    """Of the whole blast, after the edit."""
    width_held: float
    """The share of the area that has the full mining width after the edit."""


class Approval(Order):
    version: _Seen
    reason: Note = ""


class Override(Order, Proposal):
    reason: Note = Field(min_length=1)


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


@router.post("/edits/cost", dependencies=[READERS], responses=refusals(400, 409, 413))
async def cost_edits(gateway: Gateway, blast_id: Id, proposal: Proposal) -> EditCost:
    """What the edits would cost. Nothing is changed."""
    return await gateway.read(lambda state: _cost(state, blast_id, proposal), gateway.writers)


def _cost(state: State, blast_id: str, proposal: Proposal) -> EditCost:
    seen = find_limits(state, blast_id, proposal.version)
    standing = fetch(state, STANDING, blast_id)
    # As the optimizer does, edit the latest restatement of the lines that were looked at.
    current = [v for v in (standing.latest, standing.in_force) if v]
    same = next((v for v in current if v.lines_version == seen.lines_version), None)
    if same is None:
        raise HTTPException(
            409, f"the lines have changed since then: look at version {standing.latest.version}"
        )
    limits = find_limits(state, blast_id, same.version)
    followed = standing.in_force
    in_force = find_limits(state, blast_id, followed.version) if followed else None
    ground = BlastBlocks(find_estimate(state, blast_id, limits.estimate_version), limits.movement)
    digs = digs_in(state, blast_id)
    outcome = apply_edits(state.site, ground, limits, proposal.edits, in_force, digs)
    return EditCost(**{name: getattr(outcome, name) for name in EditCost.model_fields})


def find_limits(state: State, blast_id: str, version: int) -> LimitsPublished:
    limits = state.get(LIMITS, (blast_id, number_key(version)))
    return found(limits, f"version {version} of the limits of blast {blast_id!r}")


async def _order(
    gateway: Backend,
    caller: Caller,
    blast_id: str,
    order: Order,
    event_class: type[LimitsApproved | LimitsEdited],
    wait: float,
) -> LimitsSummary:
    event = await gateway.read(
        lambda state: event_class(
            blast_id=blast_id,
            pit=find_design(state, blast_id).blast.pit,
            **fields_of(state, order, caller, blast_id),
        )
    )
    return await carry_out(gateway, event, lambda state: state.get(ORDERED_LIMITS, event.id), wait)
