"""Polygons as events carry them."""

from typing import Annotated, Any

import shapely
from pydantic import Field

from gradecontrol.events.base import Coordinate
from gradecontrol.values import Value

Ring = Annotated[list[tuple[Coordinate, Coordinate]], Field(min_length=3, max_length=20_000)]


class Shape(Value):
    outline: Ring
    """(easting, northing) pairs. The last need not repeat the first."""
    voids: list[Ring] = Field(default_factory=list)
    """Areas within the outline that are not part of the shape."""

    @property
    def polygon(self) -> shapely.Polygon:
        return shapely.Polygon(self.outline, self.voids)


def rings_of(polygon: shapely.Polygon) -> dict[str, Any]:
    """The `outline` and `voids` arguments of any `Shape`."""
    return {
        "outline": list(polygon.exterior.coords)[:-1],
        "voids": [list(ring.coords)[:-1] for ring in polygon.interiors],
    }
