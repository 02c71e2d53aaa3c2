"""Coordinates from a table, and the mistakes that they commonly hold."""

import numpy as np

from gradecontrol.formats.numbers import is_code
from gradecontrol.formats.report import Report
from gradecontrol.formats.table import Table
from gradecontrol.units import LengthUnit
from gradecontrol.values import Bools, Floats, Ints

MAX_COORDINATE = 1e9
_TWIN_SEARCH_LIMIT = 200_000
_LEAST_GAP = 100.0


def read_positions(
    table: Table, unit: LengthUnit | None, *, required: bool = False, plan_only: bool = False
) -> Floats:
    """(n, 3), or (n, 2) where there is no elevation. NaN where a cell has no value."""
    columns = [table.require("easting"), table.require("northing")]
    # A column that calls itself an easting is believed. X and Y mean different things to surveyors.
    if table.options.northing_first and "x" in columns[0].key:
        columns.reverse()
    if not plan_only and (elevation := table.find("elevation")):
        columns.append(elevation)
    # An elevation that states no unit has that of its easting, and so on.
    stated = {table.length_unit(column) for column in columns} - {None}
    if len(stated) > 1 and unit is None:
        unit = table.length_unit(columns[0]) or "m"
    elif len(stated) == 1:
        table = table.with_length_unit(stated.pop())
    positions = np.column_stack([table.lengths(c, unit, required=required) for c in columns])
    for column, values in zip(columns, positions.T, strict=True):
        table.cells(column).refuse(np.abs(values) > MAX_COORDINATE, "is too large for a coordinate")
    return positions


def coded_rows(positions: Floats) -> Bools:
    """Rows with -999 or the like, well apart from the rest. In a local grid it may be a place."""
    coded = np.zeros(len(positions), bool)
    for values in positions.T:
        suspect = is_code(values)
        if suspect.any() and len(rest := values[~suspect & ~np.isnan(values)]):
            coded |= suspect & (values < rest.min() - max(np.ptp(rest), _LEAST_GAP))
    return coded


def check_positions(table: Table, positions: Floats) -> None:
    """Warns of degrees, swapped axes and strays."""
    east, north = np.median(positions[:, :2], axis=0)
    span = np.ptp(positions[:, :2], axis=0).max()
    if abs(east) <= 180 and abs(north) <= 180 and 0 < span < 0.5:
        table.report.warn(
            "degrees", "the coordinates look like degrees: export them in the mine's grid"
        )
    lettered = "x" in table.require("easting").key and table.options.northing_first is None
    if lettered and 1e6 < east < 1e7 and 1.6e5 < north < 8.4e5:
        table.report.warn(
            "northing_first",
            "X is read as the easting, though X looks like a UTM northing and Y like an easting: "
            "settle it with --northing-first or --easting-first",
        )
    low, high = np.quantile(positions, [0.1, 0.9], axis=0, method="nearest")
    reach = 10 * (high - low).max()
    if reach > 0:
        stray = ((positions < low - reach) | (positions > high + reach)).any(axis=1)
        table.report.warn(
            "far_away", "far from all the rest: look for a mistyped coordinate", table.rows[stray]
        )


def count_twins(positions: Floats, rows: Ints, report: Report) -> None:
    """Holes closer to another than a tenth of the usual spacing."""
    if not 2 < len(positions) <= _TWIN_SEARCH_LIMIT:
        return
    from scipy.spatial import KDTree  # Slow to import, and needed nowhere else in this package.

    places, place_of, sharing = np.unique(
        positions, axis=0, return_inverse=True, return_counts=True
    )
    report.warn(
        "same_position",
        "at the same position as another row, and kept",
        rows[sharing[place_of] > 1],
    )
    if len(places) > 2:
        nearest = KDTree(places).query(places, k=2)[0][:, 1]
        close = np.median(nearest) / 10
        report.warn(
            "near_twins",
            f"within {close:.2g} of another hole, and kept",
            rows[nearest[place_of] < close],
        )
