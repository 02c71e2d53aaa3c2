"""Finding rejected events, and making them ready to be sent again."""

from collections.abc import Iterable
from typing import NamedTuple

from gradecontrol.errors import InputError
from gradecontrol.events import EventRejected, Input, derive_id
from gradecontrol.runtime.processing.processor import decode_input
from gradecontrol.runtime.processing.rejection import REJECTED
from gradecontrol.runtime.state import State
from gradecontrol.runtime.storage.store import Store

_IDS_AT_ONCE = 500


class Rejection(NamedTuple):
    event: EventRejected
    resubmitted: bool
    """If the new event was refused too, it has a rejection of its own."""


def rejections(store: Store, services: Iterable[str]) -> list[Rejection]:
    """The oldest first."""
    with store.reading() as tables:
        events = [event for name in services for _, event in State(tables, name).scan(REJECTED)]
        new_ids = [_new_id(event) for event in events]
        seen: dict[str, str] = {}
        for start in range(0, len(new_ids), _IDS_AT_ONCE):
            seen |= tables.seen("ingest", new_ids[start : start + _IDS_AT_ONCE])
    events.sort(key=lambda event: (event.occurred_at, event.id))
    return [Rejection(event, _new_id(event) in seen) for event in events]


def resubmission(rejection: Rejection, corrected: bytes | None = None) -> Input:
    """The event under a new id, since the services remember the old one as dealt with."""
    refused = rejection.event
    if rejection.resubmitted:
        raise InputError(f"rejection {refused.id} was resubmitted before, as {_new_id(refused)}")
    try:
        event = decode_input(refused.body if corrected is None else corrected)
    except InputError as error:
        raise InputError(f"rejection {refused.id} cannot be sent like this: {error}") from error
    return event.model_copy(update={"id": _new_id(refused), "caused_by": refused.id})


def _new_id(rejection: EventRejected) -> str:
    return derive_id("resubmitted", rejection.id)
