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
from gradecontrol.formats.drawings.marks import drawn_hole, layers_named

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
        chosen = layers_named(layer, map(str, strings))
        segments = [segment for segment in segments if str(segment[0].string) in chosen]
        if not segments:
            raise drawing.source.error(f"there is no string {layer}: the file has {strings}")

    outlines: list[list[list[_Point]]] = []
    for segment in segments:
        first, last = segment[0], segment[-1]
        closed = len(segment) > 3 and first.position[:2] == last.position[:2]
        labels = {tuple(point.descriptions) for point in segment}
        string, line = str(first.string), [point.position for point in segment]
        if hole := drawn_hole(line, _described(first), first.row, string):
            drawing.marks.append(hole)
        elif closed and outlines and _is_void(segment, outlines[-1][0]):
            outlines[-1].append(segment)
        elif closed:
            outlines.append([segment])
        elif len(labels) == len(segment):
            drawing.marks += [Mark(p.position, _described(p), p.row, None, string) for p in segment]
        elif len(segment) > 2:
            drawing.report.warn("closed", "an open string was closed", [first.row])
            outlines.append([segment])
        else:
            drawing.report.warn("open_line", "left out, as it is a single line", [first.row])
    _name_holes(drawing.marks)
    for rings in outlines:
        drawing.corner_rows |= {point.position[:2]: point.row for point in rings[0][::-1]}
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


def _is_void(segment: list[_Point], outline: list[_Point]) -> bool:
    """Surpac's convention: an anticlockwise segment within a clockwise one of the same string."""
    if (segment[0].string, segment[0].descriptions) != (outline[0].string, outline[0].descriptions):
        return False
    inner, outer = (shapely.Polygon([p.position[:2] for p in ring]) for ring in (segment, outline))
    if not (inner.is_valid and outer.is_valid):
        return False
    return inner.exterior.is_ccw and not outer.exterior.is_ccw and outer.covers(inner)


def _described(point: _Point) -> Properties:
    return {f"d{number}": text for number, text in enumerate(point.descriptions, 1)}


def _name_holes(marks: list[Mark]) -> None:
    """The id is the first description that tells the holes apart."""
    fields = dict.fromkeys(name for mark in marks for name in mark.properties if name[0] == "d")
    telling = (
        f for f in fields if len({(m.layer, m.properties.get(f)) for m in marks}) == len(marks)
    )
    field = next(telling, "d1")
    for mark in marks:
        mark.properties["hole_id"] = mark.properties.get(field, "")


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
