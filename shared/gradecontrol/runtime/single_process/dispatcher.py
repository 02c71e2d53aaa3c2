"""A thread that works off some inboxes of a running embedded site."""

import time
from collections.abc import Iterable, Mapping
from typing import NamedTuple, Protocol

from gradecontrol.events import Topic
from gradecontrol.runtime.processing.priority import LoadPriority
from gradecontrol.runtime.processing.worker import Worker

# A truck may wait while a batch is written, so batches of large events are short.
_BATCH = 64
_BATCH_OF = {Topic.ESTIMATES: 1, Topic.LIMITS: 2, Topic.GEOLOGY: 16, Topic.BLASTS: 16}
_RESCAN_SECONDS = 0.5
_STALL_SECONDS = 120.0


class Inbox(NamedTuple):
    """One service's unread events on one topic."""

    topic: Topic
    service: str


class Log(Protocol):
    unread: set[Inbox]
    trucks: LoadPriority

    def advance(self, lane: Inbox, batch: int) -> bool:
        """Handle a batch, and say whether it was full."""

    def rescan(self, inboxes: Iterable[Inbox]) -> None:
        """Look for events that came unannounced."""


class Dispatcher(Worker):
    """Its inboxes take turns. `intervals` has each one's seconds between batches."""

    poll_seconds = 0.05

    def __init__(
        self, name: str, log: Log, intervals: Mapping[Inbox, float], *, for_trucks: bool
    ) -> None:
        super().__init__(name)
        self.intervals = intervals
        self._log = log
        self._for_trucks = for_trucks
        self._in_turn = list(intervals)
        self._due = dict.fromkeys(intervals, 0.0)
        self._rescanned = time.monotonic()

    def problems(self) -> list[str]:
        stalled = time.monotonic() - self._rescanned > _STALL_SECONDS
        return super().problems() + ["a handler has not returned"] * stalled

    def step(self) -> bool:
        now, log = time.monotonic(), self._log
        if now - self._rescanned > _RESCAN_SECONDS:
            self._rescanned = now
            with self.failures.watching(None, "embedded", "reading the log"):
                log.rescan(self.intervals)
        ready = (box for box in self._in_turn if box in log.unread and self._due[box] <= now)
        inbox = next((box for box in ready if not self.failures.resting(box)), None)
        if inbox is None:
            return False
        self._in_turn.remove(inbox)
        self._in_turn.append(inbox)
        if not self._advance(inbox):
            self._due[inbox] = now + self.intervals[inbox]
        return True

    def _advance(self, inbox: Inbox) -> bool:
        log, batch = self._log, _BATCH_OF.get(inbox.topic, _BATCH)
        with self.failures.watching(inbox, inbox.service, f"reading {inbox.topic}"):
            if self._for_trucks:
                with log.trucks.claim():
                    return log.advance(inbox, batch)
            log.trucks.give_way()
            return log.advance(inbox, batch)
        log.unread.add(inbox)
        return True
