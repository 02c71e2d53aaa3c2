"""A simulated feed's connection to a cluster."""

import time
from collections.abc import Iterable, Sequence

from gradecontrol.events import Event, Input, Topic, decode
from gradecontrol.runtime.cluster.broker import Broker
from gradecontrol.runtime.cluster.publisher import Publisher
from gradecontrol.runtime.cluster.reader import Reader
from gradecontrol.runtime.host import UnavailableError


class KafkaFeedClient:
    """Submits a simulator's events and reads the answers, waiting out a broker's outage."""

    patience = 600.0

    def __init__(self, broker: Broker, topics: Sequence[Topic]) -> None:
        starts, ends = broker.starts(topics), broker.ends(topics)
        self._publisher = Publisher(broker.settings)
        self._history = Reader(broker.settings, starts)
        self._unread_history = self._history.until(ends)
        self._reader = Reader(broker.settings, ends)

    def close(self) -> None:
        for client in (self._publisher, self._history, self._reader):
            client.close()

    def submit(self, events: Iterable[Input]) -> None:
        events, deadline = list(events), time.monotonic() + self.patience
        while True:
            try:
                return self._publisher.submit(events)
            except UnavailableError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(1)

    def receive(self) -> list[Event]:
        records = list(self._unread_history) or self._reader.poll(0.2)
        return [decode(record.body) for record in records]
