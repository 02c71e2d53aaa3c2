"""Cut the ground of one destination into dig blocks: at its necks, and into parcels.

No rock changes destination, so the cuts cost nothing. Coordinates are the site's.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import shapely
from shapely import Polygon
from shapely.geometry.base import BaseGeometry

from gradecontrol.diglimits.lines.width import WIDE_ENOUGH, cores_of
from gradecontrol.diglimits.settings import LimitSettings
from gradecontrol.grid import BlockGrid
from gradecontrol.values import Floats

# In mining widths.
_ROUNDING = 1e-6
_OVERSHOOT = 1e-3
_SNAP_TO_STAKE = 0.15
_OFFSETS = (0.0, 0.5, -0.5, 1.0, -1.0)

_LONGEST_LANE = 2.0
"""A parcel may be this many times longer, along the direction of mining, than it is wide."""
_PARCEL_FILL = 0.9
"""New parcels are planned for this share of the largest tonnage, which leaves room for redraws."""


class Divider:
    """Divides polygons that tile a blast, whose `density` is the tonnes of each whole block."""

    def __init__(self, grid: BlockGrid, density: Floats, settings: LimitSettings) -> None:
        self.grid, self.density = grid, density.ravel()
        self.width = settings.narrowest
        self.least, self.most = settings.minimum_tonnes or 0.0, settings.maximum_tonnes or math.inf
        turn = math.radians(grid.azimuth + settings.direction_on(grid))
        self.along = np.array([math.sin(turn), math.cos(turn)])
        self.across = np.array([self.along[1], -self.along[0]])

    def divide(
        self, polygons: Sequence[Polygon], kept: Sequence[bool], earlier: BaseGeometry | None = None
    ) -> list[tuple[Polygon, int]]:
        """The dig blocks, each with the index of the polygon that it is part of.

        Polygons marked `kept` stay whole. The lines `earlier` parted dig blocks before, and go on
        doing so where they still leave sound ones. Neighbours keep the same vertices.
        """
        standing = self._prolonged(earlier)
        parts = [
            [polygon] if whole else list(self._parts(self._cut(polygon, standing)))
            for polygon, whole in zip(polygons, kept, strict=True)
        ]
        pieces = [(part, index) for index, own in enumerate(parts) for part in own]
        if len(pieces) == len(polygons):
            return pieces
        # The end of a cut becomes a vertex of the dig block on the other side too.
        outlines = np.array([part for part, _ in pieces], dtype=object)
        known = set(map(tuple, shapely.get_coordinates(polygons).tolist()))
        ends = set(map(tuple, shapely.get_coordinates(outlines).tolist())) - known
        if ends:
            vertices = shapely.multipoints(sorted(ends))
            outlines = np.asarray(shapely.snap(outlines, vertices, _ROUNDING * self.width / 10))
        return [(outline, index) for outline, (_, index) in zip(outlines, pieces, strict=True)]

    def _parts(self, waiting: list[Polygon]) -> Iterator[Polygon]:
        while waiting:
            polygon = waiting.pop()
            parts = self._at_necks(polygon)
            if len(parts) == 1 and self.most < math.inf:
                parts = self._in_two(polygon)
            if len(parts) == 1:
                yield polygon
            else:
                waiting += parts

    def _at_necks(self, polygon: Polygon) -> list[Polygon]:
        if polygon.convex_hull.area <= polygon.area * (1 + 1e-9):
            return [polygon]
        cores = self._cores(polygon)
        holes = shapely.get_num_interior_rings(cores).sum()
        if not len(cores) or (len(cores) == 1 and holes >= len(polygon.interiors)):
            return [polygon]
        chords = _narrowest_chords(polygon, WIDE_ENOUGH * self.width * 1.001)
        if len(parts := self._cut(polygon, chords)) > 1:
            return parts
        # A ring with one neck needs a second cut, from its hole outwards: the shortest that works.
        steps = polygon.length * np.array([self.along, self.across, -self.along, -self.across])
        middles = [
            np.array(Polygon(ring).point_on_surface().coords[0]) for ring in polygon.interiors
        ]
        rays = [np.array([middle, middle + step]) for middle in middles for step in steps]
        for ray in sorted(rays, key=lambda ray: (polygon & shapely.LineString(ray)).length):
            if len(parts := self._cut(polygon, [*chords, ray])) > 1:
                return parts
        return [polygon]

    def _in_two(self, polygon: Polygon) -> list[Polygon]:
        """A heavy polygon cut once, so that each side holds a whole number of equal parcels."""
        tonnes = self._tonnes(polygon)
        if tonnes.sum() <= self.most:
            return [polygon]
        count = math.ceil(tonnes.sum() / self.most / _PARCEL_FILL)
        blocks = np.flatnonzero(tonnes)
        centres, stakes = self.grid.centres()[blocks], shapely.get_coordinates(polygon)
        is_long = np.ptp(stakes @ self.along) > _LONGEST_LANE * np.ptp(stakes @ self.across)
        axes = (self.along, self.across) if is_long else (self.across, self.along)
        for offset in _OFFSETS:
            for axis in axes:
                position = _quantile(
                    centres @ axis, tonnes[blocks], count // 2 / count, self.grid.block_size
                )
                gaps = stakes @ axis - (position + offset * self.width)
                nearest = np.abs(gaps).argmin()
                is_at_stake = abs(gaps[nearest]) < _SNAP_TO_STAKE * self.width
                through = stakes[nearest] - (0.0 if is_at_stake else gaps[nearest]) * axis
                step = polygon.length * np.array([-axis[1], axis[0]])
                if len(parts := self._cut(polygon, [through + np.array([-step, step])])) > 1:
                    return parts
        return [polygon]

    def _cut(self, polygon: Polygon, lines: Sequence[Floats]) -> list[Polygon]:
        """The parts between `lines`, after each unsound one has joined a neighbour."""
        if not len(lines):
            return [polygon]
        ends = np.array(lines)
        steps = np.diff(ends, axis=1)
        overshoot = steps * _OVERSHOOT * self.width / np.linalg.norm(steps, axis=2, keepdims=True)
        cuts = shapely.multilinestrings(ends + overshoot * np.array([[-1], [1]]))
        if not cuts.intersects(polygon):
            return [polygon]
        edge = polygon.boundary
        noded = shapely.union(edge, shapely.snap(cuts, edge, _ROUNDING * self.width))
        faces = shapely.get_parts(shapely.polygonize(np.array([noded])))
        parts = list(faces[shapely.contains(polygon, shapely.point_on_surface(faces))])
        if len(parts) < 2:
            return [polygon]
        cores = self._cores(polygon)
        is_sound = [self._is_sound(part, cores) for part in parts]
        while len(parts) > 1 and not all(is_sound):
            scrap = min(np.flatnonzero(~np.array(is_sound)), key=lambda index: parts[index].area)
            is_sound.pop(scrap)
            joining = parts.pop(scrap)
            shared = shapely.length(shapely.intersection(joining.boundary, shapely.boundary(parts)))
            heir = int(shared.argmax())
            parts[heir] = shapely.union(parts[heir], joining)
            is_sound[heir] = is_sound[heir] or self._is_sound(parts[heir], cores)
        if len(parts) < 2 or any(part.geom_type != "Polygon" for part in parts):
            return [polygon]
        return _without_needless_stakes(parts, polygon)

    def _is_sound(self, part: Polygon, cores: np.ndarray) -> bool:
        """It is heavy enough, and holds a whole core of the uncut ground or one of its own."""
        if self.least and self._tonnes(part).sum() < self.least:
            return False
        return bool(shapely.contains(part, cores).any() or len(self._cores(part)))

    def _cores(self, polygon: Polygon) -> np.ndarray:
        cores = shapely.get_parts(cores_of(polygon, self.width))
        return cores[~shapely.is_empty(cores)]

    def _tonnes(self, polygon: Polygon) -> Floats:
        return self.grid.fractions(polygon).ravel() * self.density

    def _prolonged(self, lines: BaseGeometry | None) -> list[Floats]:
        """The segments of `lines`, with each loose end a width longer to reach a moved limit."""
        segments = list(_segments(shapely.get_parts(lines))) if lines else []
        for segment in segments:
            step = (segment[1] - segment[0]) * self.width / math.dist(*segment)
            meeting = shapely.distance(shapely.points(segment)[:, None], shapely.get_parts(lines))
            is_loose = (meeting < _ROUNDING * self.width).sum(axis=1) == 1
            segment += is_loose[:, None] * np.array([-step, step])
        return segments


def _segments(lines: Iterable[BaseGeometry]) -> Floats:
    """(segments, 2 ends, x and y) of line strings or rings."""
    points, line = shapely.get_coordinates(np.array(list(lines), dtype=object), return_index=True)
    segments = np.stack([points[:-1], points[1:]], axis=1)[line[:-1] == line[1:]]
    return segments[(segments[:, 0] != segments[:, 1]).any(axis=1)]


def _narrowest_chords(polygon: Polygon, longest: float) -> list[Floats]:
    """Chords from a stake, up to `longest`, whose circle holds no other part of the boundary."""
    segments = _segments(shapely.get_rings(polygon))
    stakes = np.asarray(shapely.points(segments[:, 0]))
    edges = np.asarray(shapely.linestrings(segments))
    stake, edge = shapely.STRtree(edges).query(stakes, "dwithin", distance=longest)
    chords = shapely.get_coordinates(shapely.shortest_line(stakes[stake], edges[edge]))
    chords = chords.reshape(-1, 2, 2)
    lengths, middles = np.hypot(*(chords[:, 1] - chords[:, 0]).T), chords.mean(axis=1)
    inside = (lengths > _ROUNDING * longest) & shapely.contains_xy(polygon, *middles.T)
    chords, lengths, middles = chords[inside], lengths[inside], middles[inside]
    room = shapely.distance(polygon.boundary, shapely.points(middles))
    found: list[Floats] = []
    for index in np.argsort(lengths, kind="stable"):
        is_apart = all(math.dist(middles[index], own.mean(axis=0)) > longest / 4 for own in found)
        if is_apart and room[index] > lengths[index] / 2 * (1 - 1e-4):
            found.append(chords[index])
    return found


def _quantile(positions: Floats, weights: Floats, share: float, block_size: float) -> float:
    """The position before which lies `share` of the weight, each spread over a block."""
    steps = np.concatenate([positions - block_size / 2, positions + block_size / 2])
    order = np.argsort(steps, kind="stable")
    slopes = np.cumsum(np.concatenate([weights, -weights])[order])[:-1]
    totals = np.concatenate([[0.0], np.cumsum(slopes * np.diff(steps[order]))])
    return float(np.interp(share * totals[-1], totals, steps[order]))


def _without_needless_stakes(parts: list[Polygon], whole: Polygon) -> list[Polygon]:
    """Cuts that were undone leave vertices in the middle of straight edges."""
    rings = [[ring.coords[:-1] for ring in shapely.get_rings(part)] for part in parts]
    needed = set(map(tuple, shapely.get_coordinates(whole).tolist()))
    for ring in (ring for part in rings for ring in part):
        points = np.array(ring) @ np.array([1, 1j])
        turns = np.angle((np.roll(points, -1) - points) / (points - np.roll(points, 1)))
        needed |= {point for point, turn in zip(ring, turns, strict=True) if abs(turn) > 1e-5}
    kept = [[[point for point in ring if point in needed] for ring in part] for part in rings]
    return [shapely.orient_polygons(Polygon(part[0], part[1:])) for part in kept]
