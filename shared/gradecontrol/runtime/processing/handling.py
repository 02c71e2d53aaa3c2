"""From messages to a service's handlers: reading, dropping repeats, waiting and rejecting."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import sqlalchemy as sa

from gradecontrol.errors import InputError
from gradecontrol.events import (
    Event,
    EventRejected,
    Input,
    SiteAdopted,
    SiteConfigured,
    Topic,
    decode,
    derive_id,
)
from gradecontrol.runtime.context import Cause, Context
from gradecontrol.runtime.processing import set_aside
from gradecontrol.runtime.processing.rejection import REJECTED, reject_event, reject_message
from gradecontrol.runtime.service import Service
from gradecontrol.runtime.state import SETTINGS

INPUT_TOPICS = (Topic.HAULAGE, Topic.GEOLOGY)
_SITE_KNOWN = ("site",)
_NEED_NO_SITE = (SiteConfigured, SiteAdopted, EventRejected)


class Unreadable(NamedTuple):
    id: str
    body: str
    reason: str


Arrival = Event | Unreadable


def read_messages(service: Service, topic: Topic, messages: Sequence[str | bytes]) -> list[Arrival]:
    """The events that the service handles, and the unreadable messages that it must reject."""
    arrivals: list[Arrival] = []
    for message in messages:
        try:
            event = decode_input(message) if topic in INPUT_TOPICS else decode(message)
        except InputError as error:
            body = (
                message if isinstance(message, str) else message.decode(errors="backslashreplace")
            )
            if not (service.answers_trucks and topic in INPUT_TOPICS):  # Ingest rejects those.
                arrivals.append(Unreadable(derive_id("unreadable", body), body, str(error)))
        else:
            if service.reads(type(event)):
                arrivals.append(event)
    return arrivals


def decode_input(message: str | bytes) -> Input:
    event = decode(message)
    if not isinstance(event, Input):
        raise InputError(f"{event.type} is published by the services, and cannot be sent to them")
    return event


def adopt_site(context: Context, event: SiteAdopted) -> None:
    current = context.get(SETTINGS, "current")
    if current is None or current.model_version < event.model_version:
        context.put(SETTINGS, "current", event)
        context.wake(_SITE_KNOWN)


class Handling:
    """Applies events to one context.

    A handler's bug is raised, unless `last_try` says to set its event aside and go on.
    """

    def __init__(self, service: Service, context: Context, *, last_try: bool = False) -> None:
        self._service = service
        self._context = context
        self._last_try = last_try

    def absorb(self, arrivals: Sequence[Arrival], seen: Mapping[str, str]) -> int:
        """Apply those that are new, and count them. `seen` has the others' digests."""
        context, before = self._context, len(self._context.seen)
        for event_class, prefetch in self._service.prefetchers.items():
            prefetch(context, [event for event in arrivals if type(event) is event_class])
        for arrival in arrivals:
            digest = _digest(arrival)
            known = seen.get(arrival.id, context.seen.get(arrival.id))
            if known is None:
                context.seen[arrival.id] = digest
            if isinstance(arrival, Unreadable):
                if known is None:
                    reject_message(context, *arrival)
            elif known and digest and known != digest:
                reason = f"the id {arrival.id!r} belongs to a different event"
                reject_event(context, arrival, reason)
            elif known is None or type(arrival) in self._service.rechecked:
                self._dispatch(arrival)
                self.resume_woken()
        return len(context.seen) - before

    def resume_woken(self) -> None:
        context = self._context
        while context.woken:
            woken, context.woken = context.woken, []
            for body in woken:
                self._dispatch(decode(body))

    def retry(self, rejection_id: str) -> None:
        """Handle an event that was set aside once more."""
        if rejection := self._context.get(REJECTED, rejection_id):
            event = decode(rejection.body)
            if self._dispatch(event):
                with self._context.caused_by(Cause.of(event)):
                    set_aside.resolve(self._context, rejection_id)
            self.resume_woken()

    def give_up(self, event: Event, error: Exception, *, answer: bool = True) -> None:
        """Set the event aside. With `answer`, the service's fallback stands in for its handler."""
        context = self._context
        if answer and (fallback := self._service.fallbacks.get(type(event))):
            with suppress(InputError), context.caused_by(Cause.of(event)):
                fallback(context, event, set_aside.fault_of(context.service, error))
        set_aside.keep(context, event, error)

    def _dispatch(self, event: Event) -> bool:
        """False if the event was set aside."""
        context, cause = self._context, Cause.of(event)
        if not isinstance(event, _NEED_NO_SITE) and context.get(SETTINGS, "current") is None:
            context.defer(event, _SITE_KNOWN)
            return True
        if isinstance(event, SiteAdopted):
            adopt_site(context, event)  # It holds even if the service's own handler fails.
        try:
            with context.caused_by(cause):
                if handler := self._service.handlers.get(type(event)):
                    handler(context, event)
                set_aside.note_resubmission(context, event)
        except InputError as error:
            reject_event(context, event, str(error))
        except Exception as error:
            # After a database's error the transaction can do nothing more.
            if not self._last_try or isinstance(error, sa.exc.DBAPIError | ConnectionError):
                raise
            self.give_up(event, error)
            return False
        return True


def _digest(arrival: Arrival) -> str:
    """Of an input's content, so a repeat with a new time, revision or file is the same event."""
    if not isinstance(arrival, Input):
        return ""
    content = arrival.model_dump_json(
        exclude={"occurred_at", "revision", "imported"}, exclude_defaults=True
    )
    return derive_id(content)
