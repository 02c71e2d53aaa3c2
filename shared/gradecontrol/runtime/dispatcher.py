"""Which lane a running embedded site works on next."""

import time
from collections.abc import Mapping
from typing import NamedTuple, Protocol

from gradecontrol.events import Topic
from gradecontrol.runtime.right_of_way import PATIENCE_SECONDS, RightOfWay
from gradecontrol.runtime.worker import Worker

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


class Lane(NamedTuple):
    topic: Topic
    service: str


_TRUCK_PATH = [
    Lane(Topic.HAULAGE, "ingest"),
    Lane(Topic.LOADS, "optimizer"),
    Lane(Topic.DECISIONS, "gateway"),
]


class Log(Protocol):
    unread: set[Lane]

    def advance(self, lane: Lane, batch: int) -> bool:
        """Handle a batch, and say whether it was full."""

    def rescan(self) -> None:
        """Look for events that came unannounced."""


class Dispatcher(Worker):
    """SQLite has one writer, so one thread runs all handlers.

    A truck's own path goes first. The other lanes take turns in the gaps, and none starves.
    """

    def __init__(self, log: Log, paces: Mapping[Lane, float], trucks: RightOfWay) -> None:
        super().__init__("dispatcher")
        self._log = log
        self._paces = paces
        self._trucks = trucks
        self._urgent = [lane for lane in paces if lane.topic is Topic.SITE or lane in _TRUCK_PATH]
        self._in_turn = [lane for lane in paces if lane not in self._urgent]
        self._due = dict.fromkeys(paces, 0.0)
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
        if lane := self._first_ready(self._in_turn):
            self._in_turn.remove(lane)
            self._in_turn.append(lane)
            if not self._advance(lane):
                self._due[lane] = now + self._paces[lane]
        return lane is not None

    def _first_ready(self, lanes: list[Lane]) -> Lane | None:
        now, unread = time.monotonic(), self._log.unread
        waiting = (lane for lane in lanes if lane in unread and self._due[lane] <= now)
        return next((lane for lane in waiting if not self.failures.resting(lane)), None)

    def _advance(self, lane: Lane) -> bool:
        # One at a time after a failure, so that only the event at fault is held up.
        batch = 1 if lane in self.failures else _BATCH_OF.get(lane.topic, _BATCH)
        with self.failures.watching(lane, lane.service, f"reading {lane.topic}"):
            return self._log.advance(lane, batch)
        self._log.unread.add(lane)
        return True
