"""Outlines around the holes of one bench, which touch and never overlap."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from gradecontrol.errors import InputError
from gradecontrol.layout.benches import Benches
from gradecontrol.values import Floats, Ints

_WIDEST_GAP_IN_SPACINGS = 3.5
_PRECISION = 0.01


@dataclass(frozen=True)
class Pattern:
    """A blast's outline, with the holes in it."""

    outline: shapely.Polygon
    holes: Ints
    """Indices into the positions that were given."""
    name: str | None = None


def hole_spacing(positions: Floats) -> float:
    """The usual distance between neighbouring holes of one bench. Twins do not shorten it."""
    distinct = np.unique(positions, axis=0)
    if len(distinct) < 2:
        raise InputError("holes in at least two places are needed to tell their spacing")
    distances, _ = KDTree(distinct).query(distinct, k=min(4, len(distinct)))
    return float(np.median(distances[:, -1] if len(distinct) > 8 else distances[:, 1]))


def bench_spacing(coordinates: Floats, benches: Benches) -> float:
    """The hole spacing on the bench that has the most holes."""
    floors, counts = np.unique(benches.floors, return_counts=True)
    return hole_spacing(coordinates[benches.floors == floors[counts.argmax()], :2])


def outline_blasts(
    positions: Floats, spacing: float, *, names: Sequence[str] | None = None, most_holes: int = 250
) -> list[Pattern]:
    """Cover the drilled ground with blasts: the named ones, or else ones cut by straight lines.

    A named blast whose holes lie in separate patches gives a pattern for each patch.
    """
    ground = _drilled_ground(positions, spacing)
    if names is None:
        outlines = [
            blast for patch in _polygons(ground) for blast in _cut(patch, positions, most_holes)
        ]
        return _patterns(outlines, positions, np.arange(len(positions)), None)
    distinct, first = np.unique(positions, axis=0, return_index=True)
    cells = shapely.get_parts(
        shapely.voronoi_polygons(shapely.multipoints(distinct), extend_to=ground, ordered=True)
    )
    owners, patterns = np.asarray(names), []
    for name in dict.fromkeys(names):
        own = shapely.union_all(cells[owners[first] == name]) if len(distinct) > 1 else ground
        outlines = _polygons(shapely.intersection(own, ground, grid_size=_PRECISION))
        if not outlines:
            raise InputError(f"every hole of blast {name} lies on a hole of another blast")
        patterns += _patterns(outlines, positions, np.flatnonzero(owners == name), name)
    return patterns


def _drilled_ground(positions: Floats, spacing: float) -> BaseGeometry:
    """Half a spacing around the holes, with gaps in the pattern filled."""
    bridge = _WIDEST_GAP_IN_SPACINGS * spacing / 2
    grown = shapely.union_all(shapely.buffer(shapely.points(positions), bridge, quad_segs=3))
    ground = shapely.union_all([shapely.Polygon(patch.exterior) for patch in _polygons(grown)])
    # Joins stay round: a mitre at a notch would cut past the holes beside it.
    ground = ground.buffer(0.6 * spacing - bridge).simplify(0.3 * spacing)
    return shapely.set_precision(shapely.make_valid(ground), _PRECISION)


def _cut(patch: shapely.Polygon, positions: Floats, most_holes: int) -> Iterator[shapely.Polygon]:
    inside = _within(patch, positions)
    if len(inside) <= most_holes:
        yield patch
        return
    blasts = -(-len(inside) // most_holes)
    axis = int(np.argmax(np.ptp(inside, axis=0)))
    box = list(patch.buffer(1).bounds)
    box[2 + axis] = round(np.quantile(inside[:, axis], (blasts // 2) / blasts))
    half = shapely.box(box[0], box[1], box[2], box[3])
    parts = _polygons(patch.intersection(half)) + _polygons(patch.difference(half))
    parts = _without_scraps(parts, positions, most_holes // 8)
    if len(parts) == 1:
        yield patch
        return
    for part in parts:
        yield from _cut(part, inside, most_holes)


def _without_scraps(
    parts: list[shapely.Polygon], positions: Floats, fewest: int
) -> list[shapely.Polygon]:
    """Give a corner that the cut clipped off back to the part that it touches most."""
    parts = sorted(parts, key=lambda part: len(_within(part, positions)))
    while len(parts) > 1 and len(_within(parts[0], positions)) < max(1, fewest):
        scrap = parts.pop(0)
        host = max(range(len(parts)), key=lambda index: parts[index].intersection(scrap).length)
        parts[host : host + 1] = _polygons(parts[host].union(scrap))
        parts.sort(key=lambda part: len(_within(part, positions)))
    return parts


def _patterns(
    outlines: list[shapely.Polygon], positions: Floats, holes: Ints, name: str | None
) -> list[Pattern]:
    outlines = sorted(outlines, key=lambda outline: outline.centroid.coords[0])
    _, nearest = shapely.STRtree(outlines).query_nearest(
        shapely.points(positions[holes]), all_matches=False
    )
    return [
        Pattern(shapely.set_precision(outlines[index], 0), holes[nearest == index], name)
        for index in np.unique(nearest)
    ]


def _within(polygon: shapely.Polygon, positions: Floats) -> Floats:
    return positions[shapely.intersects_xy(polygon, positions)]


def _polygons(geometry: BaseGeometry) -> list[shapely.Polygon]:
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return [part for part in parts if isinstance(part, shapely.Polygon) and part.area > 0]
