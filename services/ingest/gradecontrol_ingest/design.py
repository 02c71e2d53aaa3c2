"""Checking a blast's design, and laying its block grid."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
import shapely

from gradecontrol.errors import InputError
from gradecontrol.events import MAX_EVENT_BYTES, Blast, BlastDesigned, Hole, Shape
from gradecontrol.grid import BlockGrid
from gradecontrol.runtime import Context, clear_alert, raise_alert
from gradecontrol.site import Site

_BYTES_PER_NUMBER = 6.5
"""On average at most, once the estimator has cut digits to make an event fit."""
_ENLARGED = "blocks-enlarged"


def checked_blast(site: Site, design: BlastDesigned) -> Blast:
    polygon = checked_polygon(design, f"the outline of blast {design.blast_id}")
    height = design.height or site.bench_height
    _check_holes(design, polygon, height, site.estimation.halo)
    azimuths = design.mining_azimuth, site.limits.direction, _lengthwise(polygon)
    azimuth = next(azimuth for azimuth in azimuths if azimuth is not None)
    flitches = design.flitches or site.flitches
    return Blast(
        blast_id=design.blast_id,
        pit=design.pit,
        bench=design.bench or f"{design.floor:g}",
        floor=design.floor,
        height=height,
        outline=design.outline,
        voids=design.voids,
        grid=_grid(site, polygon, azimuth % 360, flitches),
        flitches=flitches,
    )


def report_block_size(context: Context, blast: Blast) -> None:
    """Say so if a blast could not have the site's blocks."""
    wanted, size = context.site.estimation.block_size, blast.grid.block_size
    if size > wanted:
        message = (
            f"Blast {blast.blast_id} has blocks of {size:g}, not {wanted:g}, as the estimate of "
            f"its {blast.flitches} flitches must fit in one event. Split it to keep the smaller"
        )
        raise_alert(context, _ENLARGED, blast.blast_id, message)
    else:
        clear_alert(context, _ENLARGED, blast.blast_id)


def check_ids(holes: Sequence[Hole], what: str) -> None:
    """No two holes may share an id, and no two samples."""
    tags = [tag for hole in holes for tag in hole.sample_ids]
    for field, names in (("hole_id", [hole.hole_id for hole in holes]), ("sample_id", tags)):
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(f"{what} has the {field} {repeated[0]!r} more than once")


def checked_polygon(shape: Shape, what: str) -> shapely.Polygon:
    polygon = shape.polygon
    if not polygon.is_valid:
        raise InputError(f"{what} is not a valid polygon: {shapely.is_valid_reason(polygon)}")
    return polygon


def most_blocks(site: Site) -> int:
    """As many as one `blast.estimated` event can carry."""
    numbers = 4 + 3 * len(site.variables) + 3 * len(site.economics.names)
    return int(MAX_EVENT_BYTES / (_BYTES_PER_NUMBER * numbers))


def _grid(site: Site, polygon: shapely.Polygon, azimuth: float, flitches: int) -> BlockGrid:
    """Whatever fits as one flitch fits as several, with larger blocks if need be."""
    size, most = site.estimation.block_size, most_blocks(site)
    grid = BlockGrid.covering(polygon, size, azimuth, most)
    while flitches * grid.size > most and grid.size > 1:
        grid = BlockGrid.covering(polygon, grid.block_size + size / 4, azimuth)
    return grid


def _check_holes(
    design: BlastDesigned, polygon: shapely.Polygon, height: float, halo: float
) -> None:
    check_ids(design.holes, f"blast {design.blast_id}")
    places = np.array([(hole.easting, hole.northing) for hole in design.holes]).reshape(-1, 2)
    distances = shapely.distance(polygon, np.asarray(shapely.points(places)))
    for hole, distance in zip(design.holes, distances, strict=True):
        if distance > max(halo, height):
            raise InputError(
                f"hole {hole.hole_id} lies {distance:,.0f} outside blast {design.blast_id}: "
                "look for a mistyped coordinate, or easting and northing swapped"
            )
        for elevation in (hole.elevation, hole.collar_elevation):
            if elevation is not None and abs(elevation - design.floor - height / 2) > 2 * height:
                raise InputError(
                    f"hole {hole.hole_id} at elevation {elevation:g} is far from the bench of "
                    f"blast {design.blast_id}, "
                    f"which runs from {design.floor:g} to {design.floor + height:g}"
                )


def _lengthwise(polygon: shapely.Polygon) -> float:
    """The azimuth, within 45 degrees of north, of a side of the tightest enclosing rectangle."""
    corners = shapely.get_coordinates(shapely.oriented_envelope(polygon))
    east, north = corners[1] - corners[0]
    return round((math.degrees(math.atan2(east, north)) + 45) % 90 - 45, 6)
