"""Collar, survey and sample tables as grade-control holes that belong to no blast."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from gradecontrol.events import Hole, HolesDrilled
from gradecontrol.events.blasts import LEAST_DIP
from gradecontrol.formats.downhole import depths_in, hole_lengths
from gradecontrol.formats.drillholes import surveys_in
from gradecontrol.formats.holes import holes_at, placed_rows
from gradecontrol.formats.intake.drilling import (
    Drilling,
    add_tag,
    known_fields,
    listed_holes,
    revised,
)
from gradecontrol.formats.intake.envelope import Draft
from gradecontrol.formats.intake.tables import LONGEST_SAMPLE_IN_BENCHES, tidy
from gradecontrol.formats.positions import check_positions
from gradecontrol.formats.table import Table
from gradecontrol.site import Site

_LONGEST_BLASTHOLE_IN_BENCHES = 2.0
_DEEPEST_SURVEY = 5_000
_PARTS_PER_EVENT = 1_500
"""Holes, survey stations and tags: this many stay well within an event's size."""

Fields = dict[str, Any]


def crosses_benches(table: Table, site: Site) -> bool:
    """Whether the table's holes are, in the main, too long to be blastholes."""
    if not table.has("hole_id"):
        return False
    if table.has("from", "to"):
        deepest: dict[str | None, float] = {}
        ends = np.nan_to_num(depths_in(table, site.length_unit)[:, 1])
        for hole, end in zip(table.text(table.require("hole_id")), ends, strict=True):
            deepest[hole] = max(end, deepest.get(hole, 0))
        return bool(
            np.median(list(deepest.values())) > LONGEST_SAMPLE_IN_BENCHES * site.bench_height
        )
    lengths = np.nan_to_num(hole_lengths(table, site.length_unit))
    return bool(np.median(lengths) > _LONGEST_BLASTHOLE_IN_BENCHES * site.bench_height)


def drilled_drafts(
    tables: Sequence[Table], site: Site, known: Callable[[str], Hole | None]
) -> list[Draft]:
    """The holes that the tables describe or add to. What they do not say stays as it is known."""
    holes: dict[str, Fields] = {}

    def earlier(hole_id: str) -> Fields:
        hole = None if hole_id in holes else known(hole_id)
        return known_fields(hole) if hole else holes.get(hole_id, {})

    for table in sorted(tables, key=lambda table: not table.has("easting", "northing")):
        if table.has("easting", "northing"):
            found = _collars(table, site)
            holes |= {name: revised(earlier(name), hole, table) for name, hole in found.items()}
            continue
        names = table.ids("hole_id")
        holes |= {name: hole for name in dict.fromkeys(names) if (hole := earlier(name))}
        placed = np.array([name in holes for name in names])
        if not placed.any():
            raise table.source.error(
                f"none of its holes, such as {names[0]!r}, has a collar: send the collars too"
            )
        table.report.warn("no_collar", "left out, as its hole has no collar", table.rows[~placed])
        (_add_surveys if table.has("dip") else _add_tags)(table.where(placed), site, holes)
    return [Draft(HolesDrilled, {"holes": part}) for part in _parts(holes)]


def _collars(table: Table, site: Site) -> dict[str, Fields]:
    table.require("hole_id")
    table.require("elevation")
    table, positions = placed_rows(table, site.length_unit)
    if positions.shape[1] < 3:
        raise table.source.error("a hole of no blast needs its collar's elevation")
    drilling = Drilling.of(table, positions, site.length_unit, blastholes=False)
    check_positions(table, drilling.positions)
    holes = holes_at(table, drilling.positions, {}, {}, None, None)
    rows = np.arange(len(table))
    return listed_holes(drilling, holes, rows, np.full(len(table), np.nan), in_slices=True)


def _add_surveys(table: Table, site: Site, holes: dict[str, Fields]) -> None:
    surveys = surveys_in(table, site.length_unit)
    table.cells(table.require("dip")).refuse(
        surveys.dip < LEAST_DIP,
        f"is flatter than {LEAST_DIP:g} degrees down, the limit: take that hole out of the files",
    )
    stations: dict[str, list[Fields]] = {}
    for index in np.argsort(surveys.depth, kind="stable"):
        station = {
            "depth": tidy(min(surveys.depth[index], _DEEPEST_SURVEY)),
            "azimuth": tidy(surveys.azimuth[index]),
            "dip": tidy(surveys.dip[index]),
        }
        stations.setdefault(surveys.hole_ids[index], []).append(station)
    for name, own in stations.items():
        holes[name]["surveys"] = own


def _add_tags(table: Table, site: Site, holes: dict[str, Fields]) -> None:
    depths = depths_in(table, site.length_unit, required=True)
    rows = zip(table.ids("hole_id"), table.labels("sample_id") or [], depths, strict=False)
    for name, tag, (start, end) in rows:
        if tag and start < end:
            add_tag(holes[name], tag, start, end)


def _parts(holes: dict[str, Fields]) -> Iterator[list[Fields]]:
    part: list[Fields] = []
    size = 0
    for _, hole in sorted(holes.items()):
        part.append(hole)
        size += 1 + len(hole.get("surveys", ())) + len(hole.get("intervals", ()))
        if size >= _PARTS_PER_EVENT:
            yield part
            part, size = [], 0
    if part:
        yield part
