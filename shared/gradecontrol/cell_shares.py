"""The exact share of each unit cell that an area covers, without clipping any polygon.

Edges are cut at the grid lines. Each cut piece covers what lies east of it in its row, counted
up or down by its direction, so a running sum along the rows gives the area (Green's theorem).
"""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from gradecontrol.values import Floats, Ints

_ROUNDING = 1e-9


def cell_shares(area: BaseGeometry, shape: tuple[int, int]) -> Floats:
    """(rows, columns), for an area whose x counts columns and whose y counts rows."""
    rows, columns = shape
    starts, ends = _cut(*_edges(area), shape)
    x, y = ((starts + ends) / 2).T
    within = (y > 0) & (y < rows) & (x < columns)
    x, y, fall = np.maximum(x[within], 0), y[within], (starts - ends)[within, 1]
    column = x.astype(np.int64)
    cell, size = y.astype(np.int64) * (columns + 1) + column, rows * (columns + 1)
    beyond = fall * (x - column)
    steps = np.bincount(cell, fall - beyond, size) + np.bincount(cell + 1, beyond, size)
    shares = steps.reshape(rows, columns + 1)[:, :-1].cumsum(axis=1, dtype=float)
    shares[shares < _ROUNDING] = 0.0
    shares[shares > 1 - _ROUNDING] = 1.0
    return shares


def _edges(area: BaseGeometry) -> tuple[Floats, Floats]:
    """Starts and ends, with the area on their left."""
    parts = shapely.get_parts(shapely.get_parts(shapely.orient_polygons(area)))
    points, ring = shapely.get_coordinates(shapely.get_rings(parts), return_index=True)
    joined = ring[1:] == ring[:-1]
    return points[:-1][joined], points[1:][joined]


def _cut(starts: Floats, ends: Floats, shape: tuple[int, int]) -> tuple[Floats, Floats]:
    every = np.arange(len(starts))
    rows, columns = shape
    cuts = [
        (every, np.zeros(len(every))),
        (every, np.ones(len(every))),
        _crossings(starts[:, 0], ends[:, 0], columns),
        _crossings(starts[:, 1], ends[:, 1], rows),
    ]
    edge, along = (np.concatenate(part) for part in zip(*cuts, strict=True))
    order = np.lexsort((along, edge))
    edge, along = edge[order], along[order, None]
    points = starts[edge] + along * (ends - starts)[edge]
    joined = edge[1:] == edge[:-1]
    return points[:-1][joined], points[1:][joined]


def _crossings(starts: Floats, ends: Floats, last_line: int) -> tuple[Ints, Floats]:
    """Which edges cross the lines from 0 to `last_line`, and how far along themselves."""
    first = np.maximum(np.floor(np.minimum(starts, ends)) + 1, 0)
    last = np.minimum(np.ceil(np.maximum(starts, ends)) - 1, last_line)
    counts = np.maximum(last - first + 1, 0).astype(np.int64)
    edge = np.repeat(np.arange(len(starts)), counts)
    line = first[edge] + np.arange(len(edge)) - (counts.cumsum() - counts)[edge]
    return edge, (line - starts[edge]) / (ends - starts)[edge]
