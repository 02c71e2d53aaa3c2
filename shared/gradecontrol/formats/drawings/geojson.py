"""GeoJSON and WKT, in the mine's grid."""

import json
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

from gradecontrol.formats.drawings.features import Drawing, Feature, Properties

WKT_START = re.compile(
    r"(?:SRID=\d+;\s*)?((?:MULTI)?(?:POLYGON|LINESTRING|POINT)|GEOMETRYCOLLECTION)\s*[ZM]{0,2}\s*\(",
    re.IGNORECASE,
)
_DEEPEST_NESTING = 20


def read_geojson(text: str, drawing: Drawing) -> None:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise drawing.source.error(f"this is not valid JSON: {error.msg}", error.lineno) from error
    except (RecursionError, ValueError) as error:
        raise drawing.source.error("this JSON is too deeply nested to be GeoJSON") from error
    items = document.get("features", [document]) if isinstance(document, dict) else document
    if not isinstance(items, list):
        raise drawing.source.error("this is JSON, but not GeoJSON")
    for number, item in enumerate(items, 1):
        try:
            geometry = item.get("geometry", item)
            properties = dict(item.get("properties") or {})
            parsed = None if geometry is None else shape(geometry)
        except (ShapelyError, AttributeError, LookupError, TypeError, ValueError) as error:
            raise drawing.source.error(
                f"feature {number} is not a GeoJSON point, line or polygon"
            ) from error
        if parsed is None:
            drawing.report.warn("no_area", "left out, as it has no geometry", [number])
        else:
            drawing.add_geometry(parsed, properties, number)


def read_wkt(text: str, drawing: Drawing) -> None:
    """Geometries one after another, each on any number of lines."""
    start, depth, row = 0, 0, 1
    for bracket in re.finditer(r"[()]", text):
        depth += 1 if bracket[0] == "(" else -1
        if depth == 0:
            written = text[start : bracket.end()]
            shape_text = written.lstrip(' \t\n;,"')
            add_wkt(shape_text, {}, row + written.count("\n") - shape_text.count("\n"), drawing)
            start, row = bracket.end(), row + written.count("\n")
    if text[start:].strip(' \t\n;,"'):
        raise drawing.source.error("the brackets are not closed: the file seems cut short", row)


def add_wkt(text: str, properties: Properties, row: int, drawing: Drawing) -> None:
    if text.upper().count("COLLECTION") > _DEEPEST_NESTING:
        raise drawing.source.error("this WKT nests too many collections", row)
    try:
        with np.errstate(over="ignore"):  # 1e999 is refused with the other impossible coordinates.
            geometry = shapely.from_wkt(re.sub(r"(?i)^SRID=\d+;\s*", "", text), on_invalid="fix")
    except (ShapelyError, NotImplementedError):
        geometry = None
    if geometry is None:
        raise drawing.source.error(f"{text[:40]!r} is not valid WKT", row)
    drawing.add_geometry(geometry, properties, row)


def geojson_bytes(features: Sequence[Feature]) -> bytes:
    """A feature a line. Outlines run anticlockwise, as RFC 7946 asks."""
    lines = ",\n".join(json.dumps(_as_json(feature), allow_nan=False) for feature in features)
    return f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n'.encode()


def _as_json(feature: Feature) -> dict[str, Any]:
    height = [] if feature.elevation is None else [feature.elevation]
    rings = [[corner + height for corner in ring[::-1].tolist()] for ring in feature.rings]
    geometry = {"type": "Polygon", "coordinates": rings}
    return {"type": "Feature", "properties": feature.properties, "geometry": geometry}
