"""The connection between a simulated pit and the services."""

import time
from collections.abc import Iterable
from typing import Protocol

from gradecontrol.events import Event, Input, Topic, decode
from gradecontrol.runtime import Embedded

WATCHED_TOPICS = (Topic.BLASTS, Topic.ESTIMATES, Topic.LIMITS, Topic.DECISIONS, Topic.REJECTED)
_PAUSE_SECONDS = 0.05
_ALL = 1_000_000


class Connection(Protocol):
    """Takes a simulated pit's input events, and gives it what the services publish."""

    patience: float
    """Seconds without any event after which the pit gives up waiting."""

    def submit(self, events: Iterable[Input]) -> None: ...

    def receive(self) -> list[Event]:
        """What is new on `WATCHED_TOPICS`, from their start. It may wait briefly for something."""


class EmbeddedConnection:
    """A `Connection` to `embedded`. `receive` drives the services, unless they are `running`."""

    def __init__(self, embedded: Embedded, *, running: bool = False) -> None:
        self.patience = 600.0 if running else 0.0
        self._embedded, self._running = embedded, running
        self._positions = dict.fromkeys(WATCHED_TOPICS, 0)

    def submit(self, events: Iterable[Input]) -> None:
        self._embedded.submit(events)

    def receive(self) -> list[Event]:
        if self._running:
            time.sleep(_PAUSE_SECONDS)
            return self._read()
        self._embedded.run_until_idle(jobs=False)
        events = self._read()
        # As in a running service, a truck's answer waits for no job.
        if not (events and all(event.topic is Topic.DECISIONS for event in events)):
            self._embedded.run_until_idle()
            events += self._read()
        return events

    def _read(self) -> list[Event]:
        events: list[Event] = []
        with self._embedded.store.reading() as tables:
            for topic, position in self._positions.items():
                if rows := tables.log(topic, position, _ALL):
                    self._positions[topic] = rows[-1].position
                    events += (decode(row.body) for row in rows)
        return events
