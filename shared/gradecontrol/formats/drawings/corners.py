"""Outlines as tables: a row for each corner, as for staking out, or a column of WKT."""

import re
from collections.abc import Sequence
from itertools import groupby

from gradecontrol.formats.drawings.features import (
    DECIMALS,
    Drawing,
    Feature,
    Properties,
    property_names,
    typed,
)
from gradecontrol.formats.drawings.geojson import add_wkt
from gradecontrol.formats.positions import read_positions
from gradecontrol.formats.roles import Column
from gradecontrol.formats.table import Table
from gradecontrol.formats.writing import csv_bytes
from gradecontrol.units import LengthUnit

_OF_A_CORNER = ("easting", "northing", "elevation", "vertex", "ring", "geometry")
_STAKE_OUT = ("point", "easting", "northing", "elevation", "polygon", "ring")


def read_corners(table: Table, drawing: Drawing, length_unit: LengthUnit | None) -> None:
    of_a_corner = [table.find(role) for role in _OF_A_CORNER]
    if {column.key for column in table.columns} >= set(_STAKE_OUT):
        of_a_corner.append(table.column("polygon"))
    texts = {column: table.text(column) for column in table.columns if column not in of_a_corner}
    if table.marks == {","}:
        texts = {c: cells if c.is_label else _with_points(cells) for c, cells in texts.items()}
    if table.has("geometry"):
        for index, wkt in enumerate(table.ids("geometry")):
            add_wkt(wkt, _shared(texts, [index]), int(table.rows[index]), drawing)
        return

    positions = read_positions(table, length_unit, required=True)
    drawing.corner_rows = dict(
        zip(map(tuple, positions[:, :2].tolist()), table.rows.tolist(), strict=True)
    )
    naming = [table.labels(role) for role in ("polygon", "blast", "domain")]
    ring_of = table.labels("ring") or [None] * len(table)
    for _, group in groupby(range(len(table)), lambda i: [n[i] for n in naming if n]):
        indices = list(group)
        rings = [
            positions[list(part)].tolist() for _, part in groupby(indices, ring_of.__getitem__)
        ]
        properties, row = _shared(texts, indices), int(table.rows[indices[0]])
        if table.has("ring"):
            drawing.add_polygon(rings, properties, row)
            continue
        # With nothing to name them, outlines follow one another, each ending where it began.
        corners, start = rings[0], 0
        for end, corner in enumerate(corners):
            if end == len(corners) - 1 or (end > start + 2 and corner == corners[start]):
                row = int(table.rows[indices[start]])
                drawing.add_polygon([corners[start : end + 1]], properties, row)
                start = end + 1


def _with_points(cells: list[str | None]) -> list[str | None]:
    return [cell and re.sub(r"^(-?\d+),(\d+)$", r"\1.\2", cell) for cell in cells]


def _shared(texts: dict[Column, list[str | None]], indices: list[int]) -> Properties:
    """The cells that are the same in all these rows."""
    return {
        column.name: first if column.is_label else typed(column.name, first)
        for column, cells in texts.items()
        if (first := cells[indices[0]]) is not None and all(cells[i] == first for i in indices)
    }


def stake_out_bytes(features: Sequence[Feature]) -> bytes:
    """Point, easting, northing and elevation come first, as survey controllers expect."""
    rows: list[Properties] = []
    for number, feature in enumerate(features, 1):
        for ring_number, ring in enumerate(feature.rings):
            for corner in ring[:-1].round(DECIMALS).tolist():
                place = (len(rows) + 1, *corner, feature.elevation, number, ring_number)
                rows.append(feature.properties | dict(zip(_STAKE_OUT, place, strict=True)))
    return csv_bytes(rows, columns=list(dict.fromkeys([*_STAKE_OUT, *property_names(features)])))
