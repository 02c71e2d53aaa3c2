"""What the pit and the mill report: blast movement, truck cycles and mill feed."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, tzinfo
from itertools import pairwise

import numpy as np

from gradecontrol.formats.holes import ROUNDED_ID
from gradecontrol.formats.positions import read_positions
from gradecontrol.formats.roles import Column
from gradecontrol.formats.table import Table
from gradecontrol.units import TONNES_PER_SHORT_TON, LengthUnit
from gradecontrol.values import Floats

_TONNES_PER = {
    "kt": 1000.0,
    "kg": 0.001,
    "st": TONNES_PER_SHORT_TON,
    "lb": TONNES_PER_SHORT_TON / 2000,
}
_SHORTEST_HAUL = timedelta(minutes=1)
_LONGEST_SHIFT = 1000.0
_DAY = timedelta(days=1)


def movement_in(table: Table, unit: LengthUnit | None) -> tuple[Table, Floats, Floats]:
    """The monitors that were found again, where each lay, and how far east and north it moved."""
    before = read_positions(table, unit, required=True, plan_only=True)
    table = table.with_length_unit(table.length_unit(table.require("easting")))
    if table.has("shift", "azimuth") and not table.has("east_shift", "north_shift"):
        bearing = np.radians(table.measured(table.require("azimuth")))
        distance = _shift_lengths(table, table.require("shift"), unit)
        shifts = distance[:, None] * np.column_stack([np.sin(bearing), np.cos(bearing)])
    else:
        absolute = table.has("moved_easting", "moved_northing")
        roles = ("moved_easting", "moved_northing") if absolute else ("east_shift", "north_shift")
        columns = [table.require(role) for role in roles]
        if table.options.northing_first and "x" in columns[0].key:
            columns.reverse()
        shifts = np.column_stack([_shift_lengths(table, column, unit) for column in columns])
        shifts -= before * absolute
    if (far := np.hypot(*shifts.T) > _LONGEST_SHIFT).any():
        raise table.fail(int(far.argmax()), "no blast moves rock so far: check the coordinates")
    found = ~np.isnan(shifts).any(axis=1)
    table.report.warn("no_movement", "left out, as it has no movement", table.rows[~found])
    return table.where(found), before[found], shifts[found]


def _shift_lengths(table: Table, column: Column, unit: LengthUnit | None) -> Floats:
    """A monitor that was never found again is often given -99."""
    return np.where(np.isnan(table.measured(column)), np.nan, table.lengths(column, unit))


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


def cycles_in(
    table: Table, zone: tzinfo, max_payload: float, nominal_payload: float | None = None
) -> list[Cycle]:
    """One for each load. A load whose id is missing or rounded is named by its truck and time."""
    loaded = _moments(table, "loaded_at" if table.has("loaded_at") else "date", zone)
    dumped = times_of(table, "dumped_at", zone) if table.has("dumped_at") else None
    if dumped and _is_clock(table, table.require("dumped_at")):  # It may be past midnight.
        pairs = zip(loaded, dumped, strict=True)
        dumped = [end and end + _DAY * (end < start - _DAY / 2) for start, end in pairs]
    nothing: list[str | None] = [None] * len(table)
    ids, trucks = table.labels("load_id") or nothing, table.labels("truck") or nothing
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
    rows: dict[str, list[int]] = {"rounded": [], "aborted": [], "echo": [], "repeated": []}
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
            load_id = f"{truck}-{start.astimezone(UTC):%Y%m%dT%H%M%SZ}"
        if earlier := cycles.get(load_id):
            if (earlier.truck_id, earlier.loaded_at) != (truck, start):
                raise table.fail(
                    index,
                    f"load {load_id!r} is also in row {table.rows[earlier.index]}, with another "
                    "truck or time: to name loads by truck and time, use --column load_id=",
                )
            rows["repeated"].append(row)
        payload = float(tonnes[index]) if weighed[index] else typical[fleet[index]]
        cycles[load_id] = Cycle(index, load_id, truck, start, end, payload, bool(weighed[index]))

    warn = table.report.warn
    warn("rounded_id", "id rounded by a spreadsheet, so named by truck and time", rows["rounded"])
    warn("aborted", "left out: no payload, and dumped within a minute", rows["aborted"])
    warn("aborted", "left out: no payload, and the same dump as a weighed load", rows["echo"])
    warn("repeated_load", "the same load as an earlier row, which it replaces", rows["repeated"])
    warn(
        "payload",
        f"payload missing, 0 or above {max_payload:g} t, so the truck's usual payload is used",
        [table.rows[cycle.index] for cycle in cycles.values() if not cycle.weighed],
    )
    return list(cycles.values())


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
    starts = _moments(table, "start" if table.has("start") else "date", zone)
    if table.has("end"):
        ends = _moments(table, "end", zone)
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
    if role == "date":
        return table.times(column, zone, clock=table.find("time"))
    if not (table.has("date") and _is_clock(table, column)):
        return table.times(column, zone)
    moments = table.times(table.require("date"), zone, clock=column)
    return [m if text else None for m, text in zip(moments, table.text(column), strict=True)]


def _is_clock(table: Table, column: Column) -> bool:
    return bool(table.cells(column).text.str.contains(r"^\d\d?:\d\d[^/-]*$").all())


def _moments(table: Table, role: str, zone: tzinfo) -> list[datetime]:
    if role == "date" and not table.has("date") and table.has("time"):
        role = "time"
    column, moments = table.require(role), times_of(table, role, zone)
    table.cells(column).refuse(np.array([moment is None for moment in moments]), "has no time")
    return [moment for moment in moments if moment is not None]
