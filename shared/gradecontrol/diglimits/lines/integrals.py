"""Exact totals of a block model inside polygons, from their edges alone (Green's theorem).

Coordinates are in blocks. The total inside a counter-clockwise ring is the sum over its edges of
the integral of F dy, where F is the running total along the row. Moving a vertex then costs only
the few blocks that its two edges cross, and every block still counts by its exact fraction.
"""

import math

import numpy as np

from gradecontrol.diglimits.kernel import kernel
from gradecontrol.values import Floats, Ints


def running_totals(densities: Floats) -> Floats:
    """(layers, rows, columns + 1) from amounts per whole block, (rows, columns, layers).

    One more layer of zeros follows, for ground that has no value.
    """
    rows, columns, layers = densities.shape
    totals = np.zeros((layers + 1, rows, columns + 1))
    totals[:-1, :, 1:] = np.moveaxis(densities, 2, 0).cumsum(axis=2)
    return totals


@kernel
def along_edge(totals: Floats, x0: float, y0: float, x1: float, y1: float) -> float:
    """One edge's share of the total of the layer `totals` on its left."""
    dx, dy = x1 - x0, y1 - y0
    if dy == 0:
        return 0.0
    next_x, step_x = _crossings(x0, dx)
    next_y, step_y = _crossings(y0, dy)
    done, total = 0.0, 0.0
    while done < 1:
        until = min(next_x, next_y, 1.0)
        middle = (done + until) / 2
        x = x0 + middle * dx
        row = min(max(int(y0 + middle * dy), 0), totals.shape[0] - 1)
        column = min(max(int(x), 0), totals.shape[1] - 2)
        before, after = totals[row, column], totals[row, column + 1]
        total += (before + (x - column) * (after - before)) * (until - done)
        if next_x <= until:
            next_x += step_x
        if next_y <= until:
            next_y += step_y
        done = until
    return total * dy


@kernel
def _crossings(start: float, change: float) -> tuple[float, float]:
    """The share of an edge before its first grid line, and between grid lines."""
    if change == 0:
        return 2.0, 0.0
    line = math.floor(start) + 1 if change > 0 else math.ceil(start) - 1
    return (line - start) / change, 1 / abs(change)


@kernel
def along_edges(totals: Floats, layers: Ints, starts: Floats, ends: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = along_edge(totals[layers[i]], starts[i, 0], starts[i, 1], ends[i, 0], ends[i, 1])
