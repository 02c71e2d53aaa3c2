"""Blastholes, samples and target points: one row for each place."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from gradecontrol.formats.downhole import depths_in, down_the_hole, names_a_collar
from gradecontrol.formats.numbers import mask
from gradecontrol.formats.positions import check_positions, coded_rows, count_twins, read_positions
from gradecontrol.formats.report import Report
from gradecontrol.formats.source import SourceLike
from gradecontrol.formats.table import Table, read_table
from gradecontrol.read_options import ReadOptions
from gradecontrol.units import GradeUnit, LengthUnit
from gradecontrol.values import Floats, Ints

ROUNDED_ID = r"^\d[.,]\d+[eE]\+\d+$"
"""What a spreadsheet makes of a long numeric id."""

Labels = list[str | None] | None


@dataclass(frozen=True)
class Located:
    coordinates: Floats
    """(n, 3) easting, northing and elevation, or (n, 2) where the file has no elevation."""

    def __len__(self) -> int:
        return len(self.coordinates)

    @property
    def easting(self) -> Floats:
        return self.coordinates[:, 0]

    @property
    def northing(self) -> Floats:
        return self.coordinates[:, 1]

    @property
    def elevation(self) -> Floats | None:
        return self.coordinates[:, 2] if self.coordinates.shape[1] == 3 else None


@dataclass(frozen=True)
class Holes(Located):
    """A file's holes or points. Each list has an entry for each, or is None without its column."""

    hole_ids: list[str]
    """Row numbers stand in for ids that the file does not give."""
    grades: dict[str, Floats]
    """By the names that were asked for. NaN is missing."""
    units: dict[str, GradeUnit | None]
    length_unit: LengthUnit | None
    blasts: Labels
    benches: Labels
    domains: Labels
    sample_ids: Labels
    sample_types: Labels
    rows: Ints
    report: Report
    at_collar: bool = False
    """The elevations are those of collars, as their column's name says."""
    depths: Floats | None = None
    """(n, 2): where each row's interval starts and ends, or NaN."""


def read_holes(
    source: SourceLike,
    grades: Sequence[str] = (),
    options: ReadOptions | None = None,
    *,
    domain: str | None = None,
    units: Mapping[str, GradeUnit] | None = None,
    length_unit: LengthUnit | None = None,
) -> Holes:
    """Holes with their grades, in `units` and `length_unit` where the file states others.

    Blank grades, twins and odd ids are kept. Rows with no position are left out. All are counted.
    Intervals that are listed beside their hole's collar are placed down the hole.
    """
    table, positions = checked_holes(read_table(source, options), length_unit)
    values, stated = read_grades(table, grades, units)
    for name, column in values.items():
        if np.isnan(column).all():
            raise table.source.error(f"column {name} has no values")
    at_collar = names_a_collar(table) and not table.has("hole_id", "from", "to")
    holes = holes_at(table, positions, values, stated, domain, length_unit)
    depths = None
    if table.has("hole_id", "from", "to"):
        measured = table.with_length_unit(table.length_unit(table.require("easting")))
        depths = depths_in(measured, length_unit)
    return replace(holes, at_collar=at_collar, depths=depths)


def read_points(
    source: SourceLike,
    options: ReadOptions | None = None,
    *,
    domain: str | None = None,
    length_unit: LengthUnit | None = None,
) -> Holes:
    """Every row of the file, in order. A row with no position is an error."""
    table = read_table(source, options)
    positions = read_positions(table, length_unit, required=True)
    return holes_at(table, positions, {}, {}, domain, length_unit)


def checked_holes(table: Table, length_unit: LengthUnit | None) -> tuple[Table, Floats]:
    """Like `placed_rows`, with whatever is odd about the holes in the report."""
    table, positions = placed_rows(table, length_unit)
    measured = table.with_length_unit(table.length_unit(table.require("easting")))
    if (middles := down_the_hole(measured, positions, length_unit)) is not None:
        positions = middles
    check_positions(table, positions)
    count_twins(positions, table.rows, table.report)
    _check_ids(table)
    return table, positions


def placed_rows(table: Table, length_unit: LengthUnit | None) -> tuple[Table, Floats]:
    """The rows that have a position, and those positions."""
    positions = read_positions(table, length_unit)
    if positions.shape[1] == 3 and np.isnan(positions[:, 2]).all():
        table.report.warn("no_elevation", "the elevation column is empty, and is ignored")
        positions = positions[:, :2]
    placed = ~np.isnan(positions.sum(axis=1)) & ~coded_rows(positions)
    if not placed.any():
        raise table.source.error("no row has coordinates")
    if placed.all():
        return table, positions
    table.report.warn("no_position", "left out for want of a coordinate", table.rows[~placed])
    return table.where(placed), positions[placed]


def read_grades(
    table: Table, names: Sequence[str], units: Mapping[str, GradeUnit] | None
) -> tuple[dict[str, Floats], dict[str, GradeUnit | None]]:
    """Each variable's values, and the unit that they are then in."""
    if isinstance(names, str):
        names = [names]
    values, stated = {}, {}
    for name in names:
        wanted = (units or {}).get(name)
        column = table.find("density") if name == "density" else None
        if column is not None:
            values[name], stated[name] = table.densities(column), wanted
        else:
            column = table.column(name)
            values[name] = table.grades(column, wanted)
            stated[name] = wanted or table.grade_unit(column)
    return values, stated


def optional_labels(table: Table, role: str) -> Labels:
    """Like `Table.labels`, for a role that is not worth refusing the file over."""
    return table.labels(role) if table.has_one(role) else None


def holes_at(
    table: Table,
    positions: Floats,
    grades: dict[str, Floats],
    units: dict[str, GradeUnit | None],
    domain: str | None,
    length_unit: LengthUnit | None,
) -> Holes:
    ids = optional_labels(table, "hole_id") or [None] * len(table)
    return Holes(
        coordinates=positions,
        hole_ids=[name or f"row {row}" for name, row in zip(ids, table.rows.tolist(), strict=True)],
        grades=grades,
        units=units,
        length_unit=length_unit or table.length_unit(table.require("easting")),
        blasts=optional_labels(table, "blast"),
        benches=optional_labels(table, "bench"),
        domains=table.text(domain) if domain else optional_labels(table, "domain"),
        sample_ids=optional_labels(table, "sample_id"),
        sample_types=optional_labels(table, "sample_type"),
        rows=table.rows,
        report=table.report,
    )


def _check_ids(table: Table) -> None:
    if not table.has_one("hole_id"):
        return
    cells = table.cells(table.require("hole_id"))
    ids = cells.text
    cells.warn(mask(ids.is_null()), "no_id", "blank, so named after its row")
    cells.warn(
        mask(ids.str.contains(ROUNDED_ID)), "rounded_id", "rounded by a spreadsheet, and kept"
    )
    cells.warn(
        mask(ids.str.contains(r"(?i)remove|delete|ignore|do.?not.?use|^9{5,}\D*$")),
        "odd_id",
        "looks like a placeholder or a note to remove the hole, and is kept",
    )
    if not table.has("from", "to"):
        within = [
            table.cells(table.require(r)).text for r in ("blast", "bench") if table.has_one(r)
        ]
        repeated = pl.DataFrame({str(i): part for i, part in enumerate([ids, *within])})
        cells.warn(
            mask(repeated.is_duplicated() & ids.is_not_null()),
            "repeated_id",
            "shared with another row, and kept",
        )
