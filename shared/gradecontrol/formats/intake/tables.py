"""Laboratory results, movement, truck cycles and mill reports as drafts of events."""

from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from gradecontrol.errors import InputError
from gradecontrol.events import AssayReported, BlastFired, MillReported, TruckDumped, TruckLoaded
from gradecontrol.formats.holes import optional_labels
from gradecontrol.formats.intake.envelope import MAX_ISSUE, Details, Draft
from gradecontrol.formats.laboratory import Result, results_in, variable_grades
from gradecontrol.formats.positions import read_positions
from gradecontrol.formats.production import cycles_in, movement_in, periods_in, times_of, tonnes_in
from gradecontrol.formats.roles import fold
from gradecontrol.formats.table import Table
from gradecontrol.site import DENSITY, Site
from gradecontrol.values import Floats

_LONGEST_SAMPLE_IN_BENCHES = 1.5


def tidy(number: float) -> float:
    """Without the last digits, which depend on the unit and program that the file came through."""
    return float(f"{number:.12g}")


def has_grades(table: Table, site: Site) -> bool:
    return any(table.find_named(name) for name in site.variables)


def site_grades(table: Table, site: Site) -> dict[str, Floats]:
    grades = variable_grades(table, {name: v.unit for name, v in site.variables.items()})
    if not grades:
        raise table.source.error(
            f"no column holds {' or '.join(site.variables)}: name it with --column "
            f"'{site.main_variable}=NAME'. The columns are: {', '.join(table.names[:60])}"
        )
    return grades


def assay_drafts(
    table: Table, site: Site, details: Details, holes: dict[int, tuple[str, str]] | None = None
) -> list[Draft]:
    """`holes` gives the blast and hole of each row, where the table is also the pattern."""
    grades = site_grades(table, site)
    if (density := table.find("density")) is not None:
        grades[DENSITY] = table.densities(density)
    if holes is not None:
        table = table.with_labels(
            blast=[holes[row][0] if row in holes else None for row in table.rows.tolist()],
            hole_id=[holes[row][1] if row in holes else None for row in table.rows.tolist()],
        )
    revisions = None
    if table.has("revision") and details.revision is None:
        revisions = np.nan_to_num(table.numbers(table.require("revision")))
        table.cells(table.require("revision")).refuse(
            ~np.isin(revisions, np.arange(MAX_ISSUE + 1)),
            f"is not a revision from 0 to {MAX_ISSUE}",
        )
    longest = _LONGEST_SAMPLE_IN_BENCHES * site.bench_height
    results, drafts = results_in(table, grades, longest, revisions), []
    batch_id = _batch_name(results)
    for result in results:
        fields: dict[str, Any] = {
            "hole_id": result.hole_id,
            "sample_id": result.sample_id,
            "blast_id": result.blast_id or details.blast_id,
            "grades": {name: tidy(grade) for name, grade in result.grades.items()},
            "kind": result.kind,
            "standard": result.standard,
            "batch_id": details.batch_id or result.batch_id or batch_id,
        }
        issue = 0 if revisions is None else int(revisions[result.index])
        drafts.append(Draft(AssayReported, fields, int(table.rows[result.index]), issue=issue))
    return drafts


def _batch_name(results: list[Result]) -> str:
    """Unlike a file's name, this is the same for a certificate that is sent again or corrected."""
    routine = [result for result in results if result.kind == "routine"] or results
    names = [(result.sample_id or result.hole_id or "")[:90] for result in routine]
    return f"{min(names, default='')} to {max(names, default='')}"


def movement_drafts(table: Table, site: Site, details: Details) -> list[Draft]:
    table, places, shifts = movement_in(table, site.length_unit)
    blasts = [name or details.blast_id for name in table.labels("blast") or [None] * len(table)]
    if None in blasts:
        raise table.fail(blasts.index(None), "the row names no blast: give it with --blast")
    fired = times_of(table, "date", site.zone) if table.has("date") else None
    names = ("easting", "northing", "east_shift", "north_shift")
    vectors = [
        dict(zip(names, row, strict=True)) for row in np.hstack([places, shifts]).round(4).tolist()
    ]
    drafts = []
    for blast_id in dict.fromkeys(blasts):
        own = [index for index, name in enumerate(blasts) if name == blast_id]
        fields = {"blast_id": blast_id, "movement": [vectors[index] for index in own]}
        drafts.append(
            Draft(BlastFired, fields, int(table.rows[own[0]]), fired[own[0]] if fired else None)
        )
    return drafts


def cycle_drafts(table: Table, site: Site, details: Details) -> list[Draft]:
    cycles = cycles_in(table, site.zone, site.files.max_payload, site.files.nominal_payload)
    shovels, blasts, origins = (
        optional_labels(table, role) or [None] * len(table)
        for role in ("shovel", "blast", "origin")
    )
    destinations = _destinations(table, site, details)
    positions = np.empty((len(table), 0))
    if table.has("easting", "northing"):
        positions = read_positions(table, site.length_unit)
    stockpiles: dict[str | None, str] = {
        origin: name
        for origin in set(origins)
        if origin and (name := _destination(origin, site, details, wildcards=False))
    }

    drafts, unplaced = [], []
    for cycle in cycles:
        index, row = cycle.index, int(table.rows[cycle.index])
        place = zip(("easting", "northing", "elevation"), positions[index].tolist(), strict=False)
        where: dict[str, Any] = {name: tidy(value) for name, value in place if not np.isnan(value)}
        if origins[index] in stockpiles:
            where = {"stockpile": stockpiles[origins[index]]}
        elif blast_id := blasts[index] or details.blast_id or (None if where else origins[index]):
            where["blast_id"] = blast_id
        if not {"easting", "northing"} <= where.keys() and "stockpile" not in where:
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


def mill_drafts(table: Table, site: Site, details: Details) -> list[Draft]:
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
            "grades": {
                name: tidy(g[index]) for name, g in grades.items() if not np.isnan(g[index])
            },
        }
        drafts.append(Draft(MillReported, fields, row, end))
    table.report.warn("no_results", "left out, as it has no tonnes", table.rows[np.isnan(tonnes)])
    return drafts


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
