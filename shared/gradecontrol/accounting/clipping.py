"""Exact areas shared by a polygon, a set of blocks and the cells of a grid."""

import numba
import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from gradecontrol.grid import BlockGrid
from gradecontrol.rock import polygons_of
from gradecontrol.values import Floats, Ints

_SLIVER = 1e-10


def overlay(area: BaseGeometry, blocks: Floats, grid: BlockGrid) -> tuple[Ints, Ints, Floats]:
    """The block, flat cell index and plan area of each piece of `area`.

    `blocks` is (n, 4, 2): convex outlines, anticlockwise.
    """
    path, corners = grid.to_cells(_single_path(area)), grid.to_cells(blocks)
    block, cell, shares = _overlay(path, np.ascontiguousarray(corners), grid.columns, grid.rows)
    return block, cell, shares * grid.block_size**2


def cell_areas(area: BaseGeometry, grid: BlockGrid) -> Floats:
    """(grid.size,): how much of `area` lies in each cell."""
    return grid.fractions(area).ravel() * grid.block_size**2


def polygonal(geometry: BaseGeometry) -> shapely.MultiPolygon:
    """Without the lines and points that an overlay leaves where polygons touch."""
    return shapely.MultiPolygon(polygons_of(geometry))


def _single_path(area: BaseGeometry) -> Floats:
    """Every ring, joined there and back. The joins enclose nothing, so signed areas stay exact."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(area)))
    paths = [shapely.get_coordinates(ring) for ring in rings]
    if not paths:
        return np.empty((0, 2))
    return np.concatenate([step for path in paths for step in (path, paths[0][:1])])


@numba.njit(cache=True, nogil=True)
def _left_of(path: Floats, x: float, y: float, east: float, north: float) -> Floats:
    """Sutherland and Hodgman's clip: what lies left of the line from (x, y) along (east, north)."""
    kept = np.empty((2 * len(path), 2))
    count = 0
    for index in range(len(path)):
        x0, y0, x1, y1 = path[index - 1, 0], path[index - 1, 1], path[index, 0], path[index, 1]
        before, after = east * (y0 - y) - north * (x0 - x), east * (y1 - y) - north * (x1 - x)
        if (before < 0) != (after < 0):
            along = before / (before - after)
            kept[count, 0], kept[count, 1] = x0 + along * (x1 - x0), y0 + along * (y1 - y0)
            count += 1
        if after >= 0:
            kept[count, 0], kept[count, 1] = x1, y1
            count += 1
    return kept[:count]


@numba.njit(cache=True, nogil=True)
def _cells_spanned(path: Floats, axis: int, cells: int) -> tuple[int, int]:
    low, high = float(cells), -1.0
    for index in range(len(path)):
        low, high = min(low, path[index, axis]), max(high, path[index, axis])
    return int(max(low, 0.0)), int(min(high + 1, float(cells)))


@numba.njit(cache=True, nogil=True)
def _overlay(path: Floats, blocks: Floats, columns: int, rows: int) -> tuple[Ints, Ints, Floats]:
    owners, cells, areas = [], [], []
    for block in range(len(blocks)):
        inside = path
        for side in range(4):
            x, y = blocks[block, side - 1, 0], blocks[block, side - 1, 1]
            inside = _left_of(inside, x, y, blocks[block, side, 0] - x, blocks[block, side, 1] - y)
        for row in range(*_cells_spanned(inside, 1, rows)):
            strip = _left_of(_left_of(inside, 0.0, row + 0.0, 1.0, 0.0), 0.0, row + 1.0, -1.0, 0.0)
            for column in range(*_cells_spanned(strip, 0, columns)):
                piece = _left_of(strip, column + 0.0, 0.0, 0.0, -1.0)
                piece = _left_of(piece, column + 1.0, 0.0, 0.0, 1.0)
                area = 0.0
                for index in range(len(piece)):
                    width = piece[index - 1, 0] - piece[index, 0]
                    area += width * ((piece[index - 1, 1] + piece[index, 1]) / 2 - row)
                if area > _SLIVER:
                    owners.append(block)
                    cells.append(row * columns + column)
                    areas.append(area)
    return np.array(owners, dtype=np.int64), np.array(cells, dtype=np.int64), np.array(areas)
