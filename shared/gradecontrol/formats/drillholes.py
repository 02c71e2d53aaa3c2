"""Exploration holes, as collar, survey and assay tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gradecontrol.formats.downhole import azimuths_in, depths_in, dips_down, directions_in
from gradecontrol.formats.holes import Labels, Located, optional_labels, read_grades
from gradecontrol.formats.positions import check_positions, coded_rows, read_positions
from gradecontrol.formats.report import Report
from gradecontrol.formats.source import SourceLike
from gradecontrol.formats.table import Table, read_table
from gradecontrol.read_options import ReadOptions
from gradecontrol.units import GradeUnit, LengthUnit
from gradecontrol.values import Floats


@dataclass(frozen=True)
class Collars(Located):
    hole_ids: list[str]


@dataclass(frozen=True)
class Surveys:
    hole_ids: list[str]
    depth: Floats
    azimuth: Floats
    dip: Floats
    """Degrees below the horizontal, whichever sign the file uses."""


@dataclass(frozen=True)
class Intervals:
    hole_ids: list[str]
    start: Floats
    end: Floats
    grades: dict[str, Floats]
    units: dict[str, GradeUnit | None]
    density: Floats | None
    domains: Labels


@dataclass(frozen=True)
class Drillholes:
    """Collars, survey stations and assayed intervals, with a report for each file."""

    collars: Collars
    surveys: Surveys
    intervals: Intervals
    reports: list[Report]


def read_drillholes(
    collars: SourceLike,
    surveys: SourceLike | None,
    assays: SourceLike,
    grades: Sequence[str],
    options: ReadOptions | None = None,
    *,
    domain: str | None = None,
    units: Mapping[str, GradeUnit] | None = None,
    length_unit: LengthUnit | None = None,
) -> Drillholes:
    """Three tables joined by hole id. Rows of holes with no collar are left out and counted."""
    collar_table = read_table(collars, options)
    # Depths must end up in the collars' unit, even when none is asked for.
    length_unit = length_unit or collar_table.length_unit(collar_table.require("easting"))
    tops = collars_in(collar_table, length_unit)
    assay_table = _with_collars(read_table(assays, options), tops)
    intervals = intervals_in(assay_table, grades, domain, units, length_unit)
    reports = [collar_table.report, assay_table.report]
    stations = Surveys([], np.empty(0), np.empty(0), np.empty(0))
    if surveys is not None:
        survey_table = _with_collars(read_table(surveys, options), tops)
        stations = surveys_in(survey_table, length_unit)
        reports.insert(1, survey_table.report)
    unsurveyed = ~np.isin(tops.hole_ids, stations.hole_ids)
    if collar_table.has("dip") and unsurveyed.any():
        stations = _with_directions(stations, collar_table.where(unsurveyed))
    elif surveys is not None:
        collar_table.report.warn("no_survey", "has no survey", collar_table.rows[unsurveyed])
    unsampled = ~np.isin(tops.hole_ids, intervals.hole_ids)
    collar_table.report.warn("no_assays", "has no assays", collar_table.rows[unsampled])
    return Drillholes(tops, stations, intervals, reports)


def collars_in(table: Table, unit: LengthUnit | None) -> Collars:
    table.require("elevation")
    hole_ids, positions = table.ids("hole_id"), read_positions(table, unit, required=True)
    cells = table.cells(table.require("hole_id"))
    cells.refuse(~cells.text.is_first_distinct().to_numpy(), "already has a collar")
    cells.refuse(coded_rows(positions), "has -999 or the like for a coordinate")
    check_positions(table, positions)
    return Collars(positions, hole_ids)


def surveys_in(table: Table, unit: LengthUnit | None) -> Surveys:
    depth_column = table.find("depth") or table.find("from") or table.require("depth")
    depth = table.lengths(depth_column, unit, required=True)
    table.cells(depth_column).refuse(depth < 0, "is a negative depth")
    table.cells(depth_column).warn(
        depth > 20_000, "deep_survey", "deeper than any hole, so taken to mean the hole's end"
    )
    azimuth, column = azimuths_in(table, required=True), table.require("dip")
    dip = dips_down(table, column, table.numbers(column, required=True))
    return Surveys(table.ids("hole_id"), depth, azimuth, dip)


def intervals_in(
    table: Table,
    grades: Sequence[str],
    domain: str | None,
    units: Mapping[str, GradeUnit] | None,
    unit: LengthUnit | None,
) -> Intervals:
    hole_ids = table.ids("hole_id")
    start, end = depths_in(table, unit, required=True).T
    order = np.lexsort((start, np.array(hole_ids)))
    ids = np.array(hole_ids)[order]
    overlaps = (ids[1:] == ids[:-1]) & (start[order][1:] < end[order][:-1] - 1e-6)
    table.report.warn("overlap", "overlaps the interval above it", table.rows[order[1:][overlaps]])
    density = table.find("density")
    return Intervals(
        hole_ids,
        start,
        end,
        *read_grades(table, grades, units),
        density=None if density is None else table.densities(density),
        domains=table.text(domain) if domain else optional_labels(table, "domain"),
    )


def _with_collars(table: Table, collars: Collars) -> Table:
    known = np.isin(table.ids("hole_id"), collars.hole_ids)
    if not known.any():
        raise table.source.error(
            f"none of its holes, such as {table.ids('hole_id')[0]!r}, is among the collars, "
            f"such as {collars.hole_ids[0]!r}"
        )
    table.report.warn("no_collar", "left out, as its hole has no collar", table.rows[~known])
    return table.where(known)


def _with_directions(stations: Surveys, collars: Table) -> Surveys:
    """A straight hole often has no survey, only its direction beside its collar."""
    azimuth, dip = directions_in(collars)
    return Surveys(
        [*stations.hole_ids, *collars.ids("hole_id")],
        np.r_[stations.depth, np.zeros(len(collars))],
        np.r_[stations.azimuth, azimuth],
        np.r_[stations.dip, dip],
    )
