"""Moving a service's outbox to Kafka."""

import time
from collections.abc import Iterable, Sequence

from gradecontrol.events import Topic
from gradecontrol.runtime import metrics
from gradecontrol.runtime.cluster import checkpoints
from gradecontrol.runtime.cluster.broker import Offsets
from gradecontrol.runtime.cluster.publisher import Publisher
from gradecontrol.runtime.context import Context
from gradecontrol.runtime.processing.worker import Worker
from gradecontrol.runtime.storage.store import Store
from gradecontrol.runtime.storage.tables import Message

_BATCH = 500


class Relay(Worker):
    """Whoever commits publishes at once. This thread publishes what a dead replica left.

    A key's rows are written under its lock, and so are numbered in order. One replica at a time
    publishes a topic's rows, lowest first, so that order holds whoever wrote them.
    """

    poll_seconds = 1.0

    def __init__(self, service: str, store: Store, publisher: Publisher) -> None:
        super().__init__(f"{service}-relay")
        self._service = service
        self._store = store
        self._publisher = publisher
        self._published: Offsets = {}
        self.swept_at = time.monotonic()

    def after_commit(self, context: Context) -> None:
        if not context.sent:
            self._publish({message.topic for _, message in context.published})

    def send(self, messages: Sequence[Message]) -> None:
        """Returns once Kafka has them. The caller must hold their outboxes' locks."""
        self._published.update(self._publisher.publish(self._service, messages, timeout=None))

    def sweep(self) -> None:
        with self._store.reading() as tables:
            depths = tables.outbox_depths(self._service)
        metrics.OUTBOX.labels(self._service).set(sum(depths.values()))
        self._publish(depths)
        self.swept_at = time.monotonic()

    def step(self) -> bool:
        if not self.failures.resting(None):
            with self.failures.watching(None, self._service, "publishing the outbox"):
                self.sweep()
                self.note_published()
        return False

    def note_published(self) -> None:
        if published := {p: self._published.pop(p) for p in list(self._published)}:
            with self._store.writing() as tables:
                checkpoints.note_published(tables, self._service, published)

    def _publish(self, topics: Iterable[str]) -> None:
        for topic in sorted(map(Topic, topics), key=list(Topic).index):
            while self._publish_batch(topic) == _BATCH:
                pass

    def _publish_batch(self, topic: str) -> int:
        with self._store.writing() as tables:
            self._store.lock_outbox(tables, self._service, topic)
            messages = tables.take_outbox(self._service, topic, _BATCH)
            self.send(messages)  # The rows come back unless Kafka confirms them.
        return len(messages)
