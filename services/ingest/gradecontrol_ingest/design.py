"""Checking a blast's design, and laying its block grid."""

import math
from collections import Counter

import numpy as np
import shapely

from gradecontrol.errors import InputError
from gradecontrol.events import MAX_EVENT_BYTES, Blast, BlastDesigned, Shape
from gradecontrol.grid import BlockGrid
from gradecontrol.site import Site

_BYTES_PER_NUMBER = 8.0


def checked_blast(site: Site, design: BlastDesigned) -> Blast:
    polygon = checked_polygon(design, f"the outline of blast {design.blast_id}")
    height = design.height or site.bench_height
    _check_holes(design, polygon, height, site.estimation.halo)
    azimuths = design.mining_azimuth, site.limits.direction, _lengthwise(polygon)
    azimuth = next(azimuth for azimuth in azimuths if azimuth is not None)
    return Blast(
        blast_id=design.blast_id,
        pit=design.pit,
        bench=design.bench or f"{design.floor:g}",
        floor=design.floor,
        height=height,
        outline=design.outline,
        voids=design.voids,
        grid=BlockGrid.covering(
            polygon, site.estimation.block_size, azimuth % 360, most_blocks(site)
        ),
    )


def checked_polygon(shape: Shape, what: str) -> shapely.Polygon:
    polygon = shape.polygon
    if not polygon.is_valid:
        raise InputError(f"{what} is not a valid polygon: {shapely.is_valid_reason(polygon)}")
    return polygon


def most_blocks(site: Site) -> int:
    """As many as one `blast.estimated` event can carry."""
    numbers = 4 + 3 * len(site.variables) + 3 * len(site.economics.names)
    return int(MAX_EVENT_BYTES / (_BYTES_PER_NUMBER * numbers))


def _check_holes(
    design: BlastDesigned, polygon: shapely.Polygon, height: float, halo: float
) -> None:
    for field in ("hole_id", "sample_id"):
        counts = Counter(getattr(hole, field) for hole in design.holes)
        if repeated := [name for name, count in counts.items() if name and count > 1]:
            raise InputError(
                f"blast {design.blast_id} has the {field} {repeated[0]!r} more than once"
            )
    places = np.array([(hole.easting, hole.northing) for hole in design.holes]).reshape(-1, 2)
    distances = shapely.distance(polygon, np.asarray(shapely.points(places)))
    for hole, distance in zip(design.holes, distances, strict=True):
        if distance > max(halo, height):
            raise InputError(
                f"hole {hole.hole_id} lies {distance:,.0f} outside blast {design.blast_id}: "
                "look for a mistyped coordinate, or easting and northing swapped"
            )
        if (
            hole.elevation is not None
            and abs(hole.elevation - design.floor - height / 2) > 2 * height
        ):
            raise InputError(
                f"hole {hole.hole_id} at elevation {hole.elevation:g} is far from the bench of "
                f"blast {design.blast_id}, "
                f"which runs from {design.floor:g} to {design.floor + height:g}"
            )


def _lengthwise(polygon: shapely.Polygon) -> float:
    """The azimuth, within 45 degrees of north, of a side of the tightest enclosing rectangle."""
    corners = shapely.get_coordinates(shapely.oriented_envelope(polygon))
    east, north = corners[1] - corners[0]
    return round((math.degrees(math.atan2(east, north)) + 45) % 90 - 45, 6)
