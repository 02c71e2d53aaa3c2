"""Dates and times in their common spellings. Day and month are never swapped on a guess."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from gradecontrol.errors import InputError
from gradecontrol.formats.numbers import NO_VALUE, Cells
from gradecontrol.formats.roles import fold

_MONTH_NAMES = (
    "jan ene", "feb fev", "mar", "apr abr", "may mai", "jun",
    "jul", "aug ago", "sep set", "oct out", "nov", "dec dic dez",
)  # fmt: skip
_MONTHS = {name: n for n, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_CLOCK = re.compile(
    r"(?:t|\s|^)(\d{1,2})[:h](\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*(?:([ap])\.?\s?m\.?)?"
    r"\s*(z|utc|gmt)?\s*(?:([-+])(\d\d):?(\d\d)?)?$"
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t _]?(\d\d)(\d\d)(\d\d)?(z?))?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_SPREADSHEET_DAYS = (25_569, 73_051)  # 1970 to 2100.
_UNIX_SECONDS = (6e8, 4.1e9)  # 1989 to 2099.


class _Spelled(NamedTuple):
    year: int
    first: int
    second: int
    """Month and day if `ordered`; otherwise as they were written."""
    ordered: bool
    clock: timedelta
    offset: tzinfo | None


def parse_times(cells: Cells, zone: tzinfo) -> list[datetime | None]:
    """Aware times. Those that state no offset are in the options' zone, or else in `zone`."""
    zone = _zone(cells.options.time_zone) or zone
    texts = [None if t is None or t.lower() in NO_VALUE else t for t in cells.text.to_list()]

    def among(chosen: set[str]) -> np.ndarray:
        return np.array([text in chosen for text in texts], bool)

    attempts = {text: _spell(text) for text in set(texts) if text is not None}
    cells.refuse(
        among({text for text, parts in attempts.items() if parts is None}),
        "is not a date that can be read: write it as 2024-03-31 14:05",
    )
    spelled = {text: parts for text, parts in attempts.items() if parts is not None}
    open_order = {text: parts for text, parts in spelled.items() if not parts.ordered}
    day_first = cells.options.day_first
    if day_first is None:
        days_lead = {text for text, parts in open_order.items() if parts.first > 12}
        months_lead = {text for text, parts in open_order.items() if parts.second > 12}
        if days_lead:
            cells.refuse(among(months_lead), "has the month first, and other rows the day")
        elif not months_lead:
            cells.refuse(
                among({text for text, parts in open_order.items() if parts.first != parts.second}),
                "may have the day or the month first: use --day-first or --month-first",
            )
        day_first = bool(days_lead)
    if open_order:
        cells.report.understood["dates"] = "day first" if day_first else "month first"

    cells.warn(
        among({text for text in open_order if re.match(r"\d\d-\d\d-\d\d(?!\d)", text)}),
        "short_year",
        "the year has two digits, and is taken to come last",
    )

    moments = {text: _moment(parts, day_first, zone) for text, parts in spelled.items()}
    cells.refuse(among({t for t, m in moments.items() if m is None}), "is not a real date")
    local = {t: m for t, m in moments.items() if m is not None and spelled[t].offset is None}
    if local:
        cells.report.note("time_zone", f"no UTC offset, read as {zone}", column=cells.column)
    cells.warn(
        among({t for t, m in local.items() if m.utcoffset() != m.replace(fold=1).utcoffset()}),
        "clock_change",
        "in the hour when the clocks changed: where it came twice, the order of rows tells which",
    )
    return [None if text is None else moments[text] for text in texts]


def _zone(name: str | None) -> tzinfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"{name!r} is not an IANA time zone, such as America/Santiago") from None


def _moment(parts: _Spelled, day_first: bool, zone: tzinfo) -> datetime | None:
    month, day = parts.first, parts.second
    if day_first and not parts.ordered:
        month, day = day, month
    try:
        midnight = datetime(parts.year, month, day, tzinfo=parts.offset or zone)
    except (ValueError, OverflowError):
        return None
    return midnight + parts.clock if 1900 <= parts.year < 2200 else None


def _spell(text: str) -> _Spelled | None:
    if len(text) > 60:
        return None
    text = _WEEKDAY.sub("", " ".join(text.lower().split()))
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups("00")) + (compact[7] or "")
    elif re.fullmatch(r"[0-9]+([.,][0-9]+)?", text):
        return _from_count(float(text.replace(",", ".")))

    clock, offset = timedelta(), None
    if match := _CLOCK.search(text):
        hour, minute, second = (int(part or 0) for part in match.group(1, 2, 3))
        if match[5]:
            hour = hour % 12 + 12 * (match[5] == "p") if hour <= 12 else 99
        clock = timedelta(hours=hour, minutes=minute, seconds=float(f"{second}.{match[4] or 0}"))
        ahead = timedelta(hours=int(match[8] or 0), minutes=int(match[9] or 0))
        if minute > 59 or second > 59 or clock > timedelta(days=1) or ahead > timedelta(hours=14):
            return None
        if match[6] or match[7]:
            offset = timezone(-ahead if match[7] == "-" else ahead)
        text = text[: match.start()]

    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\b(de|del|of|at)\b", " ", text)
    words = re.findall(r"[0-9]+|[^\W\d_]+", text)
    numbers = [word for word in words if word.isascii() and word.isdigit()]
    named = [_MONTHS.get(fold(word)[:3]) for word in words if word not in numbers]
    if len(words) != 3 or len(named) > 1 or None in named:
        return None
    year_first = len(numbers[0]) == 4
    written_year = numbers.pop(0 if year_first else -1)
    if len(written_year) not in (2, 4):
        return None
    year = int(written_year)
    if len(written_year) == 2:
        year += 2000 if year < 70 else 1900
    first, second = [*filter(None, named), *map(int, numbers)]
    return _Spelled(year, first, second, year_first or bool(named), clock, offset)


def _from_count(count: float) -> _Spelled | None:
    """A spreadsheet's days, or Unix seconds or milliseconds: their ranges do not overlap."""
    if _SPREADSHEET_DAYS[0] <= count < _SPREADSHEET_DAYS[1]:
        moment, offset = _SPREADSHEET_EPOCH + timedelta(seconds=round(count * 86_400)), None
    else:
        seconds = count / 1000 if count > _UNIX_SECONDS[1] else count
        if not _UNIX_SECONDS[0] <= seconds <= _UNIX_SECONDS[1]:
            return None
        moment, offset = datetime.fromtimestamp(seconds, UTC), UTC
    clock = moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)
    return _Spelled(moment.year, moment.month, moment.day, True, clock, offset)


def is_repeated(moment: datetime) -> bool:
    """Whether the clock showed this time twice, as it does in the hour before it goes back."""
    return moment.replace(fold=1).timestamp() > moment.replace(fold=0).timestamp()


def on_pass(moment: datetime, second: bool) -> datetime:
    """A repeated time on its first or second pass, with a fixed offset so that it compares."""
    moment = moment.replace(fold=int(second))
    return moment.astimezone(timezone(moment.utcoffset() or timedelta()))


def in_sequence(moments: list[datetime], series: Sequence[object]) -> list[datetime]:
    """Times in a repeated hour are on its second pass once their series stops rising."""
    backwards = bool(moments) and moments[0] > moments[-1]
    settled = list(moments)
    latest: dict[object, tuple[datetime, bool]] = {}
    for index in range(len(moments))[:: -1 if backwards else 1]:
        if is_repeated(moment := moments[index]):
            key = series[index], moment.date()
            before, second = latest.get(key, (None, False))
            latest[key] = moment, second or (before is not None and moment <= before)
            settled[index] = on_pass(moment, latest[key][1])
    return settled
