"""How a file is understood and what is wrong with it, without using it for anything."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, tzinfo
from typing import Any

import numpy as np
import polars as pl

from gradecontrol.errors import InputError
from gradecontrol.formats import production
from gradecontrol.formats.drawings.features import Drawing
from gradecontrol.formats.drawings.files import drawing_format, drawing_in, read_drawing
from gradecontrol.formats.drawings.marks import kind_of_drawing
from gradecontrol.formats.drillholes import intervals_in, surveys_in
from gradecontrol.formats.grade_columns import routine_column
from gradecontrol.formats.holes import checked_holes
from gradecontrol.formats.kinds import is_surveyors_cut, kind_of, possible_kinds, which_kind
from gradecontrol.formats.laboratory import results_in
from gradecontrol.formats.movement import vectors_in
from gradecontrol.formats.numbers import NO_VALUE, is_code, mask
from gradecontrol.formats.report import Report
from gradecontrol.formats.roles import ROLES, Column, candidates
from gradecontrol.formats.source import Source, SourceLike
from gradecontrol.formats.table import Table, read_table
from gradecontrol.read_options import ReadOptions
from gradecontrol.values import Floats

_PLACE = ("easting", "northing", "elevation")
_SAMPLE = ("hole_id", "sample_id", "blast", "sample_type", "control", "density")
_ROLES_OF = {
    "pattern": (*_PLACE, *_SAMPLE, "bench", "floor", "domain", "toe_easting", "toe_northing",
                "toe_elevation", "subdrill", "azimuth", "dip", "depth", "from", "to", "flitches"),
    "assays": (*_SAMPLE, "standard", "parent", "batch", "revision", "from", "to", "date"),
    "movement": (*_PLACE, "blast", "east_shift", "north_shift", "moved_easting", "moved_northing",
                 "moved_elevation", "up_shift", "shift", "length", "azimuth", "plunge", "date"),
    "firings": ("blast", "fired_at", "date", "time", "firing_azimuth"),
    "stockpiles": ("stockpile", "date", "time", "tonnes"),
    "cycles": (*_PLACE, "load_id", "truck", "shovel", "tonnes", "loaded_at", "dumped_at", "date",
               "time", "blast", "origin", "dig_block", "destination"),
    "mill": ("start", "end", "date", "time", "tonnes", "destination"),
    "surveys": ("hole_id", "depth", "azimuth", "dip"),
    "blocks": (*_PLACE, "size_east", "size_north", "size_up", "density", "domain"),
}  # fmt: skip
_OTHER_ROLES = (*_PLACE, "polygon", "ring", "vertex", "geometry", "blast", "domain", "density")
_TIME_ROLES = ("fired_at", "loaded_at", "dumped_at", "start", "end", "date")
_NUMBER_LIKE = r"^[<>]?\s*[-+]?[\d.,]*\d"


@dataclass
class ColumnSummary:
    type: str
    """`text`, `number`, `grade` or `time`."""
    missing: int
    min: float | str | None = None
    max: float | str | None = None
    role: str | None = None
    unit: str | None = None


@dataclass
class Inspection:
    """What `gradecontrol check` shows: a file's kind, columns, outlines and errors."""

    kind: str
    report: Report
    columns: dict[str, ColumnSummary] = field(default_factory=dict)
    outlines: list[dict[str, Any]] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)

    def as_json(self) -> dict[str, Any]:
        return {
            "file": self.report.name,
            "kind": self.kind,
            "rows": self.report.rows,
            "read_as": self.report.understood,
            "columns": {name: asdict(column) for name, column in self.columns.items()},
            "outlines": self.outlines,
            "errors": self.errors,
            "warnings": self.report.warnings,
            "notes": self.report.notes,
            "counts": self.report.counts,
            "findings": [asdict(finding) for finding in self.report.findings],
        }

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """One column's fault should not hide the next one's."""
        try:
            yield
        except InputError as error:
            if str(error) not in self.errors:
                self.errors.append(str(error))


def inspect_file(
    source: SourceLike,
    options: ReadOptions | None = None,
    *,
    kind: str | None = None,
    grades: tuple[str, ...] = (),
    zone: tzinfo = UTC,
    max_payload: float = 500.0,
) -> Inspection:
    """How a file is understood. Raises `InputError` only if it cannot be split into rows."""
    source, options = Source.of(source), options or ReadOptions()
    if drawing_format(source, options):
        drawing = read_drawing(source, options)
        inspection = Inspection(kind or kind_of_drawing(drawing), drawing.report)
        _summarise_drawing(drawing, inspection)
        return inspection

    table = read_table(source, options)
    inspection = Inspection(kind or kind_of(table), table.report)
    role_of = _roles(table, inspection)
    asked = []
    for name in (*grades, *(name for name in options.columns if name not in ROLES)):
        with inspection.collecting():
            asked.append(table.column(name))
    found = {}
    for column in table.columns:
        role, text = role_of.get(column), table.cells(column).text
        summary = ColumnSummary("text", text.null_count(), role=role, unit=column.unit)
        inspection.columns[column.name] = summary
        with inspection.collecting():
            values = _summarise(table, column, summary, column in asked, zone)
            if summary.type == "grade" and values is not None:
                found[column.name] = values
    _warn_of_twins(table, asked)
    with inspection.collecting():
        _read_as_kind(table, inspection, found, zone, max_payload)
    return inspection


def _roles(table: Table, inspection: Inspection) -> dict[Column, str]:
    role_of: dict[Column, str] = {}
    for role in _ROLES_OF.get(inspection.kind.replace("drillholes", "pattern"), _OTHER_ROLES):
        with inspection.collecting():
            if table.has_one(role):
                role_of.setdefault(table.require(role), role)
    return role_of


def _summarise(
    table: Table, column: Column, summary: ColumnSummary, asked: bool, zone: tzinfo
) -> Floats | None:
    cells = table.cells(column)
    if summary.role is not None and summary.role in _TIME_ROLES:
        summary.type = "time"
        moments = [moment for moment in production.times_of(table, summary.role, zone) if moment]
        summary.missing = len(table) - len(moments)
        if moments:
            summary.min, summary.max = min(moments).isoformat(), max(moments).isoformat()
        return None
    if not asked and (column.is_label or Column(0, "", summary.role or "").is_label):
        return None
    sample = cells.text.drop_nulls().head(1000)
    sample = sample.filter(~sample.str.to_lowercase().is_in(NO_VALUE))
    numeric = mask(sample.str.contains(_NUMBER_LIKE)).sum() >= len(sample) / 2
    if summary.role == "time" or not (asked or summary.role or numeric):
        return None

    if summary.role == "density":
        summary.type, values = "number", table.densities(column)
    elif asked or (
        column.looks_like_grade and not (summary.role or is_surveyors_cut(table, column))
    ):
        summary.type, summary.unit = "grade", table.grade_unit(column)
        values = table.grades(column)
    elif summary.role:
        summary.type, values = "number", table.numbers(column)
    elif (unused := _unused_numbers(table, column)) is None:
        return None
    else:
        summary.type, values = "number", unused
    known = values[~np.isnan(values)]
    summary.missing = len(values) - len(known)
    if len(known):
        summary.min, summary.max = float(known.min()), float(known.max())
    return values


def _unused_numbers(table: Table, column: Column) -> Floats | None:
    """A column of no known meaning. It is text if any cell is, and cannot be an error."""
    plain = table.cells(column).text.cast(pl.Float64, strict=False).to_numpy()
    signed = ((plain < 0) & ~is_code(plain)).any()
    for read in (Table.numbers,) if signed else (Table.grades, Table.numbers):
        trial = replace(table, report=Report("", understood=table.report.understood))
        try:
            values = read(trial, column)
        except InputError:
            continue
        if not trial.report.counts.keys() & {"negative"}:
            return read(table, column) if trial.report.counts.keys() - {"blank"} else values
    return None


def _warn_of_twins(table: Table, chosen: list[Column]) -> None:
    for heading in dict.fromkeys(column.heading for column in table.columns):
        twins = [column for column in table.columns if column.heading == heading]
        if len(twins) > 1 and not set(twins) & set(chosen) and not routine_column(table, twins):
            table.report.warn(
                "ambiguous_column",
                f"columns {' and '.join(str(c.index + 1) for c in twins)} are both called "
                f"{heading}: choose with --column '{heading}={heading}#1' or '{heading}#2'",
            )


def _read_as_kind(
    table: Table, inspection: Inspection, grades: dict[str, Floats], zone: tzinfo, payload: float
) -> None:
    match inspection.kind:
        case "pattern" | "drillholes" | "points" | "blocks":
            checked_holes(table, None)
        case "assays":
            if table.has("hole_id", "from", "to"):
                intervals_in(table, (), None, None, None)
            elif grades:
                results_in(table, grades, math.inf)
        case "surveys":
            surveys_in(table, None)
        case "movement":
            vectors_in(table, None)
        case "cycles":
            production.cycles_in(table, zone, payload)
        case "mill":
            production.periods_in(table, zone)
        case "outlines" | "domains":
            _summarise_drawing(drawing_in(table, None), inspection)
        case "table" if kinds := possible_kinds(table):
            table.report.warn("unknown_kind", which_kind(kinds))
        case _ if len(candidates(table.columns, "easting")) + len(grades) == 0:
            table.report.warn("unknown_kind", "no coordinates, ids or grades were recognised")


def _summarise_drawing(drawing: Drawing, inspection: Inspection) -> None:
    inspection.outlines = [
        {
            "name": feature.label("digblockid", "blast", "domain", "polygon", "layer"),
            "corners": len(feature.polygon.exterior.coords) - 1,
            "area": round(feature.polygon.area, 1),
            "elevation": feature.elevation,
        }
        for feature in drawing.features
    ]
    places = [(*c, f.elevation) for f in drawing.features for c in f.polygon.exterior.coords]
    places += [(*mark.position, None)[:3] for mark in drawing.marks]
    if not places:
        inspection.errors.append(f"{drawing.source.name}: no outline or point was found")
    elif not inspection.columns:
        for role, values in zip(_PLACE, np.array(places, float).T, strict=True):
            known = values[np.isfinite(values)].tolist()
            low, high = min(known, default=None), max(known, default=None)
            inspection.columns[role] = ColumnSummary(
                "number", len(values) - len(known), low, high, role
            )
