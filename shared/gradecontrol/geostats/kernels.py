"""Compiled covariances and solvers: the inner loops of kriging and simulation.

Numba's cache does not notice a change in a function that is called from another file: after
editing one here, touch tiles.py too.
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
_LEAST_SCALE, _MOST_SCALE = 1 / 16, 16.0


class Covariance(NamedTuple):
    """Between variables v and w: the sum over structures of loading[v] loading[w] correlation."""

    kinds: Ints
    metrics: Floats
    """(structures, 3, 3)"""
    loadings: Floats
    """(structures, variables)"""
    nugget: Floats
    """(variables, variables), within one sample."""
    local_variance: Floats
    """(variables, 2): reach and prior weight. A reach of zero leaves the variance as it is."""


class Holes(NamedTuple):
    points: Floats
    """(n, 3)"""
    scores: Floats
    """(n, variables), with NaN for missing."""
    errors: Floats
    """(n, variables) variances."""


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
    """Between two `_placed` sets. With `lower`, only the lower triangle is filled in."""
    rows, columns = left.shape[2], right.shape[2]
    result, pairs = np.zeros((rows, columns)), np.empty(rows * columns)
    for part in range(len(kinds)):
        xs, ys, zs, loadings = right[part, 0], right[part, 1], right[part, 2], right[part, 3]
        end = 0
        for i in range(rows):
            x, y, z, row = left[part, 0, i], left[part, 1, i], left[part, 2, i], pairs[end:]
            for j in range(i + 1 if lower else columns):
                row[j] = (xs[j] - x) ** 2 + (ys[j] - y) ** 2 + (zs[j] - z) ** 2
            end += i + 1 if lower else columns
        _correlate(kinds[part], pairs[:end])
        end = 0
        for i in range(rows):
            loading, row = left[part, 3, i], pairs[end:]
            for j in range(i + 1 if lower else columns):
                result[i, j] += loading * loadings[j] * row[j]
            end += i + 1 if lower else columns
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
            squares[i] = _decay(3 * np.sqrt(squares[i]))
    else:
        for i in range(len(squares)):
            squares[i] = _decay(3 * squares[i])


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
    return _singles(inverse)


@kernel
def _singles(matrix: Floats) -> Singles:
    result = np.empty(matrix.shape, np.float32)
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            result[i, j] = matrix[i, j]
    return result


@kernel
def _dot(left: Singles, right: Singles) -> np.float32:
    total = np.float32(0)
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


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
        system = _covariances(model.kinds, placed, placed, True)
        to_nodes = _covariances(model.kinds, nodes, placed, False)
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
def condition(
    model: Covariance, holes: Holes, rows: Ints, which: Ints, nodes: Floats, centres: Floats
) -> tuple[Singles, Singles, Singles, Floats]:
    """Simple cokriging of `nodes` from variable `which` of holes `rows`.

    Returns weights, means and explained variances, each with a row for every variable and node,
    and (variables, centres) local variances as multiples of the model's.
    """
    count, variables = len(rows), holes.scores.shape[1]
    points, scores = np.empty((count, 3)), np.empty(count, np.float32)
    for i in range(count):
        scores[i] = holes.scores[rows[i], which[i]]
        for axis in range(3):
            points[i, axis] = holes.points[rows[i], axis]
    placed = _placed(model, points, which)
    system = _covariances(model.kinds, placed, placed, True)
    for i in range(count):
        system[i, i] += holes.errors[rows[i], which[i]]
        for j in range(0 if variables > 1 else i, i + 1):
            if rows[i] == rows[j]:
                system[i, j] += model.nugget[which[i], which[j]]
    _factorise(system)
    whitening = _inverse_transposed(system)

    size = variables * len(nodes)
    targets, wanted = np.empty((size, 3)), np.empty(size, np.int64)
    for i in range(size):
        wanted[i], node = divmod(i, len(nodes))
        for axis in range(3):
            targets[i, axis] = nodes[node, axis]
    cross = _singles(_covariances(model.kinds, _placed(model, targets, wanted), placed, False))
    # The inverse of the factor is far better conditioned than that of the system: applied twice,
    # it lets single precision do.
    whitened = np.dot(cross, whitening)
    weights = np.dot(whitened, whitening.T)
    means, explained = np.empty(size, np.float32), np.empty(size, np.float32)
    for i in range(size):
        means[i], explained[i] = _dot(weights[i], scores), _dot(whitened[i], whitened[i])
    return (
        weights,
        means,
        explained,
        _local_scales(model, whitening, scores, points, which, centres),
    )


@kernel
def _local_scales(
    model: Covariance,
    whitening: Singles,
    scores: Singles,
    points: Floats,
    which: Ints,
    centres: Floats,
) -> Floats:
    """A weighted mean of the nearby holes' squared leave-one-out errors, in standard units."""
    scales, count = np.ones((len(model.nugget), len(centres))), len(scores)
    white, surprises = np.zeros(count, np.float32), np.zeros(count)
    for i in range(count):
        for j in range(count):
            white[j] += whitening[i, j] * scores[i]
    for i in range(count):
        surprises[i] = _dot(whitening[i], white) ** 2 / _dot(whitening[i], whitening[i])
    for variable in range(len(scales)):
        reach, prior_weight = model.local_variance[variable, 0], model.local_variance[variable, 1]
        for centre in range(len(centres) if reach > 0 else 0):
            x, y, z = centres[centre, 0], centres[centre, 1], centres[centre, 2]
            total = weight = prior_weight
            for i in range(count):
                square = (points[i, 0] - x) ** 2 + (points[i, 1] - y) ** 2 + (points[i, 2] - z) ** 2
                nearness = _decay(np.sqrt(square) / reach) * (which[i] == variable)
                total += nearness * surprises[i]
                weight += nearness
            scales[variable, centre] = min(max(total / weight, _LEAST_SCALE), _MOST_SCALE)
    return scales


@kernel
def score_points(
    model: Covariance,
    holes: Holes,
    index: Ints,
    targets: Floats,
    means: Floats,
    variances: Floats,
) -> None:
    """Fill in (targets, variables) from an `index` of (targets, variables, k) hole rows."""
    variables, most = index.shape[1], index.shape[2]
    rows, which = np.empty(variables * most, np.int64), np.empty(variables * most, np.int64)
    for target in range(len(targets)):
        count = 0
        for variable in range(variables):
            for row in index[target, variable]:
                if row >= 0:
                    rows[count], which[count] = row, variable
                    count += 1
        place = targets[target : target + 1]
        _, mean, explained, scales = condition(
            model, holes, rows[:count], which[:count], place, place
        )
        for variable in range(variables):
            left = -float(explained[variable])
            for part in range(len(model.kinds)):
                left += model.loadings[part, variable] ** 2
            means[target, variable] = mean[variable]
            variance = max(left, 0.0) + model.nugget[variable, variable]
            variances[target, variable] = variance * scales[variable, 0]
