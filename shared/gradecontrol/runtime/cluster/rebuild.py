"""Bringing a service's state up to date from the topics, with nothing decided or sent again."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from typing import Any, NamedTuple

from gradecontrol.errors import InputError
from gradecontrol.events import SITE_WIDE, AlertCleared, AlertRaised, Event, Topic, decode
from gradecontrol.runtime.alerting import restore_alert
from gradecontrol.runtime.cluster import checkpoints
from gradecontrol.runtime.cluster.broker import Broker, Offsets, Partition
from gradecontrol.runtime.cluster.publisher import Publisher
from gradecontrol.runtime.cluster.reader import Reader, Record
from gradecontrol.runtime.cluster.relay import Relay
from gradecontrol.runtime.cluster.topic_worker import is_wanted
from gradecontrol.runtime.context import Cause, Context
from gradecontrol.runtime.processing.handling import INPUT_TOPICS, Handling, read_messages
from gradecontrol.runtime.processing.processor import Processor, run_id
from gradecontrol.runtime.service import Handler, Service
from gradecontrol.runtime.storage.store import Store
from gradecontrol.runtime.storage.tables import Tables

_BATCH = 200
_Spans = dict[Partition, range]


class Rebuilt(NamedTuple):
    replayed: int
    """Inputs that went through the handlers again."""
    restored: int
    """The service's own events that were put back."""


def rebuild(
    service: Service,
    store: Store,
    broker: Broker,
    *,
    from_scratch: bool = False,
    progress: Callable[[Iterator[Record], int], Iterator[Record]] = lambda records, _: records,
) -> Rebuilt:
    """Go on from what the store holds, be that a backup or nothing. The service must be stopped.

    Inputs are replayed as far as they were acknowledged, with their results thrown away. Merged
    with them, what the service did publish goes to its restorers, and so has the last word.
    """
    name = service.name
    if broker.replicas(name, service.subscriptions):
        raise InputError(f"{name} is running, or was killed seconds ago: stop every replica first")
    with closing(Publisher(broker.settings)) as publisher:
        Relay(name, store, publisher).sweep()  # What was committed is history too.

    ends, acknowledged = broker.ends(), broker.acknowledged(name, service.subscriptions)
    with store.writing() as tables:
        read, published = checkpoints.positions(tables, name, list(ends))
        handled = {p: min(ends[p], max(read[p], acknowledged.get(p, 0))) for p in ends}
        if from_scratch:
            tables.forget(name)
            read = published = dict.fromkeys(ends, 0)
        for partition, start in broker.starts(service.subscriptions).items():
            if read[partition] < start:
                raise InputError(
                    f"Kafka has deleted {partition} up to offset {start}, and the rebuild needs it "
                    f"from {read[partition]}: restore a later backup of the store first"
                )
        tables.move_cursor(name, checkpoints.REBUILDING, 1)

    inputs = {p: range(read[p], handled[p]) for p in ends}
    outputs = {p: range(0 if p.topic in INPUT_TOPICS else ends[p])[published[p] :] for p in ends}
    spans = {p: [span for span in (inputs[p], outputs[p]) if span] for p in ends}
    starts = {p: min(span.start for span in found) for p, found in spans.items() if found}
    stops = {p: max(span.stop for span in found) for p, found in spans.items() if found}
    replayer = _Replayer(service, store)
    if starts:
        with closing(Reader(broker.settings, starts)) as reader:
            records = progress(reader.until(stops), sum(stops.values()) - sum(starts.values()))
            while batch := list(itertools.islice(records, _BATCH)):
                replayer.replay(batch, inputs, outputs)
    replayer.settle_jobs()
    with store.writing() as tables:
        checkpoints.note_read(tables, name, handled, {})
        tables.move_cursor(name, checkpoints.REBUILDING, 0)
    return Rebuilt(replayer.replayed, replayer.restored)


class _Replayer(Processor):
    """A processor whose events go nowhere."""

    def __init__(self, service: Service, store: Store) -> None:
        super().__init__(service, store)
        self.replayed = self.restored = 0
        self._restorers: dict[type[Event], Handler] = {
            AlertRaised: restore_alert,
            AlertCleared: restore_alert,
            **service.restorers,
        }
        self._met: set[str] = set()
        self._results: dict[str | None, set[type[Event]]] = {}

    def replay(self, batch: list[Record], inputs: _Spans, outputs: _Spans) -> None:
        name = self.service.name
        read: Offsets = {}
        published: Offsets = {}
        with self._transaction({SITE_WIDE}) as (tables, context):
            handling = Handling(self.service, context, last_try=True)
            for record in batch:
                topic = record.partition.topic
                context.now = datetime.fromtimestamp(record.appended_at, UTC)
                if record.offset in inputs[record.partition]:
                    read[record.partition] = record.offset + 1
                    if is_wanted(self.service, record):
                        arrivals = read_messages(self.service, topic, [record.body])
                        seen = tables.seen(name, [arrival.id for arrival in arrivals])
                        self.replayed += handling.absorb(arrivals, seen)
                if record.sender == name and record.offset in outputs[record.partition]:
                    published[record.partition] = record.offset + 1
                    if self.service.jobs or self.service.restorers or topic is Topic.ALERTS:
                        self._restore(context, decode(record.body))
            checkpoints.note_read(tables, name, read, {})
            checkpoints.note_published(tables, name, published)

    def settle_jobs(self) -> None:
        """A job whose result is on the topics must not publish it again. Others stay pending."""
        name = self.service.name
        if self.service.after_rebuild:
            with self._transaction({SITE_WIDE}) as (_, context):
                self.service.after_rebuild(context)
        for job in self.service.jobs:
            with self.store.reading() as tables:
                requests = tables.job_requests(name, job.name)
            for request in requests:
                results = self._results.get(run_id(name, request), set())
                if results & self.service.restorers.keys():
                    with self.store.writing() as tables:
                        tables.finish_job(name, request)
                elif results:
                    self.run(job, request.key)

    def _restore(self, context: Context, event: Event) -> None:
        if event.id in self._met:  # Published twice, as after a crash.
            return
        self._met.add(event.id)
        if event.topic not in (Topic.LOADS, Topic.DECISIONS):
            self._results.setdefault(event.caused_by, set()).add(type(event))
        if restorer := self._restorers.get(type(event)):
            with context.caused_by(Cause.of(event)):
                restorer(context, event)
            Handling(self.service, context, last_try=True).resume_woken()
            self.restored += 1

    @contextmanager
    def _transaction(self, *arguments: Any, **options: Any) -> Iterator[tuple[Tables, Context]]:
        with super()._transaction(*arguments, **options) as (tables, context):
            yield tables, context
            context.published.clear()
