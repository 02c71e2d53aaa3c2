"""Telling drawings apart by their content, and writing dig limits in any format."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from gradecontrol.errors import InputError
from gradecontrol.formats.binary_tables import binary_table_format
from gradecontrol.formats.drawings.corners import read_corners, stake_out_bytes
from gradecontrol.formats.drawings.features import Drawing, Feature, Vertex
from gradecontrol.formats.drawings.geojson import WKT_START, geojson_bytes, read_geojson, read_wkt
from gradecontrol.formats.drawings.marks import holes_among
from gradecontrol.formats.drawings.surpac import read_surpac, surpac_bytes
from gradecontrol.formats.report import Report
from gradecontrol.formats.source import MEGABYTE, Source, SourceLike, open_text, read_text
from gradecontrol.formats.table import Table, read_table
from gradecontrol.formats.workbook import is_workbook
from gradecontrol.formats.writing import csv_bytes, write_file
from gradecontrol.read_options import ReadOptions
from gradecontrol.units import METRES_PER, LengthUnit

MAX_DRAWING_BYTES = 50 * MEGABYTE

_STARTS = {
    "DXF": re.compile(r"(\s*999[ \t]*\n.*\n)*\s*0\s*\n\s*SECTION", re.IGNORECASE),
    "GeoJSON": re.compile(r'\s*(\[\s*)?\{\s*"'),
    "Surpac string": re.compile(
        r"\s*\S.*\n\s*0\s*(,\s*[-+.\deE]+\s*){6}[,\s]*\n(?s:.*?)^\s*0\s*,[\s0.,]*(END)?[\s,]*$",
        re.MULTILINE,
    ),
    "WKT": re.compile(r'[\s"]*' + WKT_START.pattern, re.IGNORECASE),
}
_SUFFIXES = {".dxf": "DXF", ".geojson": "GeoJSON", ".str": "Surpac string"}


class LimitFormat(NamedTuple):
    suffix: str
    media_type: str


LIMIT_FORMATS = {
    "dxf": LimitFormat(".dxf", "image/vnd.dxf"),
    "str": LimitFormat(".str", "text/plain; charset=utf-8"),
    "geojson": LimitFormat(".geojson", "application/geo+json"),
    "csv": LimitFormat(".csv", "text/csv; charset=utf-8"),
}


def drawing_format(source: Source, options: ReadOptions) -> str | None:
    """None for a table."""
    if source.head(18) == b"AutoCAD Binary DXF":
        return "DXF"
    if is_workbook(source) or binary_table_format(source):
        return None
    with open_text(source, options.encoding, Report(source.name)) as text:
        start = text.read(20_000).lstrip("\ufeff")
    by_content = (name for name, pattern in _STARTS.items() if pattern.match(start))
    return next(by_content, _SUFFIXES.get(source.suffix))


def read_drawing(
    source: SourceLike, options: ReadOptions | None = None, *, length_unit: LengthUnit | None = None
) -> Drawing:
    """Outlines and points. Outlines that cross themselves are repaired, with a warning."""
    source, options = Source.of(source), options or ReadOptions()
    source.check_size(MAX_DRAWING_BYTES, "a drawing")
    name = drawing_format(source, options)
    if name is None:
        return drawing_in(read_table(source, options), length_unit)
    drawing = Drawing(source, Report(source.name, understood={"format": name}))
    if name == "DXF":
        from gradecontrol.formats.drawings.dxf import read_dxf  # ezdxf is slow to import.

        read_dxf(drawing, options)
    else:
        text = read_text(source, options.encoding, drawing.report)
        if name == "Surpac string":
            read_surpac(text, drawing, options.layer)
        else:
            (read_geojson if name == "GeoJSON" else read_wkt)(text, drawing)
    drawing.report.rows = len(drawing.features) + len(drawing.marks)
    usual_order = name == "Surpac string"
    _to_site(drawing, options, options.northing_first not in (None, usual_order), length_unit)
    return drawing


def drawing_in(table: Table, length_unit: LengthUnit | None) -> Drawing:
    drawing = Drawing(table.source, table.report)
    read_corners(table, drawing, length_unit)
    if table.has("geometry"):
        _to_site(drawing, table.options, bool(table.options.northing_first), length_unit)
    return drawing


def read_outlines(
    source: SourceLike, options: ReadOptions | None = None, *, length_unit: LengthUnit | None = None
) -> Drawing:
    """Like `read_drawing`, for a file that must hold at least one outline."""
    return read_drawing(source, options, length_unit=length_unit).with_outlines()


def marks_as_table(drawing: Drawing, options: ReadOptions, *, holes: bool = True) -> Table:
    """A drawing's holes, or all of its points, as if they had come as a table."""
    marks = holes_among(drawing, options.layer is not None) if holes else drawing.marks
    rows = [
        {name: v for name, v in mark.properties.items() if not isinstance(v, dict | list)}
        | dict(zip(("drawn_x", "drawn_y", "drawn_z"), mark.position, strict=False))
        | dict(zip(("toe_x", "toe_y", "toe_z"), mark.toe or (), strict=False))
        for mark in marks
    ]
    position = {"easting": "drawn_x", "northing": "drawn_y"}
    flat = all(not row.get("drawn_z") for row in rows)
    position["elevation"] = "" if flat else "drawn_z"
    kept = options.model_dump(
        include={"column_units", "missing", "below_detection", "negative_grades"}
    )
    own = ReadOptions(**kept, columns=options.columns | position, header_row=1, separator=",")
    table = read_table(Source(drawing.source.name, csv_bytes(rows)), own)
    numbers = np.array([mark.row for mark in marks])
    return replace(table, rows=numbers, report=drawing.report)


def _to_site(drawing: Drawing, options: ReadOptions, swap: bool, unit: LengthUnit | None) -> None:
    stated, scale = options.file_length_unit, 1.0
    if unit and stated and stated != unit:
        scale = METRES_PER[stated] / METRES_PER[unit]
        drawing.report.warn("converted", f"converted from {stated} to {unit}")
    elif unit and not stated and drawing.report.understood.get("drawing_unit", unit) != unit:
        # CAD programs set this from their template, whatever was drawn.
        drawing.report.warn(
            "drawing_unit",
            f"the drawing's header says {drawing.report.understood['drawing_unit']}, and it was "
            f"read in the site's {unit}: settle it with --file-units",
        )
    if scale == 1 and not swap:
        return

    def moved(vertex: Vertex) -> Vertex:
        return [scale * v for v in ((vertex[1], vertex[0], *vertex[2:]) if swap else vertex)]

    drawing.features = [
        Feature(
            shapely.transform(f.polygon, lambda corners: scale * corners[:, :: -1 if swap else 1]),
            f.properties,
            f.elevation and f.elevation * scale,
        )
        for f in drawing.features
    ]
    drawing.marks = [
        replace(mark, position=moved(mark.position), toe=mark.toe and moved(mark.toe))
        for mark in drawing.marks
    ]


def limits_bytes(
    features: Sequence[Feature],
    format: str,
    *,
    length_unit: LengthUnit = "m",
    colours: Mapping[str, int] | None = None,
) -> bytes:
    """The outlines as a file in `format`, a key of `LIMIT_FORMATS`. `read_outlines` reads it.

    `colours` gives destinations their AutoCAD colour numbers, in DXF.
    """
    if format == "dxf":
        from gradecontrol.formats.drawings.dxf import dxf_bytes

        return dxf_bytes(features, length_unit, colours)
    writers = {"str": surpac_bytes, "geojson": geojson_bytes, "csv": stake_out_bytes}
    if format not in writers:
        raise InputError(f"dig limits are written as {', '.join(LIMIT_FORMATS)}, not {format!r}")
    return writers[format](features)


def write_limits(
    path: str | os.PathLike[str],
    features: Sequence[Feature],
    format: str | None = None,
    *,
    length_unit: LengthUnit = "m",
) -> None:
    """Writes the outlines in `format`, or else in the one that the path's suffix names."""
    format = format or Path(path).suffix.lower().lstrip(".")
    write_file(path, limits_bytes(features, format, length_unit=length_unit))
