"""One service's work on one topic, on a thread of its own."""

import itertools
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from gradecontrol.events import EVENT_TYPES, Topic
from gradecontrol.runtime import metrics
from gradecontrol.runtime.cluster import checkpoints
from gradecontrol.runtime.cluster.broker import Offsets, Partition
from gradecontrol.runtime.cluster.reader import Record
from gradecontrol.runtime.cluster.relay import Relay
from gradecontrol.runtime.processing.processor import INPUT_TOPICS, Processor
from gradecontrol.runtime.processing.worker import Worker

_TRUCK_TOPICS = (Topic.HAULAGE, Topic.LOADS)
_LONG_BATCH = 256
# A truck may need a lock that another worker's batch holds.
_SHORT_BATCH = 16
# The messages of one fetch are delivered one by one.
_GATHERING_SECONDS = 0.005
_MOST_EVENTS_HELD = 2000
_MOST_BYTES_HELD = 16_000_000


class Delivery(NamedTuple):
    record: Record
    acknowledge: Callable[[], object]


def is_wanted(processor: Processor, record: Record) -> bool:
    """False where the header shows that decoding the message would be wasted."""
    event_class = None if record.partition.topic in INPUT_TOPICS else EVENT_TYPES.get(record.type)
    return event_class is None or processor.reads(event_class)


class TopicWorker(Worker):
    """For each batch: 1. commit, 2. publish, 3. acknowledge.

    A delivery is held until all three are done. One that keeps failing holds up its partition.
    """

    def __init__(self, processor: Processor, relay: Relay, topic: Topic) -> None:
        super().__init__(f"{processor.service.name}-{topic}")
        self.service = processor.service.name
        self.topic = topic
        self.batch_interval = processor.service.paces.get(topic, 0.0)
        self.on_handled: Callable[[Sequence[Delivery]], object] = lambda _: None
        """Set by the consumer, which must acknowledge on its own thread."""
        self._processor = processor
        self._relay = relay
        beside_trucks = processor.service.keyed and topic not in _TRUCK_TOPICS
        self._batch_size = _SHORT_BATCH if beside_trucks else _LONG_BATCH
        self._mutex = threading.Lock()
        self._held: dict[Partition, deque[Delivery]] = {}
        self._bytes_held = 0
        self._known: Offsets = {}
        self._progressed_at: dict[Partition, float] = {}
        self._to_try_singly = 0

    def put(self, delivery: Delivery) -> None:
        partition = delivery.record.partition
        with self._mutex:
            queue = self._held.setdefault(partition, deque())
            if not queue:
                self._progressed_at[partition] = time.monotonic()
            queue.append(delivery)
            self._bytes_held += len(delivery.record.body)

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
        if self.batch_interval and 0 < self.held < self._batch_size:
            time.sleep(_GATHERING_SECONDS)
        with self._mutex:
            held, known, batch = self._held, self._known, self._next_batch()
        self.failures.forget(keep=lambda partition: bool(held.get(partition)))
        if not batch:
            return False
        first = batch[0].record
        if len(batch) == 1:
            self._to_try_singly = max(0, self._to_try_singly - 1)
            work = f"offset {first.offset} of {first.partition}"
            with self.failures.watching(first.partition, self.service, work):
                self._work_off(batch, held, known)
            return True
        try:
            self._work_off(batch, held, known)
        except Exception:
            # One at a time, the event at fault is found and logged, and the others get through.
            self._to_try_singly = len(batch)
        return True

    def _next_batch(self) -> list[Delivery]:
        ready = [p for p, queue in self._held.items() if queue and not self.failures.resting(p)]
        ready.sort(key=lambda p: (p not in self.failures, self._held[p][0].record.appended_at))
        if ready and (self._to_try_singly or ready[0] in self.failures):
            return [self._held[ready[0]][0]]
        in_turn = itertools.zip_longest(*(self._held[partition] for partition in ready))
        deliveries = filter(None, itertools.chain.from_iterable(in_turn))
        return list(itertools.islice(deliveries, self._batch_size))

    def _work_off(
        self, batch: list[Delivery], held: dict[Partition, deque[Delivery]], known: Offsets
    ) -> None:
        records = [delivery.record for delivery in batch]
        reached = {record.partition: record.offset + 1 for record in records}
        repeats = self._processor.handle(
            self.topic,
            [record.body for record in records if is_wanted(self._processor, record)],
            lambda tables: checkpoints.note_read(tables, self.service, reached, known),
        )
        if repeats:
            # Their first handling may have ended between commit and publish.
            self._relay.sweep()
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
