"""Blast movement monitors: as a shift, a later position, or a length, bearing and plunge."""

import numpy as np

from gradecontrol.formats.downhole import hole_lengths
from gradecontrol.formats.positions import read_positions
from gradecontrol.formats.roles import Column
from gradecontrol.formats.table import Table
from gradecontrol.units import LengthUnit
from gradecontrol.values import Floats

_LONGEST_SHIFT = 1000.0


def movement_in(table: Table, unit: LengthUnit | None) -> tuple[Table, Floats, Floats]:
    """The monitors that were found again, where each lay, and how far east and north it moved."""
    table, places, shifts = vectors_in(table, unit)
    return table, places[:, :2], shifts[:, :2]


def vectors_in(table: Table, unit: LengthUnit | None) -> tuple[Table, Floats, Floats]:
    """Like `movement_in`, with elevations and upward shifts. NaN where the file gives none."""
    before = np.full((len(table), 3), np.nan)
    before[:, :2] = read_positions(table, unit, required=True, plan_only=True)
    table = table.with_length_unit(table.length_unit(table.require("easting")))
    if table.has_one("elevation"):
        before[:, 2] = _lengths(table, column := table.require("elevation"), unit)
        if "collar" in column.key:
            before[:, 2] -= hole_lengths(table, unit) if table.has("depth") else np.nan
    shifts = np.full((len(table), 3), np.nan)
    if table.has("moved_easting", "moved_northing"):
        shifts[:, :2] = _pair(table, "moved_easting", "moved_northing", unit) - before[:, :2]
    elif table.has("azimuth") and not table.has("east_shift", "north_shift"):
        shifts = _from_bearings(table, unit)
    else:
        shifts[:, :2] = _pair(table, "east_shift", "north_shift", unit)
    if table.has("moved_elevation"):
        shifts[:, 2] = _lengths(table, table.require("moved_elevation"), unit) - before[:, 2]
    elif table.has("up_shift"):
        shifts[:, 2] = _lengths(table, table.require("up_shift"), unit)
    if (far := (np.abs(shifts) > _LONGEST_SHIFT).any(axis=1)).any():
        raise table.fail(int(far.argmax()), "no blast moves rock so far: check the coordinates")
    found = ~np.isnan(shifts[:, :2]).any(axis=1)
    table.report.warn("no_movement", "left out, as it has no movement", table.rows[~found])
    return table.where(found), before[found], shifts[found]


def _pair(table: Table, east: str, north: str, unit: LengthUnit | None) -> Floats:
    columns = [table.require(east), table.require(north)]
    if table.options.northing_first and "x" in columns[0].key:
        columns.reverse()
    return np.column_stack([_lengths(table, column, unit) for column in columns])


def _from_bearings(table: Table, unit: LengthUnit | None) -> Floats:
    bearing = np.radians(table.measured(table.require("azimuth")))
    column = table.find("shift") or table.require("length")
    length, up = _lengths(table, column, unit), np.full(len(table), np.nan)
    if slope := table.find("plunge") or table.find("dip"):
        degrees = table.measured(slope)
        table.cells(slope).refuse(np.abs(degrees) > 90, "is not between -90 and 90 degrees")
        table.cells(slope).warn(
            np.isnan(degrees) & ~np.isnan(length), "level", "blank, so taken as level"
        )
        if table.options.dip_positive is None:
            assumed = "a positive angle is taken to point down: else use --dip-positive up"
            table.report.warn("dip_sign", assumed, column=slope.name, warning=slope.key != "plunge")
        down = np.radians(-degrees if table.options.dip_positive == "up" else degrees)
        if "horizontal" in column.key:
            up = -length * np.tan(down)
        else:
            length, up = length * np.cos(np.nan_to_num(down)), -length * np.sin(down)
    return np.column_stack([length * np.sin(bearing), length * np.cos(bearing), up])


def _lengths(table: Table, column: Column, unit: LengthUnit | None) -> Floats:
    """A monitor that was never found again is often given -99."""
    return np.where(np.isnan(table.measured(column)), np.nan, table.lengths(column, unit))
