"""Every service in one process, with SQLite as both store and log."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple

from gradecontrol.events import EVENT_TYPES, Event, Input, Topic, decode
from gradecontrol.runtime import metrics
from gradecontrol.runtime.context import Context, message_of
from gradecontrol.runtime.processor import Processor
from gradecontrol.runtime.service import Service
from gradecontrol.runtime.state import State
from gradecontrol.runtime.store import Store
from gradecontrol.runtime.tables import Message
from gradecontrol.runtime.worker import JobWorker, Worker

_BULK_BATCH = 1000
# A truck waits for the batch in hand, so live batches are short.
_LIVE_BATCH = 16
_RESCAN_SECONDS = 0.5


class _Lane(NamedTuple):
    topic: Topic
    service: str


class Embedded:
    """Drive it with `run_until_idle`, or let it run on threads within `running()`."""

    def __init__(self, store: Store, services: Sequence[Service]) -> None:
        self.store = store
        self._processors = {service.name: Processor(service, store) for service in services}
        self._lanes = [_Lane(t, s.name) for t in Topic for s in services if t in s.subscriptions]
        self._unread = set(self._lanes)
        self._workers: list[Worker] = []
        for processor in self._processors.values():
            processor.listeners.append(self._notice)

    def submit(self, events: Iterable[Input]) -> None:
        """Append events to the log, all or none. They are durable when this returns."""
        self._append([message_of(event, event.topic, event.key) for event in events])

    def submit_raw(self, bodies: Iterable[str], topic: Topic = Topic.GEOLOGY) -> None:
        """Append unchecked messages. Ingest keeps any that it rejects."""
        self._append([Message(str(topic), "", "", body) for body in bodies])

    def state(self, service: str) -> AbstractContextManager[State]:
        return self.store.state(service)

    def on_commit(self, service: str, listener: Callable[[], None]) -> None:
        self._processors[service].listeners.append(lambda _: listener())

    def events(self, topic: Topic) -> Iterator[Event]:
        """Everything on a topic so far, in order."""
        return read_log(self.store, topic)

    def run_until_idle(self) -> None:
        """Work off all events and due jobs on this thread, and let any failure through.

        The next step depends on the store alone, so a killed run resumes as it would have gone on.
        """
        self._unread.update(self._lanes)
        while True:
            if lane := next((lane for lane in self._lanes if lane in self._unread), None):
                self._advance(lane, _BULK_BATCH)
            elif not self._run_one_job():
                return

    @contextmanager
    def running(self) -> Iterator[None]:
        self._workers = [_Dispatcher(self)]
        for processor in self._processors.values():
            self._workers += [
                JobWorker(processor, job, alone=True) for job in processor.service.jobs
            ]
        for worker in self._workers:
            worker.start()
        try:
            yield
        finally:
            for worker in self._workers:
                worker.stop()

    def problems(self) -> list[str]:
        """Why the services are unhealthy: nothing, if they are well. Refreshes the lag metric."""
        with self.store.reading() as tables:
            for topic, service in self._lanes:
                metrics.LAG.labels(service, topic).set(tables.backlog(service, topic))
        stopped = [
            f"{worker.name} has stopped" for worker in self._workers if not worker.is_alive()
        ]
        return stopped + [problem for w in self._workers for problem in w.failures.problems()]

    def _append(self, messages: Sequence[Message]) -> None:
        with self.store.writing() as tables:
            tables.publish("mine", messages)
        self._announce({message.topic for message in messages})

    def _notice(self, context: Context) -> None:
        self._announce({message.topic for _, message in context.published})

    def _announce(self, topics: set[str]) -> None:
        self._unread.update([lane for lane in self._lanes if lane.topic in topics])
        if self._workers and threading.current_thread() is not self._workers[0]:
            self._workers[0].nudge()

    def _advance(self, lane: _Lane, batch: int) -> None:
        topic, service = lane
        processor = self._processors[service]
        self._unread.discard(lane)
        with self.store.reading() as tables:
            rows = tables.log(topic, tables.cursor(service, topic), batch)
        if len(rows) == batch:
            self._unread.add(lane)
        if rows:
            wanted = [
                body for _, kind, body in rows if not kind or processor.reads(EVENT_TYPES[kind])
            ]
            processor.handle(
                topic, wanted, lambda tables: tables.move_cursor(service, topic, rows[-1][0])
            )

    def _run_one_job(self) -> bool:
        return any(
            processor.run(job, key)
            for processor in self._processors.values()
            for job in processor.service.jobs
            for key in sorted(request.key for request in processor.due(job))
        )


class _Dispatcher(Worker):
    """SQLite has one writer, so one thread runs all handlers, the most urgent topic first."""

    def __init__(self, embedded: Embedded) -> None:
        super().__init__("dispatcher")
        self._embedded = embedded
        self._rescanned = 0.0

    def step(self) -> bool:
        embedded = self._embedded
        for lane in embedded._lanes:
            if lane in embedded._unread and not self.failures.resting(lane):
                # One at a time after a failure, so that only the event at fault is held up.
                batch = 1 if lane in self.failures else _LIVE_BATCH
                with self.failures.watching(lane, lane.service, f"reading {lane.topic}"):
                    embedded._advance(lane, batch)
                if lane in self.failures:
                    embedded._unread.add(lane)
                return True
        return self._rescan()

    def _rescan(self) -> bool:
        """Another process, such as an import, may have appended to the log."""
        if time.monotonic() - self._rescanned < _RESCAN_SECONDS:
            return False
        self._rescanned = time.monotonic()
        self._embedded._unread.update(self._embedded._lanes)
        return True


def read_log(store: Store, topic: Topic) -> Iterator[Event]:
    position = 0
    while True:
        with store.reading() as tables:
            rows = tables.log(topic, position, _BULK_BATCH)
        if not rows:
            return
        position = rows[-1][0]
        yield from (decode(body) for _, kind, body in rows if kind)
