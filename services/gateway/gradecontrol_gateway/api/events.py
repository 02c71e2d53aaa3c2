"""Events in, and those that were rejected."""

from collections.abc import Sequence
from typing import Annotated, Any

from fastapi import APIRouter, Body, HTTPException
from pydantic import Discriminator, Field, Tag

from gradecontrol.errors import InputError
from gradecontrol.events import (
    AlertAcknowledged,
    AnyInput,
    BlastReopened,
    EventRejected,
    Input,
    LimitsApproved,
    LimitsEdited,
    SiteConfigured,
    TruckLoaded,
    WaitingDiscarded,
)
from gradecontrol.events.base import Name
from gradecontrol.events.limits import LimitsStaked
from gradecontrol.runtime import State
from gradecontrol.runtime.processing.rejection import for_publishing
from gradecontrol.runtime.processing.set_aside import is_set_aside
from gradecontrol.runtime.state import SETTINGS
from gradecontrol.values import Value
from gradecontrol_gateway.api.backend import Gateway, log
from gradecontrol_gateway.api.errors import refusals
from gradecontrol_gateway.api.guard import Caller
from gradecontrol_gateway.api.paging import Page, Paging
from gradecontrol_gateway.api.roles import ANYONE, Sender, author_of
from gradecontrol_gateway.tokens import Role
from gradecontrol_gateway.views.alerts import REJECTIONS, REJECTIONS_BY_EVENT

MAX_BATCH = 5000
_SIGNED = (
    LimitsApproved,
    LimitsEdited,
    LimitsStaked,
    AlertAcknowledged,
    BlastReopened,
    WaitingDiscarded,
)

router = APIRouter(tags=["events"])


def _shape(body: Any) -> str:
    return "batch" if isinstance(body, list) else "one"


_Event = Annotated[AnyInput, Field(discriminator="type")]
_Events = Annotated[
    Annotated[_Event, Tag("one")]
    | Annotated[list[_Event], Field(max_length=MAX_BATCH), Tag("batch")],
    Discriminator(_shape),
]


class Receipt(Value):
    accepted: int
    """Events stored, counting any whose id was known and which so have no effect."""


@router.post("/events", status_code=202, responses=refusals(400, 413))
async def post_events(
    gateway: Gateway, caller: Sender, body: Annotated[_Events, Body()]
) -> Receipt:
    """Send one event, or a list of them. The reply comes once they are durable.

    If one is not valid, none is stored. Sending an id again has no further effect.
    What a service refuses later is listed under `/rejected`.
    """
    events = [_signed(event, caller) for event in (body if isinstance(body, list) else [body])]

    def store() -> None:
        with gateway.state() as state:
            check_site(state, events)
        gateway.submit(events)

    await gateway.run(gateway.writers, store)
    for event in events:
        if isinstance(event, SiteConfigured):
            log.info("site settings were posted", event_id=event.id, by=caller.name)
    return Receipt(accepted=len(events))


@router.get("/rejected", dependencies=[ANYONE])
async def list_rejected(
    gateway: Gateway, paging: Paging, event_id: Name | None = None
) -> Page[EventRejected]:
    """Events that a service refused, with the reason, the newest first."""

    def query(state: State) -> Page[EventRejected]:
        if event_id:
            return paging.page(state, REJECTIONS_BY_EVENT, event_id)
        return paging.page(state, REJECTIONS, newest_first=True)

    # Those that an earlier release stored may hold a secret.
    return (await gateway.read(query)).map(for_publishing)


def check_site(state: State, events: Sequence[Input]) -> None:
    """Ingest would refuse these too, but only after the sender had gone away content."""
    adopted = state.get(SETTINGS, "current")
    if adopted is None or any(isinstance(event, SiteConfigured) for event in events):
        return
    for event in events:
        if event.site != adopted.site:
            raise InputError(
                f"event {event.id!r} is for site {event.site!r}, and this is {adopted.site!r}"
            )


def raise_if_rejected(state: State, event: Input) -> None:
    for _, rejection in state.scan(REJECTIONS_BY_EVENT, event.id, limit=2):
        # A load that is set aside is still answered, and its rejection may get here first.
        if not (isinstance(event, TruckLoaded) and is_set_aside(rejection)):
            raise HTTPException(409, rejection.reason)


def _signed(event: Input, caller: Caller) -> Input:
    if isinstance(event, (*_SIGNED, SiteConfigured)) and caller.role is not Role.GEOLOGIST:
        raise HTTPException(403, f"{event.type} needs the role geologist")
    if event.author:
        return event.model_copy(update={"author": author_of(caller, event.author)})
    return event
