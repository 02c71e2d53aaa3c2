"""Every service in one process, with SQLite as both store and log."""

import gc
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext

from gradecontrol.events import Event, Input, Topic, decode
from gradecontrol.runtime import metrics
from gradecontrol.runtime.context import Context, input_message
from gradecontrol.runtime.processing.job_process import JobProcess
from gradecontrol.runtime.processing.priority import LoadPriority
from gradecontrol.runtime.processing.processor import Processor
from gradecontrol.runtime.processing.worker import JOB_SECONDS, JobWorker, Worker, stop_all
from gradecontrol.runtime.service import Service
from gradecontrol.runtime.single_process.dispatcher import Dispatcher, Inbox
from gradecontrol.runtime.state import State
from gradecontrol.runtime.storage.store import Store
from gradecontrol.runtime.storage.tables import Message

_BULK_BATCH = 1000


class Embedded:
    """Runs `services` on `store`: step by step with `run_until_idle`, or live in `running()`."""

    def __init__(self, store: Store, services: Sequence[Service]) -> None:
        self.store = store
        self._processors = {service.name: Processor(service, store) for service in services}
        self._inboxes = [Inbox(t, s.name) for t in Topic for s in services if t in s.subscriptions]
        self.unread = set(self._inboxes)
        self._skipped_to: dict[Inbox, int] = {}
        self._workers: list[Worker] = []
        self._dispatchers: list[Dispatcher] = []
        self.trucks = LoadPriority()
        for processor in self._processors.values():
            processor.listeners.append(self._notice)

    def submit(self, events: Iterable[Input]) -> None:
        """Append events to the log, all or none. They are durable when this returns."""
        self._append([input_message(event) for event in events])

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
        """Work off all events and due jobs on this thread. An outage or a job's bug is raised.

        The next step depends on the store alone, so a killed run resumes as it would have gone on.
        """
        self.unread.update(self._inboxes)
        with _rare_collections():
            while True:
                if inbox := next((box for box in self._inboxes if box in self.unread), None):
                    self.advance(inbox, _BULK_BATCH)
                elif not (jobs and self._run_one_job()):
                    break
        self._save_skips(self._inboxes)

    @contextmanager
    def running(
        self, workshops: Mapping[str, JobProcess] | None = None, job_seconds: float = JOB_SECONDS
    ) -> Iterator[None]:
        """Run on threads. A service with no job process in `workshops` uses a thread instead.

        A job that runs for over `job_seconds` shows in `problems`.
        """
        self._dispatchers = self._new_dispatchers()
        self._workers = [*self._dispatchers, _Checkpointer(self.store)]
        for name, processor in self._processors.items():
            processor.job_process = (workshops or {}).get(name)
            processor.trucks = self.trucks
            self._workers += [
                JobWorker(processor, j, job_seconds, alone=True) for j in processor.jobs
            ]
        for worker in self._workers:
            worker.start()
        try:
            yield
        finally:
            stop_all(self._workers)
            for processor in self._processors.values():
                processor.job_process, processor.trucks = None, LoadPriority()

    def problems(self) -> list[str]:
        """Why the services are unhealthy: nothing, if they are well. Refreshes the lag metric."""
        with self.store.reading() as tables:
            for topic, service in self._inboxes:
                metrics.LAG.labels(service, topic).set(tables.backlog(service, topic))
        stopped = [f"{each.name} has stopped" for each in self._workers if not each.is_alive()]
        return stopped + [problem for worker in self._workers for problem in worker.problems()]

    def _append(self, messages: Sequence[Message]) -> None:
        topics = {message.topic for message in messages}
        claim = self.trucks.claim() if Topic.HAULAGE in topics else nullcontext()
        with claim, self.store.writing() as tables:
            tables.publish("mine", messages)
        self._announce(topics)

    def _notice(self, context: Context) -> None:
        self._announce({message.topic for _, message in context.published})

    def _announce(self, topics: set[str]) -> None:
        self.unread.update([inbox for inbox in self._inboxes if inbox.topic in topics])
        for dispatcher in self._dispatchers:
            intervals = dispatcher.intervals.items()
            if any(inbox.topic in topics and not interval for inbox, interval in intervals):
                dispatcher.nudge()

    def _new_dispatchers(self) -> list[Dispatcher]:
        """Loads, and the gateway's copies of their decisions, each have a thread to themselves."""
        groups: defaultdict[str, dict[Inbox, float]] = defaultdict(dict)
        for inbox in self._inboxes:
            service = self._processors[inbox.service].service
            if service.answers_trucks and inbox.topic in (Topic.SITE, Topic.HAULAGE):
                groups["loads"][inbox] = 0.0
            elif inbox == (Topic.DECISIONS, "gateway"):
                groups["decisions"][inbox] = 0.0
            else:
                groups["others"][inbox] = service.paces.get(inbox.topic, 0.0)
        return [
            Dispatcher(f"dispatcher of {name}", self, intervals, for_trucks=name != "others")
            for name, intervals in groups.items()
        ]

    def advance(self, lane: Inbox, batch: int) -> bool:
        """Whether the batch was full."""
        topic, service = lane
        processor = self._processors[service]
        self.unread.discard(lane)
        with self.store.reading() as tables:
            rows = tables.log(
                topic, self._skipped_to.get(lane) or tables.cursor(service, topic), batch
            )
        if len(rows) == batch:
            self.unread.add(lane)
        wanted = [row.body for row in rows if processor.service.wants(topic, row.type, row.service)]
        if wanted:
            processor.handle(
                topic, wanted, lambda tables: tables.move_cursor(service, topic, rows[-1].position)
            )
            self._skipped_to.pop(lane, None)
        elif rows:
            self._skipped_to[lane] = rows[-1].position
        return len(rows) == batch

    def rescan(self, inboxes: Iterable[Inbox] | None = None) -> None:
        """Another process, such as an import, may have appended to the log."""
        inboxes = list(inboxes or self._inboxes)
        self._save_skips(inboxes)
        with self.store.reading() as tables:
            for inbox in inboxes:
                if tables.log(inbox.topic, tables.cursor(inbox.service, inbox.topic), 1):
                    self.unread.add(inbox)

    def _save_skips(self, inboxes: list[Inbox]) -> None:
        """Passing over events of no interest is not worth a commit each time."""
        if skipped := [inbox for inbox in inboxes if inbox in self._skipped_to]:
            with self.store.writing() as tables:
                for inbox in skipped:
                    tables.move_cursor(inbox.service, inbox.topic, self._skipped_to.pop(inbox))

    def _run_one_job(self) -> bool:
        return any(
            processor.run(job, key)
            for processor in self._processors.values()
            for job in processor.jobs
            for key in sorted(r.key for r in processor.due(job, math.inf if job.can_hurry else 0))
        )


class _Checkpointer(Worker):
    """Copies SQLite's write-ahead log, so that no commit has to while a truck waits."""

    poll_seconds = 1.0

    def __init__(self, store: Store) -> None:
        super().__init__("checkpointer")
        self._store = store

    def step(self) -> bool:
        with self.failures.watching(None, "embedded", "copying the write-ahead log"):
            self._store.checkpoint()
        return False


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
    """Every event on a topic of an embedded store, oldest first."""
    position = 0
    while True:
        with store.reading() as tables:
            rows = tables.log(topic, position, _BULK_BATCH)
        if not rows:
            return
        position = rows[-1][0]
        yield from (decode(body) for _, kind, body, _ in rows if kind)
