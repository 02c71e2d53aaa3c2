"""Compiled covariances and solvers: the inner loops of kriging and simulation.

They share one file because numba's cache does not notice a change in a function that is called
from another file.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from gradecontrol.values import Bools, Floats, Ints

Singles = NDArray[np.float32]

# Everything that lets a loop be vectorised, but no assumption that NaN and infinity are absent.
kernel: Any = numba.njit(
    cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc", "nsz", "arcp"}
)

SPHERICAL, EXPONENTIAL, GAUSSIAN = range(3)
TABLE_EDGE, TABLE_STEPS_PER_SCORE = 6, 64
_OWN_HOLES_PER_NEIGHBOUR = 3


class Covariance(NamedTuple):
    """Between variables v and w: the sum over structures of loading[v] loading[w] correlation."""

    kinds: Ints
    metrics: Floats
    """(structures, 3, 3)"""
    loadings: Floats
    """(structures, variables)"""
    nugget: Floats
    """(variables, variables), within one sample."""


class Holes(NamedTuple):
    points: Floats
    """(n, 3)"""
    scores: Floats
    """(n, variables), with NaN for missing."""
    errors: Floats
    """(n, variables) variances."""
    prior: Singles
    """(n, variables, realisations): what each unconditional realisation would have assayed."""


class Tiling(NamedTuple):
    """In the grid's own frame: along its columns, along its rows, and up from mid-bench."""

    corners: Ints
    """(tiles, 4): first column, first row, and one past the last of each, in blocks."""
    block_size: float
    nodes_per_side: int
    height: float
    metric: Floats
    neighbours: int


@kernel
def _decay(x: float) -> float:
    """exp(-x) to 12 digits, in a form that the compiler can vectorise."""
    t = (x if x < 40 else 40.0) * (-1 / 256)
    tail = 1 / 120 + t * (1 / 720 + t * (1 / 5040 + t * (1 / 40320)))
    value = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * tail))))
    for _ in range(8):
        value *= value
    return value


@kernel
def _placed(model: Covariance, points: Floats, variables: Ints) -> Floats:
    """(structures, 4, n): each point's coordinates in ranges, and its loading."""
    placed = np.empty((len(model.kinds), 4, len(points)))
    for part in range(len(model.kinds)):
        metric = model.metrics[part]
        for i in range(len(points)):
            x, y, z = points[i, 0], points[i, 1], points[i, 2]
            for axis in range(3):
                placed[part, axis, i] = (
                    metric[axis, 0] * x + metric[axis, 1] * y + metric[axis, 2] * z
                )
            placed[part, 3, i] = model.loadings[part, variables[i]]
    return placed


@kernel
def _covariances(kinds: Ints, left: Floats, right: Floats, lower: bool) -> Floats:
    """Between two `_placed` sets. With `lower`, only the lower triangle is meant to be read."""
    rows, columns = left.shape[2], right.shape[2]
    result = np.zeros((rows, columns))
    for part in range(len(kinds)):
        kind = kinds[part]
        for i in range(rows):
            x, y, z, loading = (
                left[part, 0, i],
                left[part, 1, i],
                left[part, 2, i],
                left[part, 3, i],
            )
            for j in range(min(columns, (i + 4) // 4 * 4) if lower else columns):
                square = (
                    (right[part, 0, j] - x) ** 2
                    + (right[part, 1, j] - y) ** 2
                    + (right[part, 2, j] - z) ** 2
                )
                if kind == SPHERICAL:
                    square = square if square < 1 else 1.0
                    correlation = 1 - np.sqrt(square) * (1.5 - 0.5 * square)
                elif kind == EXPONENTIAL:
                    correlation = _decay(3 * np.sqrt(square))
                else:
                    correlation = _decay(3 * square)
                result[i, j] += loading * right[part, 3, j] * correlation
    return result


@kernel
def _factorise(matrix: Floats) -> None:
    """Cholesky, in place in the lower triangle. The diagonal is left holding reciprocals."""
    for j in range(len(matrix)):
        pivot = matrix[j, j]
        for k in range(j):
            pivot -= matrix[j, k] ** 2
        # A sample that repeats earlier ones to within rounding adds nothing, and gets no weight.
        scale = 1 / np.sqrt(pivot) if pivot > 1e-13 * matrix[j, j] else 0.0
        matrix[j, j] = scale
        for i in range(j + 1, len(matrix)):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = rest * scale


@kernel
def _solve(factor: Floats, vector: Floats) -> Floats:
    result = vector.copy()
    for i in range(len(result)):
        rest = result[i]
        for k in range(i):
            rest -= factor[i, k] * result[k]
        result[i] = rest * factor[i, i]
    for i in range(len(result) - 1, -1, -1):
        known = result[i] = result[i] * factor[i, i]
        for k in range(i):
            result[k] -= factor[i, k] * known
    return result


@kernel
def _inverse_transposed(factor: Floats) -> Singles:
    size = len(factor)
    inverse = np.zeros((size, size))
    for i in range(size):
        inverse[i, i] = factor[i, i]
        for j in range(i):
            total = 0.0
            for k in range(np.uint64(j // 4 * 4), np.uint64(i)):
                total += factor[i, k] * inverse[j, k]
            inverse[j, i] = -total * factor[i, i]
    return inverse.astype(np.float32)


@kernel
def krige_targets(
    model: Covariance,
    points: Floats,
    errors: Floats,
    targets: Floats,
    offsets: Floats,
    index: Ints,
    mean_variance: float,
    weights: Floats,
    explained: Floats,
) -> None:
    """Fill in each target's weights, and the part of its variance that they account for.

    A `mean_variance` of zero is simple kriging, and one of infinity is ordinary kriging.
    """
    first_variable = np.zeros(max(index.shape[1], len(offsets)), np.int64)
    nodes = _placed(model, offsets, first_variable)
    lags = np.empty((index.shape[1], 3))
    for target in range(len(targets)):
        count = 0
        while count < index.shape[1] and index[target, count] >= 0:
            for axis in range(3):
                lags[count, axis] = points[index[target, count], axis] - targets[target, axis]
            count += 1
        if count == 0:
            continue
        placed = _placed(model, lags[:count], first_variable)
        system = _covariances(model.kinds, placed, placed, count > 0)
        to_nodes = _covariances(model.kinds, nodes, placed, count < 0)
        to_target = np.zeros(count)
        for i in range(count):
            system[i, i] += model.nugget[0, 0] + errors[index[target, i]]
            for node in range(len(offsets)):
                to_target[i] += to_nodes[node, i] / len(offsets)
        _factorise(system)
        simple, of_mean = _solve(system, to_target), _solve(system, np.ones(count))
        left_over = 1 - simple.sum()
        multiplier = left_over / (of_mean.sum() + 1 / mean_variance) if mean_variance > 0 else 0.0
        explained[target] = -multiplier * left_over
        for i in range(count):
            weights[target, i] = simple[i] + multiplier * of_mean[i]
            explained[target] += simple[i] * to_target[i]


@kernel
def _distances(tiling: Tiling, tile: int, points: Floats) -> Floats:
    """Squared and anisotropic, from the tile's edge: zero for the holes that are drilled in it."""
    corners, size, metric = tiling.corners[tile], tiling.block_size, tiling.metric
    west, south, east, north = (
        corners[0] * size,
        corners[1] * size,
        corners[2] * size,
        corners[3] * size,
    )
    squares = np.empty(len(points))
    for i in range(len(points)):
        x = points[i, 0] - min(max(points[i, 0], west), east)
        y = points[i, 1] - min(max(points[i, 1], south), north)
        z = points[i, 2] if abs(points[i, 2]) > tiling.height / 2 else 0.0
        square = 0.0
        for axis in range(3):
            square += (metric[axis, 0] * x + metric[axis, 1] * y + metric[axis, 2] * z) ** 2
        squares[i] = square
    return squares


@kernel
def mark_stale(tiling: Tiling, reach: Floats, changed: Floats, stale: Bools) -> None:
    """A tile is stale once a hole has come, gone or changed within the reach of its search."""
    for tile in range(len(stale)):
        if not stale[tile]:
            for square in _distances(tiling, tile, changed):
                stale[tile] |= square <= reach[tile] * (1 + 1e-9)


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
            return pivot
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
def _kriged(model: Covariance, holes: Holes, rows: Ints, which: Ints, nodes: Floats) -> Singles:
    """(variables x nodes, realisations): what conditioning adds to the unconditional field."""
    count, variables, realisations = len(rows), holes.prior.shape[1], holes.prior.shape[2]
    if count == 0:
        return np.zeros((len(nodes), realisations), np.float32)
    points, misfit = np.empty((count, 3)), np.empty((count, realisations), np.float32)
    for i in range(count):
        row, variable = rows[i], which[i]
        for axis in range(3):
            points[i, axis] = holes.points[row, axis]
        score = np.float32(holes.scores[row, variable])
        for r in range(realisations):
            misfit[i, r] = score - holes.prior[row, variable, r]
    placed = _placed(model, points, which)
    system = _covariances(model.kinds, placed, placed, count > 0)
    for i in range(count):
        system[i, i] += holes.errors[rows[i], which[i]]
        for j in range(0 if variables > 1 else i, i + 1):
            if rows[i] == rows[j]:
                system[i, j] += model.nugget[which[i], which[j]]
    _factorise(system)
    whitening = _inverse_transposed(system)
    targets = _placed(model, nodes, np.arange(len(nodes)) // (len(nodes) // variables))
    cross = _covariances(model.kinds, targets, placed, count < 0).astype(np.float32)
    # Whitening both sides keeps every number near 1, so that single precision is enough.
    return np.dot(np.dot(cross, whitening), np.dot(whitening.T, misfit))


@kernel
def simulate_tiles(
    model: Covariance,
    tiling: Tiling,
    tiles: Ints,
    holes: Holes,
    prior: Singles,
    tables: Singles,
    weight: int,
    blocks: Singles,
    reach: Floats,
) -> None:
    """Condition `prior` (variables, node rows, node columns, R), and average it into `blocks`.

    `tables` turn scores into grades. Nodes are weighted by variable number `weight`, unless -1.
    """
    variables, side = len(prior), tiling.nodes_per_side
    spacing = tiling.block_size / side
    for tile in tiles:
        west, south = tiling.corners[tile, 0], tiling.corners[tile, 1]
        columns, rows = tiling.corners[tile, 2] - west, tiling.corners[tile, 3] - south
        count = rows * columns * side**2
        cells, nodes = np.empty((count, 2), np.int64), np.zeros((variables * count, 3))
        for node in range(count):
            block, within = divmod(node, side**2)
            cells[node, 0] = (west + block % columns) * side + within % side
            cells[node, 1] = (south + block // columns) * side + within // side
            for variable in range(variables):
                for axis in range(2):
                    nodes[variable * count + node, axis] = (cells[node, axis] + 0.5) * spacing
        chosen, which, reach[tile] = _choose(tiling, tile, holes)
        field = _kriged(model, holes, chosen, which, nodes)
        _back_transform(field, prior, cells, tables)
        _average(field, cells, side, weight, blocks)


@kernel
def _back_transform(field: Singles, prior: Singles, cells: Ints, tables: Singles) -> None:
    edge, steps = np.float32(TABLE_EDGE), np.float32(TABLE_STEPS_PER_SCORE)
    last = np.float32(tables.shape[1] - 2)
    for variable in range(len(prior)):
        for node in range(len(cells)):
            at, column, row = variable * len(cells) + node, cells[node, 0], cells[node, 1]
            for r in range(field.shape[1]):
                place = (field[at, r] + prior[variable, row, column, r] + edge) * steps
                place = place if place > 0 else np.float32(0)
                field[at, r] = place if place < last else last
            for r in range(field.shape[1]):
                step = np.uint32(field[at, r])
                low, high = tables[variable, step], tables[variable, step + np.uint32(1)]
                field[at, r] = low + (field[at, r] - np.float32(step)) * (high - low)


@kernel
def _average(field: Singles, cells: Ints, side: int, weight: int, blocks: Singles) -> None:
    count, realisations = len(cells), field.shape[1]
    total, mass = np.empty(realisations, np.float32), np.empty(realisations, np.float32)
    for variable in range(len(blocks)):
        weighted = weight >= 0 and variable != weight
        for first in range(0, count, side**2):
            for r in range(realisations):
                total[r] = mass[r] = 0
            for node in range(first, first + side**2):
                for r in range(realisations):
                    share = field[weight * count + node, r] if weighted else np.float32(1)
                    total[r] += share * field[variable * count + node, r]
                    mass[r] += share
            column, row = cells[first, 0] // side, cells[first, 1] // side
            for r in range(realisations):
                blocks[variable, row, column, r] = total[r] / mass[r]
