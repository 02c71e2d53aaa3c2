"""What a geologist does with a pointer, turned into edits: areas with a destination."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
import shapely
from pydantic import Field
from shapely.geometry.base import BaseGeometry
from shapely.ops import nearest_points, split

from gradecontrol.errors import InputError
from gradecontrol.events import DigBlock, Edit
from gradecontrol.events.base import Coordinate, Name
from gradecontrol.rock import polygons_of
from gradecontrol.values import Floats, Value

Point = tuple[Coordinate, Coordinate]
_Painted = list[tuple[shapely.Polygon, str]]

_TOUCHING = 0.01
"""In the site's length unit: nearer than this, two places are the same."""
_PRECISION = 1e-6


class Area(Value):
    """The ground within an outline goes to a destination."""

    kind: Literal["area"] = "area"
    outline: list[Point] = Field(min_length=3, max_length=1000)
    destination: Name

    def paint(self, blocks: Sequence[DigBlock]) -> _Painted:
        if not (polygon := shapely.Polygon(self.outline)).is_valid:
            raise InputError("the outline crosses itself")
        return [(polygon, self.destination)]


class Fill(Value):
    """The dig block under a point goes to a destination."""

    kind: Literal["fill"] = "fill"
    at: Point
    destination: Name

    def paint(self, blocks: Sequence[DigBlock]) -> _Painted:
        return [(_block_at(blocks, self.at).polygon, self.destination)]


class Split(Value):
    """A straight line cuts the dig block under a point, and that side goes to a destination."""

    kind: Literal["split"] = "split"
    line: tuple[Point, Point]
    at: Point
    destination: Name

    def paint(self, blocks: Sequence[DigBlock]) -> _Painted:
        block = _block_at(blocks, self.at)
        start, end = np.array(self.line)
        if (length := np.hypot(*(end - start))) < _TOUCHING:
            raise InputError("the line's two points are the same")
        reach = (end - start) / length * (block.polygon.length + np.hypot(*(start - self.at)))
        parts = polygons_of(split(block.polygon, shapely.LineString([start - reach, end + reach])))
        if len(parts) < 2:
            raise InputError(f"the line does not cross dig block {block.dig_block_id}")
        return [(min(parts, key=shapely.Point(self.at).distance), self.destination)]


class Move(Value):
    """Corners of the lines between dig blocks move. A point on a line becomes a corner."""

    kind: Literal["move"] = "move"
    corners: list[tuple[Point, Point]] = Field(min_length=1, max_length=100)
    """Where each one is, and where it goes. One on the blast's edge stays on it."""

    def paint(self, blocks: Sequence[DigBlock]) -> _Painted:
        polygons = [block.polygon for block in blocks]
        whole = shapely.union_all(polygons, grid_size=_PRECISION)
        lines = _inner_lines(polygons, edge := whole.boundary)
        for start, _ in self.corners:
            if not shapely.dwithin(
                shapely.multilinestrings(lines), shapely.Point(start), _TOUCHING
            ):
                place = f"{start[0]:.1f}, {start[1]:.1f}"
                raise InputError(f"no line between dig blocks passes through {place}")
        moves = [(start, _kept_on(edge, start, end)) for start, end in self.corners]
        # The blast's edge stays. Each face that the moved lines cut from it goes with the dig
        # block that covers most of it, once that block's own corners have moved.
        network = shapely.union_all(
            [edge, *(_reaching(edge, _moved(line, moves)) for line in lines)],
            grid_size=_PRECISION,
        )
        dragged = [_moved_polygon(polygon, moves) for polygon in polygons]
        painted = []
        for face in shapely.get_parts(shapely.polygonize(shapely.get_parts(network))):
            owner = blocks[int(shapely.area(shapely.intersection(face, dragged)).argmax())]
            others = [b.polygon for b in blocks if b.destination != owner.destination]
            gained = polygons_of(face.intersection(shapely.union_all(others)))
            painted += [(part, owner.destination) for part in gained]
        return painted


Gesture = Annotated[Area | Fill | Split | Move, Field(discriminator="kind")]


def edits_for(gesture: Gesture, dig_blocks: Sequence[DigBlock], flitch: int = 1) -> list[Edit]:
    """The edits that carry out a gesture on one flitch of a blast's dig blocks.

    Raises InputError if it cannot be carried out, or would send no rock anywhere else.
    """
    if not (blocks := [block for block in dig_blocks if block.flitch == flitch]):
        raise InputError(f"there is no flitch {flitch}")
    edits = []
    for polygon, destination in gesture.paint(blocks):
        others = shapely.union_all([b.polygon for b in blocks if b.destination != destination])
        if not polygon.intersection(others).buffer(-_TOUCHING).is_empty:
            edits += [
                Edit(destination=destination, outline=part.exterior.coords[:-1], flitch=flitch)
                for part in _without_voids(_overlapping(polygon, others))
            ]
    if not edits:
        raise InputError("that sends no rock of this blast to another destination")
    return edits


def _inner_lines(polygons: Sequence[shapely.Polygon], edge: BaseGeometry) -> Floats:
    """(lines, 2, 2): the straight lines between dig blocks, each once."""
    parts = shapely.get_parts(shapely.union_all(shapely.boundary(polygons), grid_size=_PRECISION))
    lines = np.array([line for part in parts for line in pairwise(part.coords)])
    return lines[~shapely.dwithin(edge, shapely.points(lines.mean(axis=1)), _TOUCHING)]


def _kept_on(edge: BaseGeometry, start: Point, end: Point) -> Point:
    if edge.distance(shapely.Point(start)) > _TOUCHING:
        return end
    nearest = nearest_points(edge, shapely.Point(end))[0]
    return nearest.x, nearest.y


def _moved(points: Floats, moves: Sequence[tuple[Point, Point]]) -> Floats:
    """A run of points with the corners moved, after making one of any that lies on the way."""
    for start, _ in moves:
        if np.hypot(*(points - start).T).min() > _TOUCHING:
            steps = shapely.linestrings(np.stack([points[:-1], points[1:]], axis=1))
            on = np.flatnonzero(shapely.dwithin(steps, shapely.Point(start), _TOUCHING))
            points = np.insert(points, on + 1, start, axis=0)
    moved = points.copy()
    for start, end in moves:
        moved[np.hypot(*(points - start).T) <= _TOUCHING] = end
    return moved


def _reaching(edge: BaseGeometry, points: Floats) -> shapely.LineString:
    """A line that ends on the blast's edge is made to cross it, whatever the rounding."""
    points = points.copy()
    for end, before in ((0, 1), (-1, -2)):
        step = points[end] - points[before]
        if step.any() and edge.distance(shapely.Point(points[end])) <= _TOUCHING:
            points[end] += step / np.hypot(*step) * _TOUCHING
    return shapely.LineString(points)


def _moved_polygon(polygon: shapely.Polygon, moves: Sequence[tuple[Point, Point]]) -> BaseGeometry:
    rings = [_moved(np.array(ring.coords), moves) for ring in shapely.get_rings(polygon)]
    return shapely.make_valid(shapely.Polygon(rings[0], rings[1:]), method="structure")


def _block_at(blocks: Sequence[DigBlock], point: Point) -> DigBlock:
    for block in blocks:
        if shapely.intersects_xy(block.polygon, *point):
            return block
    raise InputError(f"no dig block lies at {point[0]:.1f}, {point[1]:.1f}")


def _overlapping(polygon: shapely.Polygon, others: BaseGeometry) -> shapely.Polygon:
    """The polygon, and a margin of the ground beside it that has its destination already.

    An edge that only nearly lies on the old line would leave a hairline of the old destination,
    and so make a separate, narrow dig block of the ground that was gained.
    """
    beyond = others.buffer(-10 * _PRECISION, join_style="mitre")
    margin = polygon.buffer(_TOUCHING / 10, join_style="mitre").difference(beyond)
    return max(polygons_of(polygon.union(margin)), key=shapely.area)


def _without_voids(polygon: shapely.Polygon) -> Iterator[shapely.Polygon]:
    """An edit has only an outline, so a polygon is cut through each of its voids."""
    if not polygon.interiors:
        yield polygon
        return
    easting = shapely.Polygon(polygon.interiors[0]).point_on_surface().x
    _, south, _, north = polygon.bounds
    cut = shapely.LineString([(easting, south - 1), (easting, north + 1)])
    for part in polygons_of(split(polygon, cut)):
        yield from _without_voids(part)
