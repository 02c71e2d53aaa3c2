"""Shifts, production days, months and years by the site's clock."""

from bisect import bisect_right
from collections.abc import Mapping
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

_KEY_LENGTHS = {"shift": None, "day": 10, "month": 7, "year": 4}
PERIODS = tuple(_KEY_LENGTHS)


class Period(NamedTuple):
    """A shift, production day, month or year, from `start` up to `end`, both in UTC."""

    key: str
    """Keys sort in time: "2026", "2026-03", "2026-03-01", "2026-03-01/2 night"."""
    start: datetime
    end: datetime


def period_key(scope: str, shift: str) -> str:
    """The key of the day, month or year that a shift belongs to."""
    return shift[: _KEY_LENGTHS[scope]]


class Calendar:
    """Periods from each shift's local start time. The first shift starts the production day."""

    def __init__(self, zone: ZoneInfo, shifts: Mapping[str, time]) -> None:
        self._zone = zone
        self._day_starts = next(iter(shifts.values()))
        self._shifts = sorted(shifts.items(), key=lambda s: (s[1] < self._day_starts, s[1]))
        self._latest: tuple[float, float, str] = (0.0, 0.0, "")

    def shift(self, moment: datetime) -> Period:
        """The shift that holds the moment. It is an hour longer or shorter when clocks change."""
        today = moment.astimezone(self._zone).date()
        days = [today + timedelta(days=step) for step in (-2, -1, 0, 1)]
        starts = [start for day in days for start in self._starts(day)]
        found = bisect_right(starts, moment.astimezone(UTC)) - 1
        day, number = divmod(found, len(self._shifts))
        key = f"{days[day]}/{number + 1} {self._shifts[number][0]}"
        return Period(key, starts[found], starts[found + 1])

    def shift_key(self, timestamp: float) -> str:
        """The key of the shift at these seconds since the epoch. The last shift is cached."""
        start, end, key = self._latest
        if not start <= timestamp < end:
            key, began, ends = self.shift(datetime.fromtimestamp(timestamp, UTC))
            self._latest = began.timestamp(), ends.timestamp(), key
        return key

    def period(self, scope: str, key: str) -> Period:
        first = date.fromisoformat((key + "-01-01")[:10])
        if scope == "shift":
            starts = [*self._starts(first), self._starts(first + timedelta(days=1))[0]]
            number = min(int(key[11]), len(self._shifts))
            return Period(key, starts[number - 1], starts[number])
        following = {
            "day": first + timedelta(days=1),
            "month": (first + timedelta(days=31)).replace(day=1),
            "year": date(first.year + 1, 1, 1),
        }[scope]
        return Period(key, self._starts(first)[0], self._starts(following)[0])

    def _starts(self, day: date) -> list[datetime]:
        return [
            datetime.combine(
                day + timedelta(days=start < self._day_starts), start, self._zone
            ).astimezone(UTC)
            for _, start in self._shifts
        ]
