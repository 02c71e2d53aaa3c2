"""What the pit and the mill report: truck cycles and mill feed."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, tzinfo
from itertools import pairwise

import numpy as np

from gradecontrol.formats.dates import in_sequence, is_repeated, on_pass
from gradecontrol.formats.holes import ROUNDED_ID
from gradecontrol.formats.roles import Column
from gradecontrol.formats.table import Table
from gradecontrol.units import TONNES_PER_SHORT_TON
from gradecontrol.values import Floats

_TONNES_PER = {
    "kt": 1000.0,
    "kg": 0.001,
    "st": TONNES_PER_SHORT_TON,
    "lb": TONNES_PER_SHORT_TON / 2000,
}
_SHORTEST_HAUL = timedelta(minutes=1)
_SAME_CYCLE = timedelta(hours=2)
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Cycle:
    index: int
    """Its place in the table."""
    load_id: str
    truck_id: str | None
    loaded_at: datetime
    dumped_at: datetime | None
    tonnes: float
    weighed: bool
    """False where a typical payload stands in for a faulty one."""


Holder = Callable[[str, str | None, datetime], tuple[str | None, datetime]]
"""Given a load's id, truck and time: the truck and time of the first load to have had that id."""


def cycles_in(
    table: Table,
    zone: tzinfo,
    max_payload: float,
    nominal_payload: float | None = None,
    holder: Holder | None = None,
) -> list[Cycle]:
    """One for each load. One whose id is missing, rounded or taken is named by truck and time."""
    loaded = moments_of(table, "loaded_at" if table.has("loaded_at") else "date", zone)
    dumped = times_of(table, "dumped_at", zone) if table.has("dumped_at") else None
    if dumped and _is_clock(table, table.require("dumped_at")):  # It may be past midnight.
        pairs = zip(loaded, dumped, strict=True)
        dumped = [end and end + _DAY * (end < start - _DAY / 2) for start, end in pairs]
    nothing: list[str | None] = [None] * len(table)
    ids, trucks = table.labels("load_id") or nothing, table.labels("truck") or nothing
    loaded, dumped = _past_the_clock_change(loaded, dumped, ids, trucks)
    tonnes = tonnes_in(table)
    weighed = (tonnes > 0) & (tonnes <= max_payload)
    if not weighed.any():
        raise table.source.error(
            f"no payload lies between 0 and {max_payload:g} t: state the column's unit in its "
            "name, as in 'payload (kg)', or raise files.max_payload in the site file"
        )
    fleet = np.array(trucks, dtype=str)
    typical = {
        truck: nominal_payload or _usual(tonnes[weighed & (fleet == truck)], tonnes[weighed])
        for truck in np.unique(fleet[~weighed])
    }

    cycles: dict[str, Cycle] = {}
    rows: defaultdict[str, list[int]] = defaultdict(list)
    firsts: dict[str, tuple[str | None, datetime]] = {}
    weighed_dumps = {(trucks[i], dumped[i]) for i in np.flatnonzero(weighed)} if dumped else set()
    for index, row in enumerate(table.rows.tolist()):
        load_id, truck, start = ids[index], trucks[index], loaded[index]
        end = dumped[index] if dumped else None
        if not weighed[index] and end is not None and end - start < _SHORTEST_HAUL:
            rows["aborted"].append(row)
            continue
        if not weighed[index] and truck and end and (truck, end) in weighed_dumps:
            rows["echo"].append(row)
            continue
        if load_id is None or re.match(ROUNDED_ID, load_id):
            if truck is None:
                raise table.fail(index, "the load has neither a usable id nor a truck")
            rows["rounded"] += [row] * (load_id is not None)
            load_id = _load_name(truck, start)
        else:
            if load_id not in firsts:
                firsts[load_id] = holder(load_id, truck, start) if holder else (truck, start)
            first_truck, first_start = firsts[load_id]
            if first_truck != truck or abs(first_start - start) > _SAME_CYCLE:
                rows["restarted"].append(row)
                load_id = _load_name(truck or load_id, start)
        if earlier := cycles.get(load_id):
            if (earlier.truck_id, earlier.loaded_at) != (truck, start):
                raise table.fail(
                    index,
                    f"load {load_id!r} is also in row {table.rows[earlier.index]}, with another "
                    "time: to name loads by truck and time, use --column load_id=",
                )
            rows["repeated"].append(row)
        payload = float(tonnes[index]) if weighed[index] else typical[fleet[index]]
        cycles[load_id] = Cycle(index, load_id, truck, start, end, payload, bool(weighed[index]))

    warn = table.report.warn
    warn("rounded_id", "id rounded by a spreadsheet, so named by truck and time", rows["rounded"])
    warn("reused_id", "an earlier load has this id, so named by truck and time", rows["restarted"])
    warn("aborted", "left out: no payload, and dumped within a minute", rows["aborted"])
    warn("aborted", "left out: no payload, and the same dump as a weighed load", rows["echo"])
    warn("repeated_load", "the same load as an earlier row, which it replaces", rows["repeated"])
    warn(
        "payload",
        f"payload missing, 0 or above {max_payload:g} t, so the truck's usual payload is used",
        [table.rows[cycle.index] for cycle in cycles.values() if not cycle.weighed],
    )
    return list(cycles.values())


def _load_name(truck: str, start: datetime) -> str:
    return f"{truck}-{start.astimezone(UTC):%Y%m%dT%H%M%SZ}"


def _past_the_clock_change(
    loaded: list[datetime],
    dumped: list[datetime | None] | None,
    ids: list[str | None],
    trucks: list[str | None],
) -> tuple[list[datetime], list[datetime | None] | None]:
    """In the hour that comes twice, a truck's loads keep their order, and dumps follow loads."""
    first_row: dict[object, int] = {}
    rows = [first_row.setdefault((ids[i] or i, trucks[i], at), i) for i, at in enumerate(loaded)]
    distinct = list(first_row.values())
    settled = in_sequence([loaded[i] for i in distinct], [trucks[i] for i in distinct])
    starts = dict(zip(distinct, settled, strict=True))
    loaded = [starts[row] for row in rows]
    return loaded, dumped and [
        on_pass(end, on_pass(end, second=False) < start) if end and is_repeated(end) else end
        for start, end in zip(loaded, dumped, strict=True)
    ]


def _usual(own: Floats, fleet: Floats) -> float:
    """Rounded, so that a load seldom changes when it comes again in a longer export."""
    return float(f"{np.median(own if len(own) else fleet):.2g}")


def tonnes_in(table: Table) -> Floats:
    column = table.require("tonnes")
    if column.unit in _TONNES_PER:
        table.report.warn("converted", f"converted from {column.unit} to t", column=column.name)
    return table.measured(column) * _TONNES_PER.get(column.unit or "", 1.0)


def periods_in(table: Table, zone: tzinfo) -> list[tuple[datetime, datetime]]:
    """From a start and an end, or from a date alone, which stands for that day or month."""
    starts = moments_of(table, "start" if table.has("start") else "date", zone)
    starts = in_sequence(starts, table.labels("destination") or [None] * len(table))
    if table.has("end"):
        ends = moments_of(table, "end", zone)
        ends = [
            on_pass(end, on_pass(end, second=False) <= start) if is_repeated(end) else end
            for start, end in zip(starts, ends, strict=True)
        ]
        if _is_clock(table, table.require("end")):  # A night shift ends on the next day.
            ends = [end + _DAY * (end <= start) for start, end in zip(starts, ends, strict=True)]
        periods = sorted(zip(starts, ends, strict=True))
        whole_days = all(moment.time() == time() for moment in (*starts, *ends))
        gaps = {later[0] - earlier[1] for earlier, later in pairwise(periods)}
        if whole_days and (gaps == {_DAY} or any(start == end for start, end in periods)):
            table.report.warn("inclusive_end", "each period is taken to include its last day")
            ends = [end + _DAY for end in ends]
    elif len(set(starts)) > 1 and all((s.day, s.time()) == (1, time()) for s in starts):
        table.report.note("period", "each row covers a month")
        ends = [(start + 31 * _DAY).replace(day=1) for start in starts]
    else:
        steps = [later - earlier for earlier, later in pairwise(sorted(set(starts)))]
        length = min([*steps, _DAY])
        covers = f"each row covers {length / timedelta(hours=1):g} hours"
        if min(steps, default=_DAY) > _DAY:
            table.report.warn(
                "period", f"{covers}, with days between: longer periods need an end column"
            )
        else:
            table.report.note("period", covers)
        ends = [start + length for start in starts]
    for index, (start, end) in enumerate(zip(starts, ends, strict=True)):
        if end <= start:
            raise table.fail(index, "the period's end is not after its start")
    return list(zip(starts, ends, strict=True))


def times_of(table: Table, role: str, zone: tzinfo) -> list[datetime | None]:
    """The date and the time of day may each have a column."""
    column = table.require(role)
    if role == "date" or (role == "fired_at" and "date" in column.key and not table.has("date")):
        return table.times(column, zone, clock=table.find("time"))
    if not (table.has("date") and _is_clock(table, column)):
        return table.times(column, zone)
    moments = table.times(table.require("date"), zone, clock=column)
    return [m if text else None for m, text in zip(moments, table.text(column), strict=True)]


def _is_clock(table: Table, column: Column) -> bool:
    return bool(table.cells(column).text.str.contains(r"^\d\d?:\d\d[^/-]*$").all())


def moments_of(table: Table, role: str, zone: tzinfo) -> list[datetime]:
    """Like `times_of`, for a time that every row must have."""
    if role == "date" and not table.has("date") and table.has("time"):
        role = "time"
    column, moments = table.require(role), times_of(table, role, zone)
    table.cells(column).refuse(np.array([moment is None for moment in moments]), "has no time")
    return [moment for moment in moments if moment is not None]
