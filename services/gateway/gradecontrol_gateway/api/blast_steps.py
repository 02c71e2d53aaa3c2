"""Firing a blast, settling its queried monitors, closing it and reopening it."""

from datetime import UTC, datetime
from typing import Any

from fastapi import APIRouter, HTTPException
from pydantic import Field

from gradecontrol.errors import InputError
from gradecontrol.events import BlastClosed, BlastFired, BlastReopened
from gradecontrol.events.base import BlastInput
from gradecontrol.events.revisions import revision_above
from gradecontrol.runtime import State
from gradecontrol_gateway.api.backend import Backend, Gateway
from gradecontrol_gateway.api.blasts import find_design, summarise
from gradecontrol_gateway.api.errors import found, refusals
from gradecontrol_gateway.api.guard import Caller
from gradecontrol_gateway.api.orders import Done, Explained, Order, Timed, perform
from gradecontrol_gateway.api.parameters import Id, Wait
from gradecontrol_gateway.api.roles import Geologist
from gradecontrol_gateway.views.blasts import FIRINGS, firing_of

router = APIRouter(
    prefix="/blasts/{blast_id:name}", tags=["blasts"], responses=refusals(400, 404, 409, 413, 504)
)

_STEPS: dict[type[BlastInput], tuple[str, tuple[str, ...]]] = {
    BlastFired: ("fired", ("designed",)),
    BlastClosed: ("closed", ("designed", "fired")),
    BlastReopened: ("reopened", ("closed",)),
}
"""What each step is called, and the statuses that it may follow."""


class FiringOrder(Timed):
    firing_azimuth: float | None = Field(default=None, ge=0, le=360)
    """The way that the rock was thrown, in which the pit's usual movement is then predicted."""


class MonitorVerdicts(Order):
    """Places in the blast's `movement`."""

    confirm: list[int] = Field(default_factory=list, max_length=1000)
    drop: list[int] = Field(default_factory=list, max_length=1000)


@router.post("/firing")
async def fire_blast(
    gateway: Gateway, caller: Geologist, blast_id: Id, order: FiringOrder, wait: Wait = 10
) -> Done:
    """Record a firing without monitors. Their vectors can follow, as a file or an event."""
    return await _step(gateway, caller, blast_id, order, BlastFired, wait)


@router.post("/monitors")
async def settle_monitors(
    gateway: Gateway, caller: Geologist, blast_id: Id, order: MonitorVerdicts, wait: Wait = 10
) -> Done:
    """Have queried monitors obeyed after all, or take them out."""

    def events(state: State, fields: dict[str, Any]) -> list[BlastInput]:
        firing = found(firing_of(state, blast_id), f"firing of blast {blast_id!r}")
        if not {*order.confirm, *order.drop} <= set(range(len(firing.movement))):
            raise InputError(f"blast {blast_id} has only {len(firing.movement)} monitors")
        revised = BlastFired(
            **{name: fields[name] for name in ("id", "site", "author")},
            blast_id=blast_id,
            pit=find_design(state, blast_id).blast.pit,
            occurred_at=firing.fired_at,
            revision=revision_above(firing.revision, fields["occurred_at"]),
            firing_azimuth=firing.firing_azimuth,
            surface=firing.surface,
            movement=[
                vector.model_copy(update={"confirmed": True}) if place in order.confirm else vector
                for place, vector in enumerate(firing.movement)
                if place not in order.drop
            ],
        )
        return [revised]

    text = f"The movement of {blast_id} is revised"
    return await perform(gateway, caller, order, text, events, wait)


@router.post("/closure")
async def close_blast(
    gateway: Gateway, caller: Geologist, blast_id: Id, order: Timed, wait: Wait = 10
) -> Done:
    """Say that the blast is dug out."""
    return await _step(gateway, caller, blast_id, order, BlastClosed, wait)


@router.post("/reopening")
async def reopen_blast(
    gateway: Gateway, caller: Geologist, blast_id: Id, order: Explained, wait: Wait = 10
) -> Done:
    """Take back a closing. Loads that were decided meanwhile stay as they are."""
    return await _step(gateway, caller, blast_id, order, BlastReopened, wait)


async def _step(
    gateway: Backend,
    caller: Caller,
    blast_id: str,
    order: Order,
    event_class: type[BlastInput],
    wait: float,
) -> Done:
    done, follows = _STEPS[event_class]

    def events(state: State, fields: dict[str, Any]) -> list[BlastInput]:
        blast = summarise(state, blast_id)
        if blast.status not in follows:
            raise HTTPException(409, f"blast {blast_id} is {blast.status}, so it cannot be {done}")
        if event_class is BlastFired and (withdrawn := state.get(FIRINGS, blast_id)):
            fields = fields | {"revision": revision_above(withdrawn.revision, datetime.now(UTC))}
        return [event_class(blast_id=blast_id, pit=blast.pit, **fields)]

    return await perform(gateway, caller, order, f"Blast {blast_id} is {done}", events, wait)
