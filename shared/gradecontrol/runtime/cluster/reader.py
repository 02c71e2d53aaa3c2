"""Reading topics outside any consumer group, for tools and for a rebuild."""

import heapq
import time
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from kafka import KafkaConsumer

from gradecontrol.runtime.cluster.broker import Offsets, Partition, kafka_partition, reaching
from gradecontrol.runtime.cluster.settings import KafkaSettings
from gradecontrol.runtime.host import UnavailableError

_PATIENCE_SECONDS = 30.0


class Record(NamedTuple):
    appended_at: float
    """Seconds since the epoch, on the broker's clock."""
    partition: Partition
    offset: int
    body: bytes
    type: str = ""
    sender: str = ""
    """This and `type` come from headers, which the mine's own producers need not set."""


def header(headers: Any, name: str) -> str:
    return (dict(headers or ()).get(name) or b"").decode(errors="replace")


class Reader:
    """Reads records from the offsets in `starts`, and commits nothing. Close it after use."""

    def __init__(self, settings: KafkaSettings, starts: Offsets) -> None:
        self._settings = settings
        self._partitions = {partition: kafka_partition(settings, partition) for partition in starts}
        with reaching(settings):
            self._consumer = KafkaConsumer(
                **settings.client_options(),
                enable_auto_commit=False,
                auto_offset_reset="earliest",
                allow_auto_create_topics=False,
                fetch_max_wait_ms=100,
                # kafka-python never resumes a partition that was paused with a fetch half read.
                max_poll_records=10_000_000,
                metrics_enabled=False,
            )
            self._consumer.assign(list(self._partitions.values()))
            for partition, offset in starts.items():
                self._consumer.seek(self._partitions[partition], offset)

    def close(self) -> None:
        self._consumer.close()

    def skip_to_last(self, count: int) -> None:
        """Pass over all but the last `count` records of each partition."""
        with reaching(self._settings):
            ends = self._consumer.end_offsets(list(self._partitions.values()))
            for partition, end in ends.items():
                self._consumer.seek(partition, max(end - count, self._consumer.position(partition)))

    def poll(self, seconds: float) -> list[Record]:
        """What has arrived, as soon as there is any."""
        with reaching(self._settings):
            fetched = self._consumer.poll(timeout_ms=int(seconds * 1000))
        return [
            Record(
                record.timestamp / 1000,
                Partition(self._settings.topic_of(record.topic), record.partition),
                record.offset,
                record.value or b"",
                header(record.headers, "type"),
                header(record.headers, "service"),
            )
            for records in fetched.values()
            for record in records
        ]

    def until(self, ends: Offsets) -> Iterator[Record]:
        """Everything before `ends`, merged in the order in which the brokers took it."""
        fetched: dict[Partition, deque[Record]] = {partition: deque() for partition in ends}
        streams = [self._stream(partition, ends, fetched) for partition in ends]
        return heapq.merge(*streams, key=lambda record: record.appended_at)

    def _stream(
        self, partition: Partition, ends: Offsets, fetched: dict[Partition, deque[Record]]
    ) -> Iterator[Record]:
        queue = fetched[partition]
        while True:
            deadline = time.monotonic() + _PATIENCE_SECONDS
            while not queue and self._has_more(partition, ends):
                if time.monotonic() > deadline:
                    raise UnavailableError(f"Kafka has stopped answering for {partition}")
                self._fill(ends, fetched)
            if not queue:
                return
            yield queue.popleft()

    def _fill(self, ends: Offsets, fetched: dict[Partition, deque[Record]]) -> None:
        # Fetching only for empty queues keeps one batch a partition in memory.
        for partition, name in self._partitions.items():
            due = partition in ends and not fetched[partition] and self._has_more(partition, ends)
            (self._consumer.resume if due else self._consumer.pause)(name)
        for record in self.poll(1.0):
            if record.offset < ends[record.partition]:
                fetched[record.partition].append(record)

    def _has_more(self, partition: Partition, ends: Offsets) -> bool:
        return self._consumer.position(self._partitions[partition]) < ends[partition]
