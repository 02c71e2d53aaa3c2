"""Where a row's sample lies in its hole: directions beside a collar, and intervals."""

from typing import NamedTuple

import numpy as np

from gradecontrol.formats.numbers import is_code
from gradecontrol.formats.roles import Column
from gradecontrol.formats.table import Table
from gradecontrol.units import LengthUnit
from gradecontrol.values import Floats

_FLATTEST_BLASTHOLE = 40.0
_SAME_PLACE = 0.05


class Directions(NamedTuple):
    """For each row, in degrees: clockwise from north, and below the horizontal."""

    azimuth: Floats
    dip: Floats

    @classmethod
    def along(cls, offsets: Floats) -> "Directions":
        """Of (n, 3) offsets east, north and up. Vertical where there is none."""
        east, north, up = np.nan_to_num(offsets).T
        dip = np.where(
            offsets.any(axis=1) & ~np.isnan(offsets).any(axis=1),
            np.degrees(np.arctan2(-up, np.hypot(east, north))),
            90,
        )
        return cls(np.degrees(np.arctan2(east, north)) % 360, dip)

    @property
    def steps(self) -> Floats:
        """(n, 3): how far east, north and up one unit of depth leads."""
        azimuth, dip = np.radians(self)
        return np.column_stack(
            [np.cos(dip) * np.sin(azimuth), np.cos(dip) * np.cos(azimuth), -np.sin(dip)]
        )


def names_a_collar(table: Table) -> bool:
    """Whether the table's elevations are said to be those of collars."""
    column = table.find("elevation")
    if column is None:
        return False
    return table.has("toe_elevation") or any(word in column.key for word in ("collar", "start"))


def directions_in(table: Table, *, blastholes: bool = False) -> Directions:
    """From the columns of azimuth and dip. A hole without a dip is vertical."""
    dip, azimuth = np.full(len(table), 90.0), np.zeros(len(table))
    if not table.has("dip"):
        return Directions(azimuth, dip)
    column = table.require("dip")
    given = table.measured(column)
    if not (np.abs(given) > (_FLATTEST_BLASTHOLE if blastholes else 0)).any():
        # Blast design programs measure from the vertical, and no blasthole lies so flat.
        angled = table.rows[np.abs(given) > 0]
        table.report.warn("from_vertical", "read as degrees from the vertical", angled, column.name)
        dip = 90 - np.nan_to_num(np.abs(given))
    else:
        dip = np.nan_to_num(dips_down(table, column, given), nan=90)
    if (angled := np.abs(dip) < 90).any():
        azimuth = azimuths_in(table)
        missing = angled & np.isnan(azimuth)
        table.cells(table.require("azimuth")).refuse(
            missing, "is no azimuth, and the hole is angled"
        )
    return Directions(np.nan_to_num(azimuth), dip)


def azimuths_in(table: Table, *, required: bool = False) -> Floats:
    """From 0 to 360 degrees."""
    column = table.require("azimuth")
    azimuth = table.numbers(column, required=required)
    table.cells(column).refuse((np.abs(azimuth) > 360) | is_code(azimuth), "is not an azimuth")
    return azimuth % 360


def dips_down(table: Table, column: Column, dip: Floats) -> Floats:
    """The column's dips as degrees below the horizontal, whichever sign the file uses."""
    cells = table.cells(column)
    cells.refuse(np.abs(dip) > 90, "is not a dip between -90 and 90 degrees")
    positive = table.options.dip_positive
    if positive is None:
        settle = "--dip-positive down or --dip-positive up"
        if (dip > 0).any() and (dip < 0).any():
            rarer = dip > 0 if (dip > 0).sum() < (dip < 0).sum() else dip < 0
            cells.refuse(rarer, f"has the opposite sign to most dips: use {settle}")
        positive = "up" if (dip < 0).any() else "down"
        table.report.warn(
            "dip_sign",
            f"every dip is {'negative' if positive == 'up' else 'positive'}, and holes are taken "
            f"to point down: settle it with {settle}",
        )
    return dip if positive == "down" else -dip


def hole_lengths(table: Table, unit: LengthUnit | None) -> Floats:
    """Along each hole, from a column of its depth or length. NaN where none is given."""
    for role in ("depth", "length"):
        if table.has_one(role):
            lengths = table.lengths(table.require(role), unit)
            return np.where(lengths > 0, lengths, np.nan)
    return np.full(len(table), np.nan)


def depths_in(table: Table, unit: LengthUnit | None, *, required: bool = False) -> Floats:
    """(n, 2): where each row's interval starts and ends. NaN for a row that gives none."""
    if not (required or table.has("from", "to")):
        return np.full((len(table), 2), np.nan)
    columns = table.require("from"), table.require("to")
    start, end = (table.lengths(column, unit, required=required) for column in columns)
    table.cells(columns[0]).refuse(start < 0, "is a negative depth")
    table.cells(columns[1]).refuse(end < start, "is less than the interval's start")
    table.cells(columns[1]).refuse(np.isnan(start) != np.isnan(end), "gives half an interval")
    return np.column_stack([start, end])


def collars_of_intervals(
    table: Table, positions: Floats, unit: LengthUnit | None
) -> tuple[Floats, Directions] | None:
    """Where each interval has a position of its own, as composites do: its hole's collar and line.

    None where the rows of a hole share one position.
    """
    if positions.shape[1] < 3 or not table.has("hole_id", "from", "to"):
        return None
    depths = depths_in(table, unit).mean(axis=1)
    holes = _hole_numbers(table)
    order = np.lexsort((depths, holes))
    starts = np.flatnonzero(np.diff(holes[order], prepend=-1))
    first, last = order[starts][holes], order[np.r_[starts[1:], len(order)] - 1][holes]
    offsets = positions[last] - positions[first]
    if not (np.abs(offsets[:, 2]) > _SAME_PLACE).any():
        return None
    directions = Directions.along(offsets)
    return positions[first] - np.nan_to_num(depths[first, None]) * directions.steps, directions


def down_the_hole(table: Table, positions: Floats, unit: LengthUnit | None) -> Floats | None:
    """The middle of each interval, if the table gives intervals beside their holes' collars."""
    if positions.shape[1] < 3 or not table.has("hole_id", "from", "to"):
        return None
    repeated = _hole_numbers(table).max() + 1 < len(table)
    if not (repeated or names_a_collar(table)) or collars_of_intervals(table, positions, unit):
        return None
    table.report.note("down_the_hole", "each sample is placed down its hole, from the collar")
    depths = np.nan_to_num(depths_in(table, unit).mean(axis=1))
    return positions + depths[:, None] * directions_in(table).steps


def _hole_numbers(table: Table) -> np.ndarray:
    roles = [role for role in ("blast", "hole_id") if table.has_one(role)]
    numbers: dict[tuple[str | None, ...], int] = {}
    names = zip(*(table.text(table.require(role)) for role in roles), strict=True)
    return np.array([numbers.setdefault(name, len(numbers)) for name in names])
