"""Runs one service on a store: at-least-once delivery in, exactly-once effect out."""

import pickle
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from datetime import datetime
from functools import partial
from typing import Any

import sqlalchemy as sa

from gradecontrol.errors import InputError
from gradecontrol.events import SITE_WIDE, Event, Input, Topic, derive_id
from gradecontrol.runtime import metrics
from gradecontrol.runtime.alerting import clear_alert, raise_alert
from gradecontrol.runtime.context import Cause, Context
from gradecontrol.runtime.processing.handling import INPUT_TOPICS, Arrival, Handling, read_messages
from gradecontrol.runtime.processing.job_process import JobProcess
from gradecontrol.runtime.processing.priority import LoadPriority
from gradecontrol.runtime.processing.set_aside import RETRY_JOB
from gradecontrol.runtime.service import Job, Service
from gradecontrol.runtime.state import SETTINGS, State, remembering_parser
from gradecontrol.runtime.storage.store import Store, is_outage
from gradecontrol.runtime.storage.tables import JobRequest, Tables

TRUCKS_LOCK = "\0trucks"
"""Held by every commit of loads, so that one load id is decided once whatever its pit."""
_TRIES = 3

Write = Callable[[Tables], None]


class Processor:
    def __init__(self, service: Service, store: Store) -> None:
        self.service = service
        self.store = store
        self.replica = uuid.uuid4().hex
        self.job_process: JobProcess | None = None
        self.trucks = LoadPriority()
        self.listeners: list[Callable[[Context], None]] = []
        """Called after each commit, on the thread that made it."""
        self.around_commit: Callable[[Context], AbstractContextManager[object]] = nullcontext
        """Entered just before a transaction commits, and left just after."""
        self.jobs = [*service.jobs, Job(RETRY_JOB, lambda *_: None, lambda _: None, self._retry)]
        self._parse_for_loads = remembering_parser()

    def handle(
        self, topic: Topic, messages: Sequence[str | bytes], also: Write | None = None
    ) -> int:
        """Handle a batch, and write `also` with it. Returns how many of its events had come before.

        Acknowledge the batch only if this returns. It raises in an outage, but not for a bug: an
        event that keeps failing is set aside.
        """
        arrivals = read_messages(self.service, topic, messages)
        with metrics.BATCH_SECONDS.labels(self.service.name, topic).time():
            new = self._handle(topic, arrivals, also)
        metrics.EVENTS.labels(self.service.name, topic).inc(new)
        return len(arrivals) - new

    def due(self, job: Job[Any, Any], ahead: float = 0.0) -> list[JobRequest]:
        """The job's requests that are due within `ahead` seconds, the oldest first."""
        with self.store.reading() as tables:
            requests = tables.job_requests(self.service.name, job.name)
        now = time.time() + ahead
        return sorted((r for r in requests if r.due <= now), key=lambda request: request.due)

    def run(self, job: Job[Any, Any], key: str, seconds: float | None = None) -> bool:
        """Run a requested job. False if it is done already, or another replica is running it.

        In a job process it is stopped after `seconds`, with a `TimeoutError`.
        """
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
                outcome = self._attempt(job, key, connection, seconds)
            occurred_at = datetime.fromisoformat(request.occurred_at)
            cause = Cause(run_id(name, request), adopted.site, occurred_at)
            keys = {SITE_WIDE if job.name == RETRY_JOB else key}
            finish = partial(Tables.finish_job, service=name, request=request)
            with self.trucks.gap(), self._transaction(keys, finish, connection) as (_, context):
                _conclude(context, cause, job, key, outcome)
                Handling(self.service, context, last_try=True).resume_woken()
        return True

    def report_failure(self, job: Job[Any, Any], key: str, error: Exception) -> None:
        """Raise the job's alert. Its request stays, and the next run that succeeds clears it."""
        with self._transaction({key}) as (_, context):
            cause = Cause(uuid.uuid4().hex, context.site.name, context.now)
            why = error if isinstance(error, TimeoutError) else type(error).__name__
            _alert_failure(context, cause, job, key, f"{why}. It is being tried again")

    def new_context(
        self, tables: Tables, lock: Callable[[str], None], topic: Topic | None
    ) -> Context:
        context = Context(tables, self.service.name, self.replica, lock)
        if self.service.answers_trucks and topic is Topic.HAULAGE:
            context.parse = self._parse_for_loads
        return context

    def committed(self, context: Context) -> None:
        metrics.count_published(self.service.name, (event for event, _ in context.published))
        for listener in self.listeners:
            listener(context)

    def _handle(self, topic: Topic, arrivals: list[Arrival], also: Write | None) -> int:
        """A batch that fails is halved until the event at fault is alone."""
        for attempt in range(1, _TRIES + 1):
            try:
                with self._batch(topic, arrivals, also) as (seen, context):
                    handling = Handling(self.service, context, last_try=attempt == _TRIES)
                    return handling.absorb(arrivals, seen)
            except Exception as error:
                if is_outage(error) or not arrivals:
                    raise
                metrics.FAILURES.labels(self.service.name).inc()
                failure = error
            if half := len(arrivals) // 2:
                first = self._handle(topic, arrivals[:half], None)
                return first + self._handle(topic, arrivals[half:], also)
        try:
            return self._give_up(topic, arrivals[0], failure, also, answer=True)
        except Exception as error:
            if is_outage(error):
                raise
            return self._give_up(topic, arrivals[0], failure, also, answer=False)

    def _give_up(
        self, topic: Topic, arrival: Arrival, error: Exception, also: Write | None, *, answer: bool
    ) -> int:
        """For a failure outside the handler, such as a result that the store cannot hold."""
        if not isinstance(arrival, Event):
            raise error
        with self._batch(topic, [arrival], also) as (seen, context):
            if not seen:
                context.seen[arrival.id] = ""
                Handling(self.service, context).give_up(arrival, error, answer=answer)
        return len(context.seen)

    @contextmanager
    def _batch(
        self, topic: Topic, arrivals: list[Arrival], also: Write | None
    ) -> Iterator[tuple[dict[str, str], Context]]:
        """Yields the digests of the arrivals that have come before, and the context."""
        keys = {self._lock_key(topic, each) for each in arrivals if isinstance(each, Event)}
        with self._transaction(keys, also, topic=topic) as (tables, context):
            yield tables.seen(self.service.name, {each.id for each in arrivals}), context

    @contextmanager
    def _transaction(
        self,
        keys: set[str],
        also: Write | None = None,
        connection: sa.Connection | None = None,
        topic: Topic | None = None,
    ) -> Iterator[tuple[Tables, Context]]:
        name = self.service.name
        whole = not self.service.keyed or SITE_WIDE in keys
        with (
            ExitStack() as committing,
            self.store.changing(name, None if whole else keys, connection) as (tables, to_write),
        ):
            context = self.new_context(tables, partial(self.store.lock_name, tables, name), topic)
            yield tables, context
            changes = context.changes()
            to_write()
            if also:
                also(tables)  # First, since a job that is finishing may ask for its next run.
            tables.apply(name, changes)
            committing.enter_context(self.around_commit(context))
        self.committed(context)

    def _lock_key(self, topic: Topic, event: Event) -> str:
        if self.service.answers_trucks and topic in (Topic.HAULAGE, Topic.LOADS):
            return TRUCKS_LOCK
        if isinstance(event, Input) and topic not in INPUT_TOPICS:
            return event.accepted_key
        return event.key

    def _attempt(
        self, job: Job[Any, Any], key: str, connection: sa.Connection, seconds: float | None
    ) -> Any:
        try:
            if job.heavy and self.job_process:
                result = self.job_process.work(job, key, seconds)
                with self.trucks.gap():
                    return pickle.loads(result)
            self.trucks.give_way()
            return job.work(self.store.state(self.service.name, connection), key)
        except InputError as error:
            return error

    def _retry(self, context: Context, rejection_id: str, _: None) -> None:
        Handling(self.service, context, last_try=True).retry(rejection_id)


def run_id(service: str, request: JobRequest) -> str:
    """The `caused_by` of the events that a run of the job publishes."""
    return derive_id(service, request.job, request.key, request.cause)


def _conclude(context: Context, cause: Cause, job: Job[Any, Any], key: str, outcome: Any) -> None:
    """Write a job's result. A job has no event to reject, so a refusal becomes an alert."""
    try:
        if isinstance(outcome, InputError):
            raise outcome
        with context.caused_by(cause):
            job.write(context, key, outcome)
            clear_alert(context, f"{job.name}-failed", key)
    except InputError as error:
        _alert_failure(context, cause, job, key, str(error))


def _alert_failure(context: Context, cause: Cause, job: Job[Any, Any], key: str, why: str) -> None:
    with context.caused_by(cause):
        message = f"{job.name} {key} failed: {why}"
        raise_alert(context, f"{job.name}-failed", key, message, severity="critical")
