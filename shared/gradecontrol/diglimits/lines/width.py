"""How well the mining width holds in polygons, whichever way their edges run."""

from collections.abc import Iterable

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from gradecontrol.diglimits.lines.network import Polygons

# A line that replaces a staircase cuts its corners, so ground counts as wide from this share of
# the mining width.
WIDE_ENOUGH = 0.9


def narrow_parts(polygons: Polygons, width: float) -> Polygons:
    """What is left of each polygon after shrinking and regrowing it, corners kept square."""
    radius = WIDE_ENOUGH * width / 2
    shrunk = shapely.buffer(polygons, -radius, join_style="mitre")
    regrown = shapely.buffer(shrunk, radius * (1 + 1e-4), join_style="mitre")
    return np.asarray(shapely.difference(polygons, regrown))


def width_held(polygons: Iterable[BaseGeometry], outline: BaseGeometry, width: float) -> float:
    """The share of the blast's area that the dig blocks leave at least 90% of `width` wide.

    Ground where the blast itself is narrower does not count against them.
    """
    narrow = narrow_parts(np.array([outline, *polygons], dtype=object), width)
    narrowed = shapely.area(shapely.difference(narrow[1:], narrow[0])).sum()
    return float(np.clip(1 - narrowed / outline.area, 0, 1))
