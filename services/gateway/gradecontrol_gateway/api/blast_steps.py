"""Firing, closing and reopening a blast."""

from typing import Any

from fastapi import APIRouter, HTTPException

from gradecontrol.events import BlastClosed, BlastFired, BlastReopened
from gradecontrol.events.base import BlastInput
from gradecontrol.runtime import State
from gradecontrol_gateway.api.backend import Backend, Gateway
from gradecontrol_gateway.api.blasts import summarise
from gradecontrol_gateway.api.errors import refusals
from gradecontrol_gateway.api.guard import Caller
from gradecontrol_gateway.api.orders import Done, Explained, Order, Timed, perform
from gradecontrol_gateway.api.parameters import Id, Wait
from gradecontrol_gateway.api.roles import Geologist

router = APIRouter(
    prefix="/blasts/{blast_id:name}", tags=["blasts"], responses=refusals(400, 404, 409, 413, 504)
)

_STEPS: dict[type[BlastInput], tuple[str, tuple[str, ...]]] = {
    BlastFired: ("fired", ("designed",)),
    BlastClosed: ("closed", ("designed", "fired")),
    BlastReopened: ("reopened", ("closed",)),
}
"""What each step is called, and the statuses that it may follow."""


@router.post("/firing")
async def fire_blast(
    gateway: Gateway, caller: Geologist, blast_id: Id, order: Timed, wait: Wait = 10
) -> Done:
    """Record a firing without monitors. Their vectors can follow, as a file or an event."""
    return await _step(gateway, caller, blast_id, order, BlastFired, wait)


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
        return [event_class(blast_id=blast_id, pit=blast.pit, **fields)]

    return await perform(gateway, caller, order, f"Blast {blast_id} is {done}", events, wait)
