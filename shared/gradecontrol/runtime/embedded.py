"""Every service in one process, with SQLite as both store and log."""

import gc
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
_STALL_SECONDS = 120.0


class _Lane(NamedTuple):
    topic: Topic
    service: str


_TRUCK_PATH = [
    _Lane(Topic.HAULAGE, "ingest"),
    _Lane(Topic.LOADS, "optimizer"),
    _Lane(Topic.DECISIONS, "gateway"),
]


class Embedded:
    """Drive it with `run_until_idle`, or let it run on threads within `running()`."""

    def __init__(self, store: Store, services: Sequence[Service]) -> None:
        self.store = store
        self._processors = {service.name: Processor(service, store) for service in services}
        self._lanes = [_Lane(t, s.name) for t in Topic for s in services if t in s.subscriptions]
        self._unread = set(self._lanes)
        self._skipped_to: dict[_Lane, int] = {}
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

    def run_until_idle(self, *, jobs: bool = True) -> None:
        """Work off all events and due jobs on this thread, and let any failure through.

        The next step depends on the store alone, so a killed run resumes as it would have gone on.
        """
        self._unread.update(self._lanes)
        with _rare_collections():
            while True:
                if lane := next((lane for lane in self._lanes if lane in self._unread), None):
                    self._advance(lane, _BULK_BATCH)
                elif not (jobs and self._run_one_job()):
                    break
        self._save_skips()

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
        return stopped + [problem for worker in self._workers for problem in worker.problems()]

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
            rows = tables.log(
                topic, self._skipped_to.get(lane) or tables.cursor(service, topic), batch
            )
        if len(rows) == batch:
            self._unread.add(lane)
        wanted = [body for _, kind, body in rows if not kind or processor.reads(EVENT_TYPES[kind])]
        if wanted:
            processor.handle(
                topic, wanted, lambda tables: tables.move_cursor(service, topic, rows[-1].position)
            )
            self._skipped_to.pop(lane, None)
        elif rows:
            self._skipped_to[lane] = rows[-1].position

    def _save_skips(self) -> None:
        """Passing over events of no interest is not worth a commit each time."""
        if self._skipped_to:
            with self.store.writing() as tables:
                for (topic, service), position in self._skipped_to.items():
                    tables.move_cursor(service, topic, position)
            self._skipped_to.clear()

    def _run_one_job(self) -> bool:
        return any(
            processor.run(job, key)
            for processor in self._processors.values()
            for job in processor.service.jobs
            for key in sorted(request.key for request in processor.due(job))
        )


class _Dispatcher(Worker):
    """SQLite has one writer, so one thread runs all handlers.

    A truck's own path goes first. The other lanes take turns, so that none starves.
    """

    def __init__(self, embedded: Embedded) -> None:
        super().__init__("dispatcher")
        self._embedded = embedded
        lanes = embedded._lanes
        self._urgent = [lane for lane in lanes if lane.topic is Topic.SITE or lane in _TRUCK_PATH]
        self._in_turn = [lane for lane in lanes if lane not in self._urgent]
        self._rescanned = time.monotonic()

    def problems(self) -> list[str]:
        stalled = time.monotonic() - self._rescanned > _STALL_SECONDS
        return super().problems() + ["a handler has not returned"] * stalled

    def step(self) -> bool:
        if time.monotonic() - self._rescanned > _RESCAN_SECONDS:
            self._rescan()
        unread = self._embedded._unread
        ready = (
            lane
            for lane in self._urgent + self._in_turn
            if lane in unread and not self.failures.resting(lane)
        )
        if (lane := next(ready, None)) is None:
            return False
        # One at a time after a failure, so that only the event at fault is held up.
        batch = 1 if lane in self.failures else _LIVE_BATCH
        with self.failures.watching(lane, lane.service, f"reading {lane.topic}"):
            self._embedded._advance(lane, batch)
        if lane in self.failures:
            unread.add(lane)
        if lane in self._in_turn:
            self._in_turn.remove(lane)
            self._in_turn.append(lane)
        return True

    def _rescan(self) -> None:
        """Another process, such as an import, may have appended to the log."""
        self._rescanned = time.monotonic()
        embedded = self._embedded
        with self.failures.watching(None, "embedded", "reading the log"):
            embedded._save_skips()
            with embedded.store.reading() as tables:
                behind = [
                    lane
                    for lane in embedded._lanes
                    if tables.log(lane.topic, tables.cursor(lane.service, lane.topic), 1)
                ]
            embedded._unread.update(behind)


@contextmanager
def _rare_collections() -> Iterator[None]:
    """A bulk batch keeps many objects alive and makes few cycles: collecting early only costs."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000, 50, 100)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def read_log(store: Store, topic: Topic) -> Iterator[Event]:
    position = 0
    while True:
        with store.reading() as tables:
            rows = tables.log(topic, position, _BULK_BATCH)
        if not rows:
            return
        position = rows[-1][0]
        yield from (decode(body) for _, kind, body in rows if kind)
