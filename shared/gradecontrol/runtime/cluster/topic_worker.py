"""One service's work on one topic, on a thread of its own."""

import heapq
import itertools
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from gradecontrol.events import Topic
from gradecontrol.runtime import metrics
from gradecontrol.runtime.cluster import checkpoints
from gradecontrol.runtime.cluster.broker import Offsets, Partition
from gradecontrol.runtime.cluster.fast_path import FastPath
from gradecontrol.runtime.cluster.reader import Record
from gradecontrol.runtime.cluster.relay import Relay
from gradecontrol.runtime.processing.handling import INPUT_TOPICS
from gradecontrol.runtime.processing.processor import Processor
from gradecontrol.runtime.processing.worker import Worker
from gradecontrol.runtime.service import Service

_BATCH = 256
# New limits wait for the batch of loads in hand, and another replica's change makes it run again.
_BATCH_OF_LOADS = 16
# The partitions of one fetch are delivered one by one.
_GATHERING_SECONDS = 0.005
_MOST_EVENTS_HELD = 2000
_MOST_BYTES_HELD = 16_000_000


class Delivery(NamedTuple):
    record: Record
    acknowledge: Callable[[], object] | None = None
    """The last of each fetch has one, which stands for them all."""


def is_wanted(service: Service, record: Record) -> bool:
    """The headers of the mine's own messages are not relied on."""
    topic = record.partition.topic
    return topic in INPUT_TOPICS or service.wants(topic, record.type, record.sender)


class TopicWorker(Worker):
    """For each batch: 1. commit, 2. publish, 3. acknowledge.

    A delivery is held until all three are done.
    """

    poll_seconds = 1.0

    def __init__(self, processor: Processor, relay: Relay, topic: Topic) -> None:
        super().__init__(f"{processor.service.name}-{topic}")
        self.service = processor.service.name
        self.topic = topic
        self.batch_interval = processor.service.paces.get(topic, 0.0)
        self.on_handled: Callable[[Sequence[Delivery]], object] = lambda _: None
        """Set by the consumer, which must acknowledge on its own thread."""
        self._processor = processor
        self._relay = relay
        for_trucks = processor.service.answers_trucks and topic is Topic.HAULAGE
        self._fast_path = FastPath(processor, relay) if for_trucks else None
        self._mutex = threading.Lock()
        self._held: dict[Partition, deque[Delivery]] = {}
        self._bytes_held = 0
        self._known: Offsets = {}
        self._progressed_at: dict[Partition, float] = {}

    def put(self, records: Sequence[Record], acknowledge: Callable[[], object]) -> None:
        """One fetch of a partition."""
        partition = records[0].partition
        with self._mutex:
            queue = self._held.setdefault(partition, deque())
            if not queue:
                self._progressed_at[partition] = time.monotonic()
            queue.extend([*map(Delivery, records[:-1]), Delivery(records[-1], acknowledge)])
            self._bytes_held += sum(len(record.body) for record in records)

    def stored_offsets(self, partitions: list[Partition]) -> Offsets:
        """How far the store says that the service has read."""
        with self._processor.store.reading() as tables:
            return checkpoints.positions(tables, self.service, partitions)[0]

    def run(self) -> None:
        try:
            super().run()
        finally:
            if self._fast_path:
                self._fast_path.close()

    def rewind(self, acknowledged: Offsets) -> None:
        """Drop what is held: deliveries will start again from `acknowledged`."""
        with self._mutex:
            self._held, self._bytes_held, self._known = {}, 0, dict(acknowledged)

    @property
    def held(self) -> int:
        with self._mutex:
            return sum(map(len, self._held.values()))

    @property
    def full(self) -> bool:
        return self._bytes_held > _MOST_BYTES_HELD or self.held > _MOST_EVENTS_HELD

    def stalled(self, seconds: float) -> list[Partition]:
        since = time.monotonic() - seconds
        with self._mutex:
            return [p for p, held in self._held.items() if held and self._progressed_at[p] < since]

    def step(self) -> bool:
        if self.batch_interval and 0 < self.held < _BATCH:
            time.sleep(_GATHERING_SECONDS)
        with self._mutex:
            held, known = self._held, self._known
            # By the broker's clock, so that a closure keeps its place among other pits' loads.
            in_order = heapq.merge(*held.values(), key=lambda each: each.record.appended_at)
            batch = list(itertools.islice(in_order, _BATCH_OF_LOADS if self._fast_path else _BATCH))
        if not batch:
            self.failures.forget(keep=lambda _: False)
        if not batch or self.failures.resting(None):
            return False
        first = batch[0].record
        with self.failures.watching(
            None, self.service, f"offset {first.offset} of {first.partition}"
        ):
            self._work_off(batch, held, known)
        return True

    def _handle(self, records: list[Record], reached: Offsets, known: Offsets) -> None:
        bodies = [record.body for record in records if is_wanted(self._processor.service, record)]
        if self._fast_path:
            if self._fast_path.handle(bodies, reached, known):
                return
            metrics.SLOW_BATCHES.labels(self.service).inc()
        repeats = self._processor.handle(
            self.topic,
            bodies,
            lambda tables: checkpoints.note_read(tables, self.service, reached, known),
        )
        if repeats:
            # Their first handling may have ended between commit and publish.
            self._relay.sweep()

    def _work_off(
        self, batch: list[Delivery], held: dict[Partition, deque[Delivery]], known: Offsets
    ) -> None:
        records = [delivery.record for delivery in batch]
        reached = {record.partition: record.offset + 1 for record in records}
        self._handle(records, reached, known)
        known.update(reached)
        with self._mutex:
            if held is not self._held:
                return  # Rewound meanwhile: they will come again, and be known.
            for record in records:
                held[record.partition].popleft()
                self._bytes_held -= len(record.body)
            self._progressed_at.update(dict.fromkeys(reached, time.monotonic()))
        self.on_handled(batch)
        latency, now = metrics.LATENCY_SECONDS.labels(self.service, self.topic), time.time()
        for record in records:
            latency.observe(max(0.0, now - record.appended_at))
