"""Compiled covariances and solvers: the inner loops of kriging and simulation.

Numba's cache does not notice a change in a function that is called from another file: after
editing one here, touch conditioning.py and tiles.py too.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from gradecontrol.values import Floats, Ints

Singles = NDArray[np.float32]

# Everything that lets a loop be vectorised, but no assumption that NaN and infinity are absent.
kernel: Any = numba.njit(
    cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc", "nsz", "arcp"}
)

SPHERICAL, EXPONENTIAL, GAUSSIAN = range(3)


class Covariance(NamedTuple):
    """Between variables v and w: the sum over structures of loading[v] loading[w] correlation."""

    kinds: Ints
    metrics: Floats
    """(structures, 3, 3)"""
    loadings: Floats
    """(structures, variables)"""
    nugget: Floats
    """(variables, variables), within one sample."""


@kernel
def decay(x: float) -> float:
    """exp(-x) to 12 digits, in a form that the compiler can vectorise."""
    t = (x if x < 40 else 40.0) * (-1 / 256)
    tail = 1 / 120 + t * (1 / 720 + t * (1 / 5040 + t * (1 / 40320)))
    value = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * tail))))
    for _ in range(8):
        value *= value
    return value


@kernel
def place(model: Covariance, points: Floats, variables: Ints) -> Floats:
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
def covariances(kinds: Ints, left: Floats, right: Floats, lower: bool) -> Floats:
    """Between two `place` sets. With `lower`, only the lower triangle is filled in."""
    rows, columns = left.shape[2], right.shape[2]
    result, pairs = np.zeros((rows, columns)), np.empty(rows * columns)
    for part in range(len(kinds)):
        xs, ys, zs, loadings = right[part, 0], right[part, 1], right[part, 2], right[part, 3]
        end = 0
        for i in range(rows):
            x, y, z, row = left[part, 0, i], left[part, 1, i], left[part, 2, i], pairs[end:]
            width = 0 if left[part, 3, i] == 0 else i + 1 if lower else columns
            for j in range(width):
                row[j] = (xs[j] - x) ** 2 + (ys[j] - y) ** 2 + (zs[j] - z) ** 2
            end += width
        _correlate(kinds[part], pairs[:end])
        end = 0
        for i in range(rows):
            loading, row = left[part, 3, i], pairs[end:]
            width = 0 if left[part, 3, i] == 0 else i + 1 if lower else columns
            for j in range(width):
                result[i, j] += loading * loadings[j] * row[j]
            end += width
    return result


@kernel
def _correlate(kind: int, squares: Floats) -> None:
    """From squared distances, in place. One long loop for each kind is what vectorises."""
    if kind == SPHERICAL:
        for i in range(len(squares)):
            square = squares[i] if squares[i] < 1 else 1.0
            squares[i] = 1 - np.sqrt(square) * (1.5 - 0.5 * square)
    elif kind == EXPONENTIAL:
        for i in range(len(squares)):
            squares[i] = decay(3 * np.sqrt(squares[i]))
    else:
        for i in range(len(squares)):
            squares[i] = decay(3 * squares[i])


@kernel
def factorise(matrix: Floats) -> None:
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
def inverse_transposed(factor: Floats) -> Singles:
    size = len(factor)
    inverse = np.zeros((size, size))
    for i in range(size):
        inverse[i, i] = factor[i, i]
        for j in range(i):
            total = 0.0
            for k in range(np.uint64(j // 4 * 4), np.uint64(i)):
                total += factor[i, k] * inverse[j, k]
            inverse[j, i] = -total * factor[i, i]
    return to_singles(inverse)


@kernel
def to_singles(matrix: Floats) -> Singles:
    result = np.empty(matrix.shape, np.float32)
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            result[i, j] = matrix[i, j]
    return result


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
    nodes = place(model, offsets, first_variable)
    lags = np.empty((index.shape[1], 3))
    for target in range(len(targets)):
        count = 0
        while count < index.shape[1] and index[target, count] >= 0:
            for axis in range(3):
                lags[count, axis] = points[index[target, count], axis] - targets[target, axis]
            count += 1
        if count == 0:
            continue
        placed = place(model, lags[:count], first_variable)
        system = covariances(model.kinds, placed, placed, True)
        to_nodes = covariances(model.kinds, nodes, placed, False)
        to_target = np.zeros(count)
        for i in range(count):
            system[i, i] += model.nugget[0, 0] + errors[index[target, i]]
            for node in range(len(offsets)):
                to_target[i] += to_nodes[node, i] / len(offsets)
        factorise(system)
        simple, of_mean = _solve(system, to_target), _solve(system, np.ones(count))
        left_over = 1 - simple.sum()
        multiplier = left_over / (of_mean.sum() + 1 / mean_variance) if mean_variance > 0 else 0.0
        explained[target] = -multiplier * left_over
        for i in range(count):
            weights[target, i] = simple[i] + multiplier * of_mean[i]
            explained[target] += simple[i] * to_target[i]
