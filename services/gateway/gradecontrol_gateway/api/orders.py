"""A geologist's order goes in as an event, and the reply says what came of it."""

import uuid
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from typing import Any, TypeVar

from pydantic import Field

from gradecontrol.errors import InputError
from gradecontrol.events import Input, derive_id
from gradecontrol.events.base import Name, Note
from gradecontrol.runtime import State
from gradecontrol.values import Value
from gradecontrol_gateway.api.backend import Backend
from gradecontrol_gateway.api.errors import unanswered
from gradecontrol_gateway.api.events import raise_if_rejected
from gradecontrol_gateway.api.guard import Caller
from gradecontrol_gateway.api.roles import author_of
from gradecontrol_gateway.views.alerts import REJECTIONS_BY_EVENT
from gradecontrol_gateway.views.changes import CARRIED_OUT, ORDER_PREFIX
from gradecontrol_gateway.views.feeds import mine_time

Outcome = TypeVar("Outcome")
_CLOCK_SLACK = timedelta(minutes=2)
_EARLIEST_YEAR = 1971


class Order(Value):
    id: Name | None = None
    """Give one, and a repeat of the request gets the first one's answer."""
    author: Name | None = None
    """Needed while tokens are off. Otherwise the token's name is used."""


class Explained(Order):
    reason: Note = Field(min_length=1)


class Timed(Order):
    at: datetime | None = None
    """When it happened, in the site's time zone unless it has an offset. The default is now."""


class Done(Value):
    text: str
    """What was done, for people."""


def moment_at(state: State, given: datetime | None) -> datetime:
    """A time that a person gave, which cannot lie ahead. None is now."""
    site, now = state.site, mine_time(state)
    if given and given.year < _EARLIEST_YEAR:
        raise InputError(f"the year {given.year} is too long ago")
    moment = now if given is None else given.replace(tzinfo=given.tzinfo or site.zone)
    if moment > now + _CLOCK_SLACK:
        raise InputError(
            f"{moment:%Y-%m-%d %H:%M} has not come yet: "
            f"the site's time is {now.astimezone(site.zone):%Y-%m-%d %H:%M} ({site.time_zone})"
        )
    return moment


def fields_of(state: State, order: Order, caller: Caller, subject: str) -> dict[str, Any]:
    """The order as an event's fields, but for those that name its subject."""
    author, fields = author_of(caller, order.author), dict(order)
    # From the content too, so that a reused id cannot get another order's answer.
    content = order.model_dump_json(exclude={"author"}) if order.id else uuid.uuid4()
    occurred_at = moment_at(state, fields.pop("at", None))
    return fields | {
        "id": ORDER_PREFIX + derive_id(subject, author, content),
        "site": state.site.name,
        "occurred_at": occurred_at,
        "author": author,
    }


async def carry_out(
    gateway: Backend,
    events: Sequence[Input],
    outcome: Callable[[State], Outcome | None],
    wait: float,
) -> Outcome:
    """Submit the events, and wait for their outcome or for a service to refuse one."""

    def answer(state: State) -> Outcome | None:
        for event in events:
            raise_if_rejected(state, event)
        return outcome(state)

    await gateway.run(gateway.writers, lambda: gateway.submit(events))
    result = await gateway.wait_for(answer, wait, gateway.writers)
    if result is None:
        raise unanswered(f"the {events[-1].type} event", wait)
    return result


async def perform(
    gateway: Backend,
    caller: Caller,
    order: Order,
    text: str,
    make: Callable[[State, dict[str, Any]], Sequence[Input]],
    wait: float,
    discarded: Sequence[str] = (),
) -> Done:
    """Carry out an order that `text` describes, unless that has been done.

    `make` checks it against the state, and gives its events from its fields. It is done once the
    event with the order's own id has come round, or else once all of `discarded` are rejected.
    """
    fields = await gateway.read(lambda state: fields_of(state, order, caller, text))

    def outcome(state: State) -> Done | None:
        if discarded:
            finished = all(state.scan(REJECTIONS_BY_EVENT, one, limit=1) for one in discarded)
        else:
            finished = state.get(CARRIED_OUT, fields["id"]) is not None
        return Done(text=text) if finished else None

    if order.id and (earlier := await gateway.read(outcome)):
        return earlier
    events = await gateway.read(lambda state: make(state, fields))
    return await carry_out(gateway, events, outcome, wait)
