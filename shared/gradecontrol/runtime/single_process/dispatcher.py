"""Which inbox (one service's unread events on one topic) is worked on next."""

import time
from collections.abc import Mapping
from typing import NamedTuple, Protocol

from gradecontrol.events import Topic
from gradecontrol.runtime.processing.priority import PATIENCE_SECONDS, LoadPriority
from gradecontrol.runtime.processing.worker import Worker

# A truck waits for the batch in hand, so most batches are short.
_BATCH = 16
_BATCH_OF = {
    Topic.ESTIMATES: 1,
    Topic.LIMITS: 2,
    Topic.HAULAGE: 64,
    Topic.LOADS: 64,
    Topic.DECISIONS: 64,
}
_RESCAN_SECONDS = 0.5
_STALL_SECONDS = 120.0


class Inbox(NamedTuple):
    topic: Topic
    service: str


_TRUCK_PATH = [
    Inbox(Topic.HAULAGE, "ingest"),
    Inbox(Topic.LOADS, "optimizer"),
    Inbox(Topic.DECISIONS, "gateway"),
]


class Log(Protocol):
    unread: set[Inbox]

    def advance(self, lane: Inbox, batch: int) -> bool:
        """Handle a batch, and say whether it was full."""

    def rescan(self) -> None:
        """Look for events that came unannounced."""


class Dispatcher(Worker):
    """SQLite has one writer, so one thread runs all handlers.

    A truck's own path goes first. The other inboxes take turns in the gaps, and none starves.
    """

    def __init__(self, log: Log, intervals: Mapping[Inbox, float], trucks: LoadPriority) -> None:
        super().__init__("dispatcher")
        self._log = log
        self._intervals = intervals
        self._trucks = trucks
        self._urgent = [
            inbox for inbox in intervals if inbox.topic is Topic.SITE or inbox in _TRUCK_PATH
        ]
        self._in_turn = [inbox for inbox in intervals if inbox not in self._urgent]
        self._due = dict.fromkeys(intervals, 0.0)
        self._rescanned = time.monotonic()
        self._gapless_since: float | None = None

    def problems(self) -> list[str]:
        stalled = time.monotonic() - self._rescanned > _STALL_SECONDS
        return super().problems() + ["a handler has not returned"] * stalled

    def step(self) -> bool:
        if urgent := self._first_ready(self._urgent):
            with self._trucks.claim():
                self._advance(urgent)
        if not self._trucks.claimed:
            self._gapless_since = None
        elif self._gapless_since is None:
            self._gapless_since = time.monotonic()
        if self._gapless_since and time.monotonic() - self._gapless_since < 2 * PATIENCE_SECONDS:
            self.poll_seconds = PATIENCE_SECONDS / 10
            return urgent is not None
        if self._take_turn():
            return True
        self.poll_seconds, self._gapless_since = PATIENCE_SECONDS, None
        return urgent is not None

    def _take_turn(self) -> bool:
        now = time.monotonic()
        if now - self._rescanned > _RESCAN_SECONDS:
            self._rescanned = now
            with self.failures.watching(None, "embedded", "reading the log"):
                self._log.rescan()
            return True
        if inbox := self._first_ready(self._in_turn):
            self._in_turn.remove(inbox)
            self._in_turn.append(inbox)
            if not self._advance(inbox):
                self._due[inbox] = now + self._intervals[inbox]
        return inbox is not None

    def _first_ready(self, inboxes: list[Inbox]) -> Inbox | None:
        now, unread = time.monotonic(), self._log.unread
        waiting = (inbox for inbox in inboxes if inbox in unread and self._due[inbox] <= now)
        return next(
            (inbox for inbox in waiting if not self.failures.resting(inbox)),
            None,
        )

    def _advance(self, inbox: Inbox) -> bool:
        # One at a time after a failure, so that only the event at fault is held up.
        batch = 1 if inbox in self.failures else _BATCH_OF.get(inbox.topic, _BATCH)
        with self.failures.watching(inbox, inbox.service, f"reading {inbox.topic}"):
            return self._log.advance(inbox, batch)
        self._log.unread.add(inbox)
        return True
