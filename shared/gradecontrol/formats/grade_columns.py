"""Grades as laboratories lay them out: columns of units, over-limit columns, a row an element."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from gradecontrol.formats.numbers import mask, parse_grades
from gradecontrol.formats.report import Report
from gradecontrol.formats.roles import (
    ROLES,
    Column,
    candidates,
    first_substance,
    fold,
    split_unit,
    substance,
    unit_in,
)
from gradecontrol.units import MASS_FRACTION_PER, GradeUnit, grade_factor
from gradecontrol.values import Bools, Floats

if TYPE_CHECKING:
    from gradecontrol.formats.table import Table

BY_ELEMENT = "a row for each element"
_MOST_ELEMENTS = 200
_OTHER_GRADES = ("kg/t", "lb/t", "mg/l", "g/l")
_NEAR_LIMIT = 0.8
"""A second method may find a little less than the first one's upper limit."""


def grades_in(table: "Table", column: Column, unit: GradeUnit | None) -> Floats:
    """What `Table.grades` returns."""
    cells, stated = table.cells(column), table.grade_unit(column)
    if stated is None and column.unit and (unit or column.unit in _OTHER_GRADES):
        raise table.source.error(
            f"column {column.name} is in {column.unit}, and a grade must be in one of "
            f"{', '.join(MASS_FRACTION_PER)}: if it is, use --column-unit '{column.name}=UNIT'"
        )
    rerun = _over_limit_results(table, column, stated)
    # Those that were measured again are not "read as the limit".
    text = cells.text.clone().scatter(np.flatnonzero(~np.isnan(rerun)), "0")
    values = parse_grades(replace(cells, text=text))
    by_row = None if column.unit or not stated else units_by_row(table, column)
    if stated and by_row is not None and by_row.drop_nulls()[0] == stated:
        for other in set(by_row.drop_nulls()) - {stated}:
            values[mask(by_row == other)] *= grade_factor(other, stated)
            cells.warn(mask(by_row == other), "converted", f"converted from {other} to {stated}")
    values = np.where(np.isnan(rerun), values, rerun)
    if stated != "%":
        cells.refuse(mask(cells.text.str.ends_with("%")), f"is in %, and its column in {stated}")
    if known := stated or unit:
        cells.refuse(
            values * MASS_FRACTION_PER[known] > 1 + 1e-9,
            f"is more than the whole sample, in {known}: if the column has another unit, "
            f"use --column-unit '{column.name}=ppm'",
        )
    if unit is None or stated is None or stated == unit:
        return values
    table.report.warn("converted", f"converted from {stated} to {unit}", column=column.name)
    return values * grade_factor(stated, unit)


def units_by_row(table: "Table", column: Column) -> pl.Series | None:
    """From the grade's own column, such as `Au_Unit`, or else from one called `Unit`."""
    name, words = fold(column.heading), ROLES["unit"][0]
    names = {spelled for word in words for spelled in (name + word, word + name)}
    own = [other for other in table.columns if fold(other.heading) in names]
    for listing in own or candidates(table.columns, "unit"):
        cells = table.cells(listing)
        written = {text: unit_in(text) for text in cells.text.drop_nulls().unique().head(20)}
        known = {text: unit for text, unit in written.items() if unit in MASS_FRACTION_PER}
        if not own and (not known or None in written.values()):
            continue  # It may just as well name a rock unit or a truck.
        units = cells.text.replace_strict(known, default=None, return_dtype=pl.String)
        if own or len(written) > len(known):
            measured = table.cells(column).text.str.contains(r"\d")
            cells.refuse(
                mask(measured & units.is_null() & (cells.text.is_not_null() | bool(known))),
                f"is none of {', '.join(MASS_FRACTION_PER)}, so {column.name} has no known unit",
            )
        elif len({MASS_FRACTION_PER[unit] for unit in known.values()}) > 1:
            mixed = " and ".join(unit for unit in MASS_FRACTION_PER if unit in known.values())
            raise table.source.error(
                f"column {listing.name} mixes {mixed}: if it is the unit of {column.name}, call "
                f"it {column.name}_Unit"
            )
        return units if known else None
    return None


def routine_column(table: "Table", twins: list[Column]) -> Column | None:
    """Of one element's columns, the one that the others only stand in for above its limit."""
    filled = {column: mask(table.cells(column).text.is_not_null()) for column in twins}
    first, *others = sorted(twins, key=lambda column: -filled[column].sum())
    over = _above_limit(table, first)
    if all(not (filled[other] & ~over).any() for other in others) and filled[first].any():
        return first
    # Laboratories also run the second method on some samples that came close to the limit.
    sparse = all(filled[other].sum() < filled[first].sum() for other in others)
    return first if sparse and any((filled[other] & over).any() for other in others) else None


def _above_limit(table: "Table", column: Column) -> Bools:
    return mask(table.cells(column).text.str.contains("^[>≥]"))


def _over_limit_results(table: "Table", column: Column, unit: GradeUnit | None) -> Floats:
    """For cells such as >10000: what another method found, in `unit`. NaN for all others."""
    found, over = np.full(len(table), np.nan), _above_limit(table, column)
    if unit is None or not over.any():
        return found
    unreported = Report(table.report.name, understood=table.report.understood)
    rows = replace(table.where(over), report=unreported)
    limits = parse_grades(rows.cells(column))
    for other in table.columns:
        alike = other != column and first_substance(other.heading) == first_substance(
            column.heading
        )
        if alike and other.looks_like_grade and other.unit and (own := table.grade_unit(other)):
            values = parse_grades(rows.cells(other)) * grade_factor(own, unit)
            usable = (values >= _NEAR_LIMIT * limits) & ~_above_limit(rows, other)
            places = np.flatnonzero(over)[usable]
            found[places] = np.fmax(found[places], values[usable])
            message = f"above the upper limit, so read from {other.name}"
            table.report.note("over_limit", message, table.rows[places], column.name)
    return found


def by_element(table: "Table") -> "Table":
    """A table with a row for each element gets a column for each. Its rows keep their numbers."""
    if not table.has("element", "result"):
        return table
    element, result = table.require("element"), table.require("result")
    names, results = table.names_in(element), table.cells(result).text
    distinct = names.drop_nulls().unique(maintain_order=True).head(_MOST_ELEMENTS + 1).to_list()
    if not any(Column(0, name, name).looks_like_grade for name in distinct):
        return table
    if len(distinct) > _MOST_ELEMENTS:
        raise table.source.error(f"column {element.name} names over {_MOST_ELEMENTS} elements")
    table.cells(element).refuse(mask(names.is_null() & results.is_not_null()), "names no element")
    spellings: dict[object, str] = {}
    first = {
        name: spellings.setdefault((substance(name), split_unit(name)[1]), name)
        for name in distinct
    }
    names = names.replace(first)
    units, nothing = table.find("unit"), pl.Series([None], dtype=pl.String)
    superseded = _measured_again(table, names, _above_limit(table, result))
    table.report.note(
        "over_limit", "above the upper limit, and measured again", table.rows[superseded]
    )
    added = {}
    for name in spellings.values():
        own = names.eq_missing(name)
        stated = split_unit(name)[1] or result.unit
        added[Column(0, name, name, stated)] = results.zip_with(own, nothing)
        if units:
            heading = f"{name} unit"
            added[Column(0, heading, heading)] = table.cells(units).text.zip_with(own, nothing)
    table.report.understood["layout"] = BY_ELEMENT
    return table.with_columns(added, [element, result, *filter(None, [units])]).where(~superseded)


def _measured_again(table: "Table", elements: pl.Series, over: Bools) -> Bools:
    roles = [role for role in ("blast", "hole_id", "sample_id", "from") if table.has_one(role)]
    keys = list(zip(elements, *(table.text(table.require(role)) for role in roles), strict=True))
    within = {key for key, above in zip(keys, over, strict=True) if not above}
    return over & np.array([key in within for key in keys])
