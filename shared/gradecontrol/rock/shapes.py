"""Polygons: as events carry them, and as dig limits use them."""

from typing import Annotated, Any, NamedTuple

import shapely
from pydantic import Field
from shapely.geometry.base import BaseGeometry

from gradecontrol.values import Coordinate, Value

Ring = Annotated[list[tuple[Coordinate, Coordinate]], Field(min_length=3, max_length=20_000)]
_SLIVER = 1e-3
"""A share of a block's side or area that is an accident of rounding, and cannot be staked."""


class Shape(Value):
    """A polygon in plan, in the site's length unit."""

    outline: Ring
    """(easting, northing) pairs. The last need not repeat the first."""
    voids: list[Ring] = Field(default_factory=list)
    """Areas within the outline that are not part of the shape."""

    @property
    def polygon(self) -> shapely.Polygon:
        return shapely.Polygon(self.outline, self.voids)


class DigPolygon(NamedTuple):
    """The ground of one dig block, and where it goes."""

    polygon: shapely.Polygon
    destination: str | None
    """None where the ground is held."""


def rings_of(polygon: shapely.Polygon) -> dict[str, Any]:
    """The `outline` and `voids` arguments of any `Shape`."""
    return {
        "outline": list(polygon.exterior.coords)[:-1],
        "voids": [list(ring.coords)[:-1] for ring in polygon.interiors],
    }


def polygons_of(geometry: BaseGeometry) -> list[shapely.Polygon]:
    """The parts that have an area."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return [part for part in parts if isinstance(part, shapely.Polygon) and part.area > 0]


def is_sliver(polygon: BaseGeometry, block_size: float) -> bool:
    """Whether a polygon is too thin or small to be more than rounding."""
    return polygon.area <= _SLIVER * block_size * max(block_size, polygon.length / 2)
