"""Truck cycles, mill reports and stockpile surveys as drafts of events."""

import re
from datetime import time, timedelta
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from gradecontrol.errors import InputError
from gradecontrol.events import (
    MillReported,
    StockpileSurveyed,
    TruckDumped,
    TruckLoaded,
)
from gradecontrol.formats.holes import optional_labels
from gradecontrol.formats.intake.envelope import Details, Draft
from gradecontrol.formats.intake.patterns import Standing
from gradecontrol.formats.intake.tables import has_grades, site_grades, tidy
from gradecontrol.formats.positions import read_positions
from gradecontrol.formats.production import (
    Holder,
    cycles_in,
    moments_of,
    periods_in,
    tonnes_in,
)
from gradecontrol.formats.roles import fold
from gradecontrol.formats.table import Table
from gradecontrol.site import Site
from gradecontrol.values import Floats

_PLACES = ({"easting", "northing"}, {"stockpile"}, {"blast_id", "dig_block_id"})


def cycle_drafts(
    table: Table,
    site: Site,
    details: Details,
    holder: Holder | None = None,
    standing: Standing | None = None,
) -> list[Draft]:
    """A load for each cycle, and a dump for each that has a destination."""
    cycles = cycles_in(table, site.zone, site.files.max_payload, site.files.nominal_payload, holder)
    shovels, blasts, origins, dig_blocks = (
        optional_labels(table, role) or [None] * len(table)
        for role in ("shovel", "blast", "origin", "dig_block")
    )
    origins = [origin or block for origin, block in zip(origins, dig_blocks, strict=True)]
    destinations = _destinations(table, site, details)
    positions = np.empty((len(table), 0))
    if table.has("easting", "northing"):
        positions = read_positions(table, site.length_unit)
    stockpiles: dict[str | None, str] = {
        origin: name
        for origin in set(origins)
        if origin and (name := _destination(origin, site, details, wildcards=False))
    }

    named = {name: _blast_and_block(name, standing) for name in set(dig_blocks)}
    drafts, unplaced = [], []
    for cycle in cycles:
        index, row = cycle.index, int(table.rows[cycle.index])
        place = zip(("easting", "northing", "elevation"), positions[index].tolist(), strict=False)
        where: dict[str, Any] = {name: tidy(value) for name, value in place if not np.isnan(value)}
        if origins[index] in stockpiles:
            where = {"stockpile": stockpiles[origins[index]]}
        else:
            origin = None if where or origins[index] == dig_blocks[index] else origins[index]
            where |= _source(blasts[index] or details.blast_id or origin, named[dig_blocks[index]])
        if not any(where.keys() >= place for place in _PLACES):
            unplaced.append(row)
        load = {"load_id": cycle.load_id, "truck_id": cycle.truck_id}
        tonnes = {"tonnes": tidy(cycle.tonnes)}
        fields = load | where | tonnes | {"shovel_id": shovels[index]}
        drafts.append(Draft(TruckLoaded, fields, row, cycle.loaded_at, stands_alone=True))
        if destinations[index]:
            fields = load | {"destination": destinations[index]} | (tonnes if cycle.weighed else {})
            dumped_at = cycle.dumped_at or cycle.loaded_at
            drafts.append(Draft(TruckDumped, fields, row, dumped_at, stands_alone=True))
    table.report.warn("no_position", "has no position, so its grade will not be known", unplaced)
    return drafts


def _blast_and_block(name: str | None, standing: Standing | None) -> tuple[str | None, str | None]:
    """A dig block may be written after its blast, as in 1240-07/3 or 1240-07-03."""
    if name and standing and standing(name):
        return name, None
    if name and (parts := re.fullmatch(r"(.+)([-_ ./])(\w+)", name)):
        blast_id, mark, block = parts.groups()
        if mark == "/" or (standing and standing(blast_id)):
            return blast_id, block
    return None, name


def _source(blast_id: str | None, named: tuple[str | None, str | None]) -> dict[str, str]:
    given = {"blast_id": named[0] or blast_id, "dig_block_id": named[1]}
    return {name: value for name, value in given.items() if value}


def stockpile_drafts(table: Table, site: Site, details: Details) -> list[Draft]:
    """A survey for each row. One that gives a date and no time is of that day's end."""
    moments, tonnes = moments_of(table, "date", site.zone), tonnes_in(table)
    if all(moment.time() == time() for moment in moments):
        table.report.note("end_of_day", "each survey is taken to be at the end of its day")
        moments = [moment + timedelta(days=1, seconds=-1) for moment in moments]
    grades = site_grades(table, site) if has_grades(table, site) else {}
    role = next(filter(table.has, ("stockpile", "destination", "origin", "polygon")), "stockpile")
    names = table.ids(role)
    kinds = site.economics.kinds | {site.digging.hold_destination: "stockpile"}
    piles = [name for name, kind in kinds.items() if kind == "stockpile"]
    drafts = {}
    for index in np.flatnonzero(~np.isnan(tonnes)).tolist():
        if (pile := _destination(names[index], site, details, wildcards=False)) not in piles:
            raise table.fail(
                index,
                f"{names[index]!r} is none of the site's stockpiles, {', '.join(piles)}: say "
                f"which it is with --destination '{names[index]}=NAME'",
            )
        fields = {"stockpile": pile, "tonnes": tidy(tonnes[index]), "grades": _row(grades, index)}
        if (pile, moments[index]) in drafts:
            raise table.fail(index, f"an earlier row surveys {pile} at this time: add them up")
        row, moment = int(table.rows[index]), moments[index]
        drafts[pile, moment] = Draft(StockpileSurveyed, fields, row, moment)
    table.report.warn("no_results", "left out, as it has no tonnes", table.rows[np.isnan(tonnes)])
    return list(drafts.values())


def mill_drafts(table: Table, site: Site, details: Details) -> list[Draft]:
    """A report for each row."""
    periods, tonnes = periods_in(table, site.zone), tonnes_in(table)
    grades, destinations = site_grades(table, site), _destinations(table, site, details)
    drafts = []
    first_row: dict[tuple[object, ...], int] = {}
    for index in np.flatnonzero(~np.isnan(tonnes)).tolist():
        (start, end), row = periods[index], int(table.rows[index])
        destination = destinations[index] or site.economics.names[-1]
        if first_row.setdefault((start, end, destination), row) != row:
            raise table.fail(
                index,
                f"row {first_row[start, end, destination]} covers the same period: shifts need "
                "a time beside the date, which --column time=NAME names",
            )
        fields = {
            "start": start.astimezone(site.zone),
            "end": end.astimezone(site.zone),
            "destination": destination,
            "tonnes": tidy(tonnes[index]),
            "grades": _row(grades, index),
        }
        drafts.append(Draft(MillReported, fields, row, end))
    table.report.warn("no_results", "left out, as it has no tonnes", table.rows[np.isnan(tonnes)])
    return drafts


def _row(grades: dict[str, Floats], index: int) -> dict[str, float]:
    return {name: tidy(g[index]) for name, g in grades.items() if not np.isnan(g[index])}


def _destinations(table: Table, site: Site, details: Details) -> list[str | None]:
    locations = table.labels("destination") or [None] * len(table)
    known = {name: _destination(name, site, details) for name in dict.fromkeys(locations) if name}
    if unknown := [location for location, name in known.items() if name is None]:
        raise table.fail(
            locations.index(unknown[0]),
            f"these dump locations are none of {', '.join(site.economics.names)}: "
            f"{', '.join(unknown[:30])}. Say what each is with --destination "
            f"'{unknown[0]}=NAME', where * stands for any text",
        )
    return [known[location] if location else None for location in locations]


def _destination(
    location: str, site: Site, details: Details, *, wildcards: bool = True
) -> str | None:
    names = (*site.economics.names, site.digging.hold_destination)
    rules = [*details.destinations.items(), *site.files.destinations.items()]
    for pattern, name in rules:
        if name not in names:
            raise InputError(
                f"{pattern!r} is mapped to {name!r}, which is none of {', '.join(names)}"
            )
    exact = (
        name
        for key, name in [*rules, *zip(names, names, strict=True)]
        if "*" not in key and fold(key) == fold(location)
    )
    # "*" = "waste" is meant for dump locations, and must not make every blast a stockpile.
    loose = (
        name
        for key, name in rules
        if (wildcards or key != "*") and fnmatchcase(location.casefold(), key.casefold())
    )
    return next(exact, None) or next(loose, None)
