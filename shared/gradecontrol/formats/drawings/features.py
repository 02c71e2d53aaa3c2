"""What every kind of drawing is read into, and written from."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from gradecontrol.formats.positions import MAX_COORDINATE
from gradecontrol.formats.report import Report
from gradecontrol.formats.roles import ROLES, fold
from gradecontrol.formats.source import Source
from gradecontrol.values import Floats

MAX_VERTICES = 20_000
DECIMALS = 3
"""Of coordinates in the formats that surveyors read."""

_MOST_CROSSINGS = 1000
_TEXT_PROPERTIES = {"bench", "destination", "domain", "code", "status", "name", "pit", "layer"}

Properties = dict[str, Any]
Vertex = Sequence[float]


@dataclass(frozen=True)
class Feature:
    """A polygon in easting and northing, with its attributes and the elevation it is drawn at."""

    polygon: shapely.Polygon
    properties: Properties = field(default_factory=dict)
    elevation: float | None = None

    def label(self, *roles: str) -> str | None:
        """The first property whose name suits one of the column roles, or is one of these."""
        by_key = {fold(name): value for name, value in self.properties.items()}
        for role in roles:
            for key in [key for rank in ROLES.get(role, [[role]]) for key in rank]:
                if by_key.get(key) not in (None, ""):
                    return str(by_key[key])
        return None

    @property
    def rings(self) -> list[Floats]:
        """The outline clockwise, then its voids anticlockwise. Each ends where it begins."""
        polygon = shapely.orient_polygons(self.polygon, exterior_cw=True)
        return [shapely.get_coordinates(ring) for ring in (polygon.exterior, *polygon.interiors)]


@dataclass(frozen=True)
class Mark:
    """A point of a drawing: a hole, if the drawing is a pattern."""

    position: Vertex
    properties: Properties
    row: int
    toe: Vertex | None = None
    layer: str | None = None


@dataclass
class Drawing:
    """The outlines and points of a file, with the report of how it was read."""

    source: Source
    report: Report
    features: list[Feature] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    corner_rows: dict[tuple[float, float], int] = field(default_factory=dict)
    """The row that gave each corner, where corners have rows."""
    doubts: list[str] = field(default_factory=list)
    """What must be settled before the points can be taken as holes."""

    def with_outlines(self) -> "Drawing":
        """The drawing itself. Raises `InputError` if it has no outline."""
        if not self.features:
            causes = ["no closed outline was found", *self.report.warnings]
            raise self.source.error("; ".join(causes))
        return self

    def add_polygon(
        self, rings: Sequence[Sequence[Vertex]], properties: Properties, row: int
    ) -> None:
        """The first ring is the outline. `row` is a line, or the shape's place in the file."""
        arrays = [self._checked(ring, row) for ring in rings]
        if not arrays or min(len(np.unique(ring[:, :2], axis=0)) for ring in arrays) < 3:
            self.report.warn("no_area", "left out, as it has fewer than three corners", [row])
            return
        polygon = shapely.Polygon(arrays[0][:, :2], [ring[:, :2] for ring in arrays[1:]])
        elevation = float(np.median(arrays[0][:, 2])) if arrays[0].shape[1] > 2 else None
        parts = [polygon] if polygon.is_valid else self._repaired(polygon, row)
        self.features += [Feature(part, properties, elevation) for part in parts]

    def add_geometry(self, geometry: shapely.Geometry, properties: Properties, row: int) -> None:
        for part in _simple_parts(geometry):
            lines = shapely.get_rings(part) if isinstance(part, shapely.Polygon) else [part]
            rings = [shapely.get_coordinates(n, include_z=part.has_z).tolist() for n in lines]
            if isinstance(part, shapely.Point):
                self.marks.append(Mark(rings[0][0], properties, row))
            elif isinstance(part, shapely.Polygon) or part.is_closed:
                self.add_polygon(rings, properties, row)
            else:
                self.report.warn("open_line", "left out, as it is not closed", [row])

    def _checked(self, ring: Sequence[Vertex], row: int) -> Floats:
        if len(ring) > MAX_VERTICES:
            raise self.source.error(f"an outline has more than {MAX_VERTICES:,} corners", row)
        vertices = np.array(ring, float) if len(ring) else np.empty((0, 2))
        if not (np.abs(vertices) <= MAX_COORDINATE).all():
            raise self.source.error("an outline has a coordinate that is missing or too large", row)
        return vertices

    def _repaired(self, polygon: shapely.Polygon, row: int) -> list[shapely.Polygon]:
        if _is_tangled(polygon):
            raise self.source.error(
                "an outline crosses itself too often to repair: are its corners in order?", row
            )
        whole = shapely.make_valid(polygon, method="structure", keep_collapsed=False)
        parts = [part for part in _simple_parts(whole) if isinstance(part, shapely.Polygon)]
        if not parts:
            self.report.warn("no_area", "left out, as it encloses no area", [row])
            return []
        parts.sort(key=lambda part: -part.area)
        kept = [part for part in parts if part.area >= 0.01 * parts[0].area]
        lost = sum(part.area for part in parts[len(kept) :])
        self.report.warn(
            "repaired",
            f"an outline crosses itself ({shapely.is_valid_reason(polygon)}), and was repaired "
            f"into {len(kept)} part{'s' * (len(kept) > 1)} with an area of {whole.area - lost:,.1f}"
            + (f", dropping loops of {lost:,.2f}" if lost else ""),
            [row],
        )
        return kept


def _is_tangled(polygon: shapely.Polygon) -> bool:
    """Repair takes time in proportion to the crossings, which shuffled corners make by millions."""
    corners = shapely.get_coordinates(polygon.exterior)
    edges = np.asarray(shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1)))
    tree, crossings = shapely.STRtree(edges), 0
    for start in range(0, len(edges), 50):
        crossings += tree.query(edges[start : start + 50], predicate="crosses").shape[1]
        if crossings > 2 * _MOST_CROSSINGS:
            return True
    return False


def _simple_parts(geometry: shapely.Geometry) -> Iterator[Any]:
    if hasattr(geometry, "geoms"):
        for part in geometry.geoms:
            yield from _simple_parts(part)
    elif not shapely.is_empty(geometry):
        yield geometry


def property_names(features: Sequence[Feature]) -> list[str]:
    return list(dict.fromkeys(name for feature in features for name in feature.properties))


def typed(name: str, text: str) -> str | int | float:
    """A property from a format that has only text. Ids stay text."""
    if name in _TEXT_PROPERTIES or fold(name).endswith("id"):
        return text
    for number in (int, float):
        try:
            if str(value := number(text)) == text and math.isfinite(value):
                return value
        except (ValueError, OverflowError):
            continue
    return text
