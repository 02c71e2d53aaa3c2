"""Surpac's text string files: string number, northing, easting, elevation, descriptions."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import NamedTuple
from urllib.parse import unquote

import shapely

from gradecontrol.formats.drawings.features import (
    DECIMALS,
    Drawing,
    Feature,
    Mark,
    Properties,
    property_names,
    typed,
)

_FIELDS = "fields "
"""Starts the header's purpose where it names the descriptions, which otherwise have no names."""


class _Point(NamedTuple):
    row: int
    string: int
    position: tuple[float, float, float]
    descriptions: list[str]


def read_surpac(text: str, drawing: Drawing, layer: str | None) -> None:
    lines = [(row, line) for row, line in enumerate(text.split("\n"), 1) if line.strip(", \t")]
    header = [cell.strip() for cell in lines[0][1].split(",")] if lines else []
    names = next((c.removeprefix(_FIELDS).split() for c in header if c.startswith(_FIELDS)), [])
    segments = list(_segments(lines[1:], drawing))
    if layer is not None:
        strings = sorted({segment[0].string for segment in segments})
        segments = [segment for segment in segments if str(segment[0].string) == layer]
        if not segments:
            raise drawing.source.error(f"there is no string {layer}: the file has {strings}")

    outlines: list[list[list[_Point]]] = []
    for segment in segments:
        first, last = segment[0], segment[-1]
        closed = len(segment) > 3 and first.position[:2] == last.position[:2]
        labels = {tuple(point.descriptions) for point in segment}
        if closed and outlines and _is_void(segment, outlines[-1][0]):
            outlines[-1].append(segment)
        elif closed:
            outlines.append([segment])
        elif len(segment) == 2 and _is_steep(first, last):
            collar, toe = sorted(segment, key=lambda point: -point.position[2])
            drawing.marks.append(Mark(collar.position, _hole(first), first.row, toe.position))
        elif len(labels) == len(segment):
            drawing.marks += [Mark(point.position, _hole(point), point.row) for point in segment]
        elif len(segment) > 2:
            drawing.report.warn("closed", "an open string was closed", [first.row])
            outlines.append([segment])
        else:
            drawing.report.warn("open_line", "left out, as it is a single line", [first.row])
    for rings in outlines:
        first = rings[0][0]
        positions = [[point.position for point in ring] for ring in rings]
        drawing.add_polygon(positions, _properties(first, names), first.row)


def _segments(lines: list[tuple[int, str]], drawing: Drawing) -> Iterator[list[_Point]]:
    segment: list[_Point] = []
    for row, line in lines:
        cells = [cell.strip() for cell in line.split(",")]
        try:
            string = int(cells[0])
            northing, easting, elevation = map(float, cells[1:4]) if string else (0, 0, 0)
        except ValueError:
            raise drawing.source.error(
                f"{line[:60]!r} is not a string number, northing, easting and elevation", row
            ) from None
        if segment and string != segment[0].string:
            yield segment
            segment = []
        if string:
            segment.append(_Point(row, string, (easting, northing, elevation), cells[4:]))
        elif "END" in map(str.upper, cells):
            return
    if segment:
        raise drawing.source.error("the file stops within a string: it seems cut short", row)
    drawing.report.warn("no_end", "the file has no END record, so strings may be missing")


def _is_steep(first: _Point, second: _Point) -> bool:
    east, north, up = (abs(a - b) for a, b in zip(first.position, second.position, strict=True))
    return up > max(east, north)


def _is_void(segment: list[_Point], outline: list[_Point]) -> bool:
    """Surpac's convention: an anticlockwise segment within a clockwise one of the same string."""
    if (segment[0].string, segment[0].descriptions) != (outline[0].string, outline[0].descriptions):
        return False
    inner, outer = (shapely.Polygon([p.position[:2] for p in ring]) for ring in (segment, outline))
    if not (inner.is_valid and outer.is_valid):
        return False
    return inner.exterior.is_ccw and not outer.exterior.is_ccw and outer.covers(inner)


def _hole(point: _Point) -> Properties:
    return {"hole_id": next(iter(point.descriptions), "")}


def _properties(point: _Point, names: list[str]) -> Properties:
    if names:
        pairs = zip(map(unquote, names), point.descriptions, strict=False)
        return {name: typed(name, unquote(text)) for name, text in pairs if text}
    described = {f"d{n}" if n > 1 else "name": d for n, d in enumerate(point.descriptions, 1) if d}
    return described | {"layer": str(point.string)}


def surpac_bytes(features: Sequence[Feature]) -> bytes:
    """One string number for each destination, and one segment for each ring."""
    names = property_names(features)
    destinations = sorted({feature.label("destination") or "" for feature in features})
    purpose = _FIELDS + " ".join(_escaped(name).replace(" ", "%20") for name in names)
    separator = "0, 0.000, 0.000, 0.000,"
    lines = [f"dig_limits,{datetime.now(UTC):%d-%b-%y},{purpose},", "0" + ", 0.000" * 6]
    for feature in features:
        string = destinations.index(feature.label("destination") or "") + 1
        descriptions = ",".join(_escaped(feature.properties.get(name)) for name in names)
        for ring in feature.rings:
            for easting, northing in ring:
                position = (northing, easting, feature.elevation or 0.0)
                numbers = ", ".join(f"{number:.{DECIMALS}f}" for number in position)
                lines.append(f"{string}, {numbers}, {descriptions}")
            lines.append(separator)
    return "\r\n".join([*lines, f"{separator} END", ""]).encode()


def _escaped(value: object) -> str:
    """The format has no quoting, so a comma is written as in a web address."""
    text = "" if value is None else str(value)
    return re.sub(r"[,\x00-\x1f]|%(?=[0-9a-fA-F]{2})|^ | $", lambda m: f"%{ord(m[0]):02X}", text)
