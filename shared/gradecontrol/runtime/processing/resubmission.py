"""Finding rejected events, and making them ready to be sent again."""

import time
import uuid
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from gradecontrol.errors import InputError
from gradecontrol.events import EventRejected, Input
from gradecontrol.runtime.processing.handling import decode_input
from gradecontrol.runtime.processing.rejection import REJECTED
from gradecontrol.runtime.processing.set_aside import RETRY_JOB, SET_ASIDE, resubmitted_id
from gradecontrol.runtime.state import State
from gradecontrol.runtime.storage.store import Store
from gradecontrol.runtime.storage.tables import JobRequest


class Rejection(NamedTuple):
    event: EventRejected
    resubmitted: bool
    """If the new event was refused too, it has a rejection of its own."""
    set_aside: bool = False
    """The service failed on the event, which may be faultless."""


def rejections(store: Store, services: Sequence[str]) -> list[Rejection]:
    """The oldest first."""
    with store.reading() as tables:
        states = [State(tables, name) for name in services]
        events = [event for state in states for _, event in state.scan(REJECTED)]
        kept = {key: entry for state in states for (key,), entry in state.scan(SET_ASIDE)}
        new_ids = [resubmitted_id(event.id) for event in events]
        seen = {event_id for name in services for event_id in tables.seen(name, new_ids)}
    resolved = {key for key, entry in kept.items() if entry.resolved}
    return [
        Rejection(event, resubmitted_id(event.id) in seen or event.id in resolved, event.id in kept)
        for event in sorted(events, key=lambda event: (event.occurred_at, event.id))
    ]


def resubmission(rejection: Rejection, corrected: bytes | None = None) -> Input:
    """The event under a new id, since the services remember the old one as dealt with."""
    refused = _unless_resubmitted(rejection)
    try:
        event = decode_input(refused.body if corrected is None else corrected)
    except InputError as error:
        raise InputError(f"rejection {refused.id} cannot be sent like this: {error}") from error
    return event.model_copy(update={"id": resubmitted_id(refused.id), "caused_by": refused.id})


def request_retry(store: Store, rejection: Rejection) -> None:
    """Have the service that set an event aside handle it again. The others have had it."""
    refused, now = _unless_resubmitted(rejection), datetime.now(UTC).isoformat()
    request = JobRequest(RETRY_JOB, refused.id, uuid.uuid4().hex, now, time.time(), "")
    with store.writing() as tables:
        tables.request_jobs(refused.service, [request])


def _unless_resubmitted(rejection: Rejection) -> EventRejected:
    if rejection.resubmitted:
        raise InputError(f"rejection {rejection.event.id} was resubmitted before")
    return rejection.event
