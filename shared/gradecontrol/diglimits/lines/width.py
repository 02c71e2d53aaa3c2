"""How well the mining width holds in polygons, whichever way their edges run."""

from collections.abc import Iterable
from typing import TypeVar

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from gradecontrol.diglimits.lines.network import Polygons

# A line that replaces a staircase cuts its corners, so ground counts as wide from this share of
# the mining width.
WIDE_ENOUGH = 0.9

T = TypeVar("T")


def cores_of(polygons: Polygons | BaseGeometry, width: float) -> Polygons:
    """Where the centre of a circle of nearly the width can lie in each polygon."""
    return np.asarray(shapely.buffer(polygons, -WIDE_ENOUGH * width / 2, quad_segs=4))


def narrow_parts(polygons: Polygons | BaseGeometry, width: float) -> Polygons:
    """What is left of each polygon after shrinking and regrowing it, corners kept sharp."""
    radius = WIDE_ENOUGH * width / 2 * 1.02  # the core's arcs are drawn as chords
    regrown = shapely.buffer(cores_of(polygons, width), radius, join_style="mitre")
    return np.asarray(shapely.difference(polygons, regrown))


def narrow_ground(
    polygons: Iterable[BaseGeometry], outline: BaseGeometry, width: float, *, overhang: bool = False
) -> Polygons:
    """The part of each of `polygons`, the ground of one destination each, under 90% of `width`.

    Ground where the blast itself is narrower is left out. With `overhang`, whatever is in none of
    the polygons counts towards the width of all.
    """
    areas = np.array(list(polygons), dtype=object)
    if not overhang:
        return np.asarray(
            shapely.difference(narrow_parts(areas, width), narrow_parts(outline, width))
        )
    frame = outline.envelope.buffer(2 * width, join_style="mitre")
    others = [shapely.union_all(np.delete(areas, own)) for own in range(len(areas))]
    room = np.asarray(shapely.difference(frame, np.array(others, dtype=object)))
    return np.asarray(shapely.intersection(narrow_parts(room, width), areas))


def width_held(
    polygons: Iterable[BaseGeometry], outline: BaseGeometry, width: float, *, overhang: bool = False
) -> float:
    """The share of the blast's area that is not `narrow_ground`, whose arguments these are."""
    narrow = narrow_ground(polygons, outline, width, overhang=overhang)
    return float(np.clip(1 - shapely.area(narrow).sum() / outline.area, 0, 1))


def by_destination(pieces: Iterable[tuple[BaseGeometry, T]]) -> dict[T, BaseGeometry]:
    """All the ground of each destination, from (polygon, destination) pairs."""
    grouped: dict[T, list[BaseGeometry]] = {}
    for polygon, destination in pieces:
        grouped.setdefault(destination, []).append(polygon)
    return {destination: shapely.union_all(parts) for destination, parts in grouped.items()}
