"""The compiled work on one tile of a conditional simulation: choose, krige, back-transform."""

from typing import NamedTuple

import numpy as np

from gradecontrol.geostats.conditioning import Holes, condition
from gradecontrol.geostats.kernels import Covariance, Singles, kernel
from gradecontrol.values import Bools, Floats, Ints

TABLE_EDGE, TABLE_STEPS_PER_SCORE = 6, 64
TABLE_SCALES = 2.0 ** np.arange(-4, 5)
"""The local variances, as multiples of the model's, for which grades are tabulated."""
_OWN_HOLES_PER_NEIGHBOUR = 3


class Tiling(NamedTuple):
    """In the grid's own frame: along its columns, along its rows, and up from mid-bench."""

    corners: Ints
    """(tiles, 4): first column, first row, and one past the last of each, in blocks."""
    block_size: float
    nodes_per_side: int
    levels: Floats
    """The middle of each flitch."""
    flitch_height: float
    metric: Floats
    neighbours: int


class Canvas(NamedTuple):
    prior: Singles
    """(variables, flitches x node rows, node columns, realisations): unconditional scores."""
    tables: Singles
    """(variables, scales, steps): the mean grade at each score."""
    weight: int
    """The variable by which nodes are weighted within a block, or -1."""
    blocks: Singles
    """(variables, flitches x rows, columns, realisations): the result."""
    reach: Floats
    """For each tile: how far its search went, squared."""


@kernel
def mark_stale(tiling: Tiling, reach: Floats, changed: Floats, stale: Bools) -> None:
    """A tile is stale once a hole has come, gone or changed within the reach of its search."""
    for tile in range(len(stale)):
        if not stale[tile]:
            for square in _distances(tiling, tile, changed):
                stale[tile] |= square <= reach[tile] * (1 + 1e-9)


@kernel
def simulate_tiles(
    model: Covariance, tiling: Tiling, tiles: Ints, holes: Holes, at_holes: Singles, canvas: Canvas
) -> None:
    """`at_holes` is (holes, variables, realisations): what the prior would have assayed."""
    side, size, realisations = tiling.nodes_per_side, tiling.block_size, at_holes.shape[2]
    flitches = len(tiling.levels)
    rows_per_flitch = canvas.blocks.shape[1] // flitches
    for tile in tiles:
        west, south = tiling.corners[tile, 0], tiling.corners[tile, 1]
        columns, rows = tiling.corners[tile, 2] - west, tiling.corners[tile, 3] - south
        blocks = flitches * rows * columns
        nodes, centres = np.empty((blocks * side**2, 3)), np.empty((blocks, 3))
        for node in range(len(nodes)):
            block, within = divmod(node, side**2)
            column, row = west + block % columns, south + block // columns % rows
            nodes[node, 2] = centres[block, 2] = tiling.levels[block // (rows * columns)]
            centres[block, 0], centres[block, 1] = (column + 0.5) * size, (row + 0.5) * size
            nodes[node, 0] = (column + (within % side + 0.5) / side) * size
            nodes[node, 1] = (row + (within // side + 0.5) / side) * size
        chosen, which, canvas.reach[tile] = _choose(tiling, tile, holes)
        weights, means, _, scales = condition(model, holes, chosen, which, nodes, centres)
        drawn = np.empty((len(chosen), realisations), np.float32)
        for i in range(len(chosen)):
            source = at_holes[chosen[i], which[i]]
            for r in range(realisations):
                drawn[i, r] = source[r]
        field = np.dot(weights, drawn)
        for block in range(len(centres)):
            flitch, row = divmod(block // columns, rows)
            column, row = west + block % columns, flitch * rows_per_flitch + south + row
            for variable in range(len(canvas.prior)):
                first = variable * len(nodes) + block * side**2
                part = slice(first, first + side**2)
                scale = scales[variable, block]
                _back_transform(
                    canvas, variable, column, row, side, scale, means[part], field[part]
                )
            _average(canvas, column, row, field, block * side**2, side**2)


@kernel
def _distances(tiling: Tiling, tile: int, points: Floats) -> Floats:
    """Squared and anisotropic, from the tile's edge: zero for the holes that are drilled in it."""
    corners, size, metric = tiling.corners[tile], tiling.block_size, tiling.metric
    west, south = corners[0] * size, corners[1] * size
    east, north = corners[2] * size, corners[3] * size
    squares = np.full(len(points), np.inf)
    for level in tiling.levels:
        for i in range(len(points)):
            x = points[i, 0] - min(max(points[i, 0], west), east)
            y = points[i, 1] - min(max(points[i, 1], south), north)
            z = points[i, 2] - level
            z = z if abs(z) > tiling.flitch_height / 2 else 0.0
            square = 0.0
            for axis in range(3):
                square += (metric[axis, 0] * x + metric[axis, 1] * y + metric[axis, 2] * z) ** 2
            squares[i] = min(square, squares[i])
    return squares


@kernel
def _kth_smallest(values: Floats, k: int) -> float:
    """Counting from 0. Each round keeps one side of a pivot, without a branch to mispredict."""
    size = len(values)
    while True:
        pivot, below, equal = values[size // 2], 0, 0
        for i in range(size):
            below += values[i] < pivot
            equal += values[i] == pivot
        if below <= k < below + equal:
            return float(pivot)
        sign, kept = (1.0 if k < below else -1.0), 0
        k -= 0 if k < below else below + equal
        for i in range(size):
            value = values[kept] = values[i]
            kept += sign * value < sign * pivot
        size = kept


@kernel
def _choose(tiling: Tiling, tile: int, holes: Holes) -> tuple[Ints, Ints, float]:
    """For each variable, the tile's own holes and the nearest others: (rows, variables, reach)."""
    squares, variables = _distances(tiling, tile, holes.points), holes.scores.shape[1]
    most = (1 + _OWN_HOLES_PER_NEIGHBOUR) * tiling.neighbours
    rows, which = np.empty(most * variables, np.int64), np.empty(most * variables, np.int64)
    assayed = np.empty(len(squares))
    count, reach = 0, 0.0
    for variable in range(variables):
        available, own = 0, 0
        for i in range(len(squares)):
            if not np.isnan(holes.scores[i, variable]):
                assayed[available] = squares[i]
                available += 1
                own += squares[i] == 0
        wanted = min(own + tiling.neighbours, most)
        limit = _kth_smallest(assayed[:available], wanted - 1) if available >= wanted else np.inf
        reach, end = max(reach, limit), count + wanted
        for ties in range(2):
            for i in range(len(squares)):
                near = squares[i] == limit if ties else squares[i] < limit
                if near and count < end and not np.isnan(holes.scores[i, variable]):
                    rows[count], which[count] = i, variable
                    count += 1
    return rows[:count], which[:count], reach


@kernel
def _back_transform(
    canvas: Canvas,
    variable: int,
    column: int,
    row: int,
    side: int,
    scale: float,
    means: Singles,
    field: Singles,
) -> None:
    """Turn one block's `field` from the kriged prior into grades. `scale` is the local variance."""
    rung = 0
    while rung < len(TABLE_SCALES) - 2 and TABLE_SCALES[rung + 1] <= scale:
        rung += 1
    table, upper = canvas.tables[variable, rung], canvas.tables[variable, rung + 1]
    if scale != TABLE_SCALES[rung]:
        lower, table = table, np.empty(len(table), np.float32)
        share = np.float32(scale / TABLE_SCALES[rung] - 1)
        for step in range(len(table)):
            table[step] = lower[step] + share * (upper[step] - lower[step])
    spread, last = np.float32(np.sqrt(scale) * TABLE_STEPS_PER_SCORE), np.float32(len(table) - 2)
    for node in range(len(field)):
        prior = canvas.prior[variable, row * side + node // side, column * side + node % side]
        values, centre = field[node], np.float32((means[node] + TABLE_EDGE) * TABLE_STEPS_PER_SCORE)
        for r in range(len(values)):
            place = centre + spread * (prior[r] - values[r])
            place = place if place > 0 else np.float32(0)
            values[r] = place if place < last else last
        for r in range(len(values)):
            whole = np.uint32(values[r])
            low, high = table[whole], table[whole + np.uint32(1)]
            values[r] = low + (values[r] - np.float32(whole)) * (high - low)


@kernel
def _average(canvas: Canvas, column: int, row: int, field: Singles, first: int, count: int) -> None:
    nodes, mass = len(field) // len(canvas.blocks), np.empty(field.shape[1], np.float32)
    for variable in range(len(canvas.blocks)):
        total = canvas.blocks[variable, row, column]
        weighted = canvas.weight >= 0 and variable != canvas.weight
        for r in range(len(total)):
            total[r] = mass[r] = 0
        for node in range(first, first + count):
            grades, shares = (
                field[variable * nodes + node],
                field[max(canvas.weight, 0) * nodes + node],
            )
            for r in range(len(total)):
                share = shares[r] + np.float32(1e-9) if weighted else np.float32(1)
                total[r] += share * grades[r]
                mass[r] += share
        for r in range(len(total)):
            total[r] /= mass[r]
