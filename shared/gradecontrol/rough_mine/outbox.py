"""The mine's events, on their way to the services."""

import heapq
import itertools
from datetime import datetime, timedelta
from typing import Any

from gradecontrol.events import Input
from gradecontrol.rough_mine.chance import stream
from gradecontrol.rough_mine.settings import MinePlan

LONGEST_DELAY = timedelta(hours=8)


class Outbox:
    """Holds each event until its time, and sends some late or twice."""

    def __init__(self, plan: MinePlan) -> None:
        self._plan = plan
        self._delays, self._repeats = stream(plan.seed, "delays"), stream(plan.seed, "repeats")
        self._on_time: list[tuple[datetime, int, Input]] = []
        self._late: list[tuple[datetime, int, Input]] = []
        self._order = itertools.count()

    def __len__(self) -> int:
        return len(self._on_time) + len(self._late)

    def post(
        self, kind: type[Input], name: str, at: datetime, *, may_lag: bool = False, **fields: Any
    ) -> None:
        """`name` is the event's id, and `at` is when it happens."""
        event, rough = (
            kind(id=name, site=self._plan.site, occurred_at=at, **fields),
            self._plan.roughness,
        )
        queue = self._on_time
        if may_lag and self._delays.random() < rough.late_events:
            queue, at = self._late, at + LONGEST_DELAY * self._delays.random()
        heapq.heappush(queue, (at, next(self._order), event))
        if self._repeats.random() < rough.repeated_events:
            again = at + LONGEST_DELAY * self._repeats.random()
            heapq.heappush(self._late, (again, next(self._order), event))

    def due(self, now: datetime) -> list[Input]:
        """Take out the punctual events that have happened by `now`."""
        return _pop(self._on_time, now)

    def overdue(self, now: datetime) -> list[Input]:
        """Take out the late and repeated events that arrive by `now`."""
        return _pop(self._late, now)


def _pop(queue: list[tuple[datetime, int, Input]], now: datetime) -> list[Input]:
    events = []
    while queue and queue[0][0] <= now:
        events.append(heapq.heappop(queue)[2])
    return events
