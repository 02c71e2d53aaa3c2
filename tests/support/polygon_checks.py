"""What a surveyor would object to in dig blocks, found on a fine raster and not by the product."""

import numpy as np
import shapely
from scipy import ndimage

CELLS_PER_WIDTH = 24
WIDE = 0.83
"""The product promises 90% of the width, and the raster can miss nearly two cells of it."""


def _raster(bounds, width):
    cell = width / CELLS_PER_WIDTH
    west, south, east, north = np.add(bounds, np.array([-1, -1, 1, 1]) * 1.013 * width)
    return np.meshgrid(np.arange(west, east, cell), np.arange(south, north, cell))


def _centres_of_circles(mask, share):
    return ndimage.distance_transform_edt(mask) - 0.5 >= share * CELLS_PER_WIDTH / 2


def necks(polygon, width):
    """How many places stop a circle of the width between two where it has room."""
    mask = shapely.contains_xy(polygon, *_raster(polygon.bounds, width))
    passable = _centres_of_circles(mask, WIDE)
    rooms, _ = ndimage.label(passable, np.ones((3, 3)))
    lobes = len(np.unique(rooms[_centres_of_circles(mask, 0.9)]))
    # A neck in a ring parts no lobes, but opens the ring.
    opened = len(polygon.interiors) - (ndimage.label(~passable)[1] - 1)
    return max(lobes - 1, 0) + (max(opened, 0) if lobes else 0)


def narrow_area(pieces, width):
    """Of (polygon, destination) pairs: the area out of reach of every circle of the width.

    A circle may lie over the outside, and reaches into a corner as sharp as 70 degrees.
    """
    east, north = _raster(shapely.total_bounds([polygon for polygon, _ in pieces]), width)
    names = sorted({destination for _, destination in pieces})
    labels = np.full(east.shape, -1)
    for polygon, destination in pieces:
        labels[shapely.intersects_xy(polygon, east, north)] = names.index(destination)
    narrow = 0
    for label in range(len(names) if len(names) > 1 else 0):
        centres = _centres_of_circles((labels == label) | (labels < 0), WIDE)
        reach = WIDE * CELLS_PER_WIDTH / 2 / np.sin(np.radians(35))
        narrow += ((labels == label) & (ndimage.distance_transform_edt(~centres) > reach)).sum()
    return narrow * (width / CELLS_PER_WIDTH) ** 2


def sawteeth(polygon, block_size):
    """Runs of five sharp turns, left and right in turn, with at most two blocks between each."""
    found = 0
    for ring in (polygon.exterior, *polygon.interiors):
        steps = np.diff(np.array(ring.simplify(1e-6).coords) @ [1, 1j])
        turns = np.angle(steps / np.roll(steps, 1))
        is_tooth = (turns * np.roll(turns, -1) < -((np.pi / 4) ** 2)) & (
            np.abs(steps) <= 2.001 * block_size
        )
        runs, _ = ndimage.label(is_tooth)
        found += int((np.bincount(runs)[1:] >= 4).sum())
    return found


def stakes(polygons):
    return len(np.unique(shapely.get_coordinates(list(polygons)), axis=0))
