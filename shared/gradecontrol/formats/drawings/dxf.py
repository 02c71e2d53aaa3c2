"""DXF: closed polylines are outlines; points, circles and steep lines are holes."""

import io
import json
import logging
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any

import ezdxf.path
import numpy as np
import shapely
from ezdxf import recover, units
from ezdxf.enums import TextEntityAlignment
from ezdxf.filemanagement import new, read
from ezdxf.lldxf.const import DXFError
from ezdxf.lldxf.tagger import binary_tags_loader

from gradecontrol.formats.drawings.features import Drawing, Feature, Mark, Properties, Vertex
from gradecontrol.formats.drawings.marks import Label, drawn_hole, labelled, layers_named
from gradecontrol.formats.source import read_text
from gradecontrol.read_options import ReadOptions

_APPLICATION = "GRADECONTROL"
_VOID = "void"
_ARC_TOLERANCE = 0.02
_CLOSING_GAP = 0.01
_LARGEST_HOLE_SYMBOL = 5.0
_COLOURS = {"waste": 8, "stockpile": 140, "crusher": 30, "hold": 6}
_OTHER_COLOURS = (3, 5, 4, 2, 1, 210)
_UNITS = {"m": units.M, "ft": units.FT}

# ezdxf logs what it mends. Whatever matters to the user is in the report.
logging.getLogger("ezdxf").addHandler(logging.NullHandler())


def read_dxf(drawing: Drawing, options: ReadOptions) -> None:
    document = _load(drawing, options)
    if stated := {code: unit for unit, code in _UNITS.items()}.get(document.units):
        drawing.report.understood["drawing_unit"] = stated
    entities, labels = _shown(document, drawing, options)
    outlines: list[tuple[list[list[Vertex]], Properties, int]] = []
    open_lines: dict[int, list[Vertex]] = {}
    unread: Counter[str] = Counter()
    for number, entity in entities:
        kind, layer = entity.dxftype(), entity.dxf.layer
        if (position := _symbol_position(entity)) is not None:
            drawing.marks.append(Mark(position, _attributes(entity), number, None, layer))
        elif (line := _vertices(entity)) is None:
            unread[kind] += kind not in ("TEXT", "MTEXT")
        elif line and (hole := drawn_hole(line, {}, number, layer)):
            drawing.marks.append(hole)
        elif len(line) > 3 and np.hypot(*np.subtract(line[0], line[-1])[:2]) <= _CLOSING_GAP:
            stored = _stored(entity)
            if stored == _VOID and outlines:
                outlines[-1][0].append(line[:-1])
            else:
                outlines.append(
                    ([line[:-1]], stored if isinstance(stored, dict) else {"layer": layer}, number)
                )
        elif len(line) > 1:
            open_lines[number] = line

    for outline in outlines:
        drawing.add_polygon(*outline)
    if outlines or not _join_lines(open_lines, drawing):
        drawing.report.warn("open_line", "left out, as it is not closed", list(open_lines))
    for kind, count in (+unread).items():
        drawing.report.warn("unread_entities", f"{count} {kind} entities were not read")
    drawing.marks = labelled(drawing, labels, options.columns.get("hole_id"))


def _shown(
    document: Any, drawing: Drawing, options: ReadOptions
) -> tuple[list[tuple[int, Any]], list[Label]]:
    """The numbered entities to read, and the labels. What is hidden is read only if asked for."""
    entities = list(enumerate(document.modelspace(), 1))
    layers = sorted({entity.dxf.layer for _, entity in entities})
    off = {
        each.dxf.name.casefold() for each in document.layers if each.is_off() or each.is_frozen()
    }
    shown = {layer for layer in layers if layer.casefold() not in off}
    chosen = shown if options.layer is None else layers_named(options.layer, layers)
    if options.layer is not None and not chosen:
        raise drawing.source.error(
            f"there is nothing on layer {options.layer!r}. The layers are: {', '.join(layers)}"
        )
    if hidden := [layer for layer in layers if layer not in shown and options.layer is None]:
        drawing.report.warn(
            "hidden_layers",
            f"hidden layers are not read, unless --layer names them: {', '.join(hidden[:20])}",
        )
    entities = [(number, entity) for number, entity in entities if not entity.dxf.get("invisible")]
    with_text = shown | chosen | layers_named(options.columns.get("hole_id", ""), layers)
    labels = [
        Label(entity.plain_text(), entity.dxf.insert.xyz, entity.dxf.layer)
        for _, entity in entities
        if entity.dxftype() in ("TEXT", "MTEXT") and entity.dxf.layer in with_text
    ]
    return [(number, entity) for number, entity in entities if entity.dxf.layer in chosen], labels


def _load(drawing: Drawing, options: ReadOptions) -> Any:
    source = drawing.source
    try:
        if source.head(18) == b"AutoCAD Binary DXF":
            with source.open() as stream:
                return ezdxf.document.Drawing.load(binary_tags_loader(stream.read()))
        lines = read_text(source, options.encoding, drawing.report).strip().split("\n")
        text = "\n".join(line.rstrip() for line in lines)
        if not text.upper().endswith("EOF"):
            raise source.error("the drawing has no EOF record: it seems cut short")
        try:
            return read(io.StringIO(text + "\n"))
        except (DXFError, ValueError):
            drawing.report.warn(
                "repaired", "the drawing has faults, and was read as far as it goes"
            )
            return recover.read(io.BytesIO(text.encode() + b"\n"))[0]
    except (
        DXFError,
        LookupError,
        TypeError,
        AttributeError,
        OverflowError,
        StopIteration,
    ) as error:
        raise source.error(f"this is not a DXF drawing that can be read: {error}") from error


def _symbol_position(entity: Any) -> Vertex | None:
    match entity.dxftype():
        case "POINT":
            return entity.dxf.location.xyz
        case "CIRCLE" if entity.dxf.radius <= _LARGEST_HOLE_SYMBOL:
            return entity.ocs().to_wcs(entity.dxf.center).xyz
        case "INSERT":
            return entity.ocs().to_wcs(entity.dxf.insert).xyz
    return None


def _attributes(entity: Any) -> Properties:
    return {attribute.dxf.tag: attribute.dxf.text for attribute in getattr(entity, "attribs", ())}


def _vertices(entity: Any) -> list[Vertex] | None:
    """With arcs as short chords. A closed line ends where it begins."""
    if entity.dxftype() not in ("LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "SPLINE"):
        return None
    try:
        path = ezdxf.path.make_path(entity)
    except (TypeError, ValueError, ArithmeticError, IndexError):  # A mesh, or a broken curve.
        return None
    corners = np.array([vertex.xyz for vertex in path.control_vertices()]).reshape(-1, 3)
    if not path.has_curves or not np.isfinite(corners).all():
        return list(corners.tolist())
    tolerance = max(_ARC_TOLERANCE, 1e-5 * np.ptp(corners, axis=0).max())
    return [vertex.xyz for vertex in path.flattening(tolerance)]


def _stored(entity: Any) -> object:
    if not entity.has_xdata(_APPLICATION):
        return None
    try:
        return json.loads("".join(str(tag.value) for tag in entity.get_xdata(_APPLICATION)))
    except (ValueError, RecursionError):
        return None


def _join_lines(lines: dict[int, list[Vertex]], drawing: Drawing) -> bool:
    """An exploded outline is separate lines that meet end to end."""
    usable = [shapely.LineString(line) for line in lines.values() if np.isfinite(line).all()]
    polygons = shapely.polygonize(usable)
    if not polygons.is_empty:
        drawing.report.warn("closed", "separate lines were joined into outlines", list(lines))
        drawing.add_geometry(polygons, {}, next(iter(lines)))
    return not polygons.is_empty


def dxf_bytes(
    features: Sequence[Feature], length_unit: str = "m", colours: Mapping[str, int] | None = None
) -> bytes:
    """A layer and a colour for each destination, and labels. Properties are extended data."""
    colours = _COLOURS | dict(colours or {})
    spare = cycle([c for c in _OTHER_COLOURS if c not in colours.values()] or _OTHER_COLOURS)
    document = new("R2010", units=_UNITS[length_unit])
    document.appids.add(_APPLICATION)
    space = document.modelspace()
    for feature in features:
        destination = feature.label("destination") or "outlines"
        layer = re.sub(r"[^\w .-]", "_", destination)[:200].strip() or "_"
        # Flitches lie one over another, so each needs layers that can be shown alone.
        prefix = f"F{flitch}_" if (flitch := feature.label("flitch")) else ""
        layer, labels = prefix + layer, f"{prefix}LABELS"
        if labels not in document.layers:
            document.layers.add(labels)
        if destination not in colours:
            colours[destination] = next(spare)
        if layer not in document.layers:
            document.layers.add(layer, color=colours[destination])
        elevation = feature.elevation or 0.0
        for number, ring in enumerate(feature.rings):
            line = space.add_polyline3d(
                [(*corner, elevation) for corner in ring[:-1]],
                close=True,
                dxfattribs={"layer": layer, "color": colours[destination]},
            )
            line.set_xdata(_APPLICATION, list(_as_xdata(_VOID if number else feature.properties)))
        name = " ".join((feature.label("digblockid") or destination).split()) or "_"
        radius = shapely.maximum_inscribed_circle(feature.polygon)
        height = min(2.0, 2 * radius.length / len(name))
        space.add_text(name, height=height, dxfattribs={"layer": labels}).set_placement(
            (*radius.coords[0][:2], elevation), align=TextEntityAlignment.MIDDLE_CENTER
        )
    if features:  # Mine grids are far from the origin, where a viewer would otherwise open.
        west, south, east, north = shapely.total_bounds([f.polygon for f in features])
        size = 1.1 * max(east - west, north - south)
        document.set_modelspace_vport(size, ((west + east) / 2, (south + north) / 2))
    text = io.StringIO()
    document.write(text)
    return text.getvalue().encode()


def _as_xdata(value: object) -> Iterator[tuple[int, str]]:
    """Extended data holds strings of at most 255 characters, and loses spaces at their ends."""
    text = json.dumps(value, separators=(",", ":")).replace(" ", "\\u0020").replace("^", "\\u005e")
    for start in range(0, len(text), 250):
        yield 1000, text[start : start + 250]
