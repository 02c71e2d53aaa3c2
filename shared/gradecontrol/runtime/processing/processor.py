"""Runs one service on a store: at-least-once delivery in, exactly-once effect out."""

import pickle
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from gradecontrol.errors import InputError
from gradecontrol.events import (
    SITE_WIDE,
    Event,
    EventRejected,
    Input,
    SiteAdopted,
    SiteConfigured,
    Topic,
    decode,
    derive_id,
)
from gradecontrol.runtime import metrics
from gradecontrol.runtime.alerting import clear_alert, raise_alert
from gradecontrol.runtime.context import Cause, Context
from gradecontrol.runtime.processing.job_process import JobProcess
from gradecontrol.runtime.processing.priority import LoadPriority
from gradecontrol.runtime.processing.rejection import reject_event, reject_message
from gradecontrol.runtime.service import Job, Service
from gradecontrol.runtime.state import SETTINGS, State
from gradecontrol.runtime.storage.store import Store
from gradecontrol.runtime.storage.tables import JobRequest, Tables

INPUT_TOPICS = (Topic.HAULAGE, Topic.GEOLOGY)
_SITE_KNOWN = ("site",)
_NEED_NO_SITE = (SiteConfigured, SiteAdopted, EventRejected)


class _Unreadable(NamedTuple):
    id: str
    body: str
    reason: str


class Processor:
    def __init__(self, service: Service, store: Store) -> None:
        self.service = service
        self.store = store
        self.replica = uuid.uuid4().hex
        self.job_process: JobProcess | None = None
        self.trucks = LoadPriority()
        self.listeners: list[Callable[[Context], None]] = []
        """Called after each commit, on the thread that made it."""

    def handle(
        self,
        topic: Topic,
        messages: Sequence[str | bytes],
        also: Callable[[Tables], None] | None = None,
    ) -> int:
        """Handle a batch in one transaction, and say how many of its events had come before.

        Acknowledge the batch only if this returns.
        """
        arrivals = self._read_all(topic, messages)
        keys = {self._lock_key(topic, a) for a in arrivals if isinstance(a, Event)}
        name = self.service.name
        with (
            metrics.BATCH_SECONDS.labels(name, topic).time(),
            self._transaction(keys) as (tables, context),
        ):
            new = self._absorb(tables, context, topic, arrivals)
            if also:
                also(tables)
        metrics.EVENTS.labels(name, topic).inc(new)
        return len(arrivals) - new

    def due(self, job: Job[Any, Any]) -> list[JobRequest]:
        """The job's requests whose time has come, the oldest first."""
        with self.store.reading() as tables:
            requests = tables.job_requests(self.service.name, job.name)
        now = time.time()
        return sorted((r for r in requests if r.due <= now), key=lambda request: request.due)

    def run(self, job: Job[Any, Any], key: str) -> bool:
        """Run a requested job. False if it is done already, or another replica is running it."""
        name = self.service.name
        with self.store.claim(name, job.name, key) as connection:
            if connection is None:
                return False
            with self.store.reading(connection) as tables:
                request = tables.job_request(name, job.name, key)
                adopted = State(tables, name).get(SETTINGS, "current")
            if request is None or adopted is None:
                return False
            with metrics.JOB_SECONDS.labels(name, job.name).time():
                outcome = self._attempt(job, key, connection)
            occurred_at = datetime.fromisoformat(request.occurred_at)
            cause = Cause(run_id(name, request), adopted.site, occurred_at)
            with self.trucks.gap(), self._transaction({key}, connection) as (tables, context):
                tables.finish_job(name, request)
                _conclude(context, cause, job, key, outcome)
                self._resume_woken(context)
        return True

    def _attempt(self, job: Job[Any, Any], key: str, connection: sa.Connection) -> Any:
        try:
            if job.heavy and self.job_process:
                result = self.job_process.work(job, key)
                with self.trucks.gap():
                    return pickle.loads(result)
            self.trucks.give_way()
            return job.work(self.store.state(self.service.name, connection), key)
        except InputError as error:
            return error

    @contextmanager
    def _transaction(
        self, keys: set[str], connection: sa.Connection | None = None
    ) -> Iterator[tuple[Tables, Context]]:
        name = self.service.name
        whole = not self.service.keyed or SITE_WIDE in keys
        with self.store.writing(connection) as tables:
            self.store.lock(tables, name, None if whole else keys)
            context = Context(
                tables, name, self.replica, lambda n: self.store.lock(tables, name, [f"\0{n}"])
            )
            yield tables, context
            context.save()
        metrics.count_published(name, (event for event, _ in context.published))
        for listener in self.listeners:
            listener(context)

    def _absorb(
        self, tables: Tables, context: Context, topic: Topic, arrivals: list[Event | _Unreadable]
    ) -> int:
        """Apply those that are new, and count them."""
        seen = tables.seen(self.service.name, {arrival.id for arrival in arrivals})
        for event_class, prefetch in self.service.prefetchers.items():
            prefetch(context, [event for event in arrivals if type(event) is event_class])
        newly_seen = {}
        for arrival in arrivals:
            digest = _digest(arrival) if topic in INPUT_TOPICS else ""
            if isinstance(arrival, Event) and seen.get(arrival.id, digest) != digest:
                reject_event(
                    context, arrival, f"the id {arrival.id!r} belongs to a different event"
                )
            elif arrival.id not in seen:
                seen[arrival.id] = newly_seen[arrival.id] = digest
                self._apply(context, arrival)
        tables.mark_seen(self.service.name, newly_seen)
        return len(newly_seen)

    def _read_all(self, topic: Topic, messages: Sequence[str | bytes]) -> list[Event | _Unreadable]:
        return [arrival for message in messages if (arrival := self._read(topic, message))]

    def _read(self, topic: Topic, message: str | bytes) -> Event | _Unreadable | None:
        try:
            event = decode_input(message) if topic in INPUT_TOPICS else decode(message)
        except InputError as error:
            if isinstance(message, bytes):
                message = message.decode(errors="backslashreplace")
            return _Unreadable(derive_id("unreadable", message), message, str(error))
        return event if self.reads(type(event)) else None

    def reads(self, event_class: type[Event]) -> bool:
        return event_class is SiteAdopted or event_class in self.service.handlers

    @staticmethod
    def _lock_key(topic: Topic, event: Event) -> str:
        if isinstance(event, Input) and topic not in INPUT_TOPICS:
            return event.accepted_key
        return event.key

    def _apply(self, context: Context, arrival: Event | _Unreadable) -> None:
        if isinstance(arrival, _Unreadable):
            reject_message(context, *arrival)
        else:
            self._dispatch(context, arrival)
            self._resume_woken(context)

    def _resume_woken(self, context: Context) -> None:
        while context.woken:
            self._dispatch(context, decode(context.woken.pop(0)))

    def _dispatch(self, context: Context, event: Event) -> None:
        if not isinstance(event, _NEED_NO_SITE) and context.get(SETTINGS, "current") is None:
            context.defer(event, _SITE_KNOWN)
            return
        try:
            with context.caused_by(Cause(event.id, event.site, event.occurred_at)):
                if isinstance(event, SiteAdopted):
                    adopt_site(context, event)
                if handler := self.service.handlers.get(type(event)):
                    handler(context, event)
        except InputError as error:
            reject_event(context, event, str(error))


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


def run_id(service: str, request: JobRequest) -> str:
    """The `caused_by` of the events that a run of the job publishes."""
    return derive_id(service, request.job, request.key, request.cause)


def _digest(arrival: Event | _Unreadable) -> str:
    """Of the content, so that a repeat with a new time or revision is still the same event."""
    if isinstance(arrival, _Unreadable):
        return ""
    stamps = {"occurred_at", "revision"}
    return derive_id(arrival.model_dump_json(exclude=stamps, exclude_defaults=True))


def _conclude(context: Context, cause: Cause, job: Job[Any, Any], key: str, outcome: Any) -> None:
    """Write a job's result. A job has no event to reject, so a refusal becomes an alert."""
    kind = f"{job.name}-failed"
    try:
        if isinstance(outcome, InputError):
            raise outcome
        with context.caused_by(cause):
            job.write(context, key, outcome)
            clear_alert(context, kind, key)
    except InputError as error:
        with context.caused_by(cause):
            message = f"{job.name} {key} failed: {error}"
            raise_alert(context, kind, key, message, severity="critical")
