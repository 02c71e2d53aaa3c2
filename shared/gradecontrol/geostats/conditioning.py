"""The compiled cokriging of scores in one neighbourhood, for tiles and for points alike."""

from typing import NamedTuple

import numpy as np

from gradecontrol.geostats.kernels import (
    Covariance,
    Singles,
    covariances,
    decay,
    factorise,
    inverse_transposed,
    kernel,
    place,
    to_singles,
)
from gradecontrol.values import Floats, Ints

_LEAST_SCALE, _MOST_SCALE = 1 / 16, 16.0
_HOLES_WORTH_OF_VARIOGRAM = 4.0


class Holes(NamedTuple):
    points: Floats
    """(n, 3)"""
    scores: Floats
    """(n, variables), with NaN for missing."""
    errors: Floats
    """(n, variables) variances."""
    habits: Floats
    """(variables, 3): local variance's reach (0 for none) and prior weight; outlier limit."""


@kernel
def _dot(left: Singles, right: Singles) -> np.float32:
    total = np.float32(0)
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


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
    placed = place(model, points, which)
    system = covariances(model.kinds, placed, placed, True)
    for i in range(count):
        system[i, i] += holes.errors[rows[i], which[i]]
        for j in range(0 if variables > 1 else i, i + 1):
            if rows[i] == rows[j]:
                system[i, j] += model.nugget[which[i], which[j]]
    factorise(system)
    whitening = inverse_transposed(system)

    size = variables * len(nodes)
    targets, wanted = np.empty((size, 3)), np.empty(size, np.int64)
    for i in range(size):
        wanted[i], node = divmod(i, len(nodes))
        for axis in range(3):
            targets[i, axis] = nodes[node, axis]
    cross = to_singles(covariances(model.kinds, place(model, targets, wanted), placed, False))
    # The inverse of the factor is far better conditioned than that of the system: applied twice,
    # it lets single precision do.
    whitened = np.dot(cross, whitening)
    weights = np.dot(whitened, whitening.T)
    misses, surprises = _leave_one_out(whitening, scores)
    _pull_in_outliers(holes.habits, which, misses, surprises, scores)
    means, explained = np.empty(size, np.float32), np.empty(size, np.float32)
    for i in range(size):
        means[i], explained[i] = _dot(weights[i], scores), _dot(whitened[i], whitened[i])
    return weights, means, explained, _local_scales(holes.habits, surprises, points, which, centres)


@kernel
def _leave_one_out(whitening: Singles, scores: Singles) -> tuple[Floats, Floats]:
    """Each score less what the others predict; and that squared, over its variance."""
    count = len(scores)
    white, misses, surprises = np.zeros(count, np.float32), np.empty(count), np.empty(count)
    for i in range(count):
        for j in range(count):
            white[j] += whitening[i, j] * scores[i]
    for i in range(count):
        precision = _dot(whitening[i], whitening[i])
        misses[i] = _dot(whitening[i], white) / precision
        surprises[i] = misses[i] ** 2 * precision
    return misses, surprises


@kernel
def _pull_in_outliers(
    habits: Floats, which: Ints, misses: Floats, surprises: Floats, scores: Singles
) -> None:
    for variable in range(len(habits)):
        total = count = _HOLES_WORTH_OF_VARIOGRAM
        for i in range(len(scores)):
            if which[i] == variable:
                total, count = total + surprises[i], count + 1
        most = habits[variable, 2] ** 2 * total / count
        for i in range(len(scores)):
            if which[i] == variable and surprises[i] > most:
                scores[i] -= misses[i] * (1 - np.sqrt(most / surprises[i]))


@kernel
def _local_scales(
    habits: Floats, surprises: Floats, points: Floats, which: Ints, centres: Floats
) -> Floats:
    """The mean surprise of the nearby holes."""
    scales = np.ones((len(habits), len(centres)))
    for variable in range(len(scales)):
        reach, prior_weight = habits[variable, 0], habits[variable, 1]
        for centre in range(len(centres) if reach > 0 else 0):
            x, y, z = centres[centre, 0], centres[centre, 1], centres[centre, 2]
            total = weight = prior_weight
            for i in range(len(points)):
                square = (points[i, 0] - x) ** 2 + (points[i, 1] - y) ** 2 + (points[i, 2] - z) ** 2
                nearness = decay(np.sqrt(square) / reach) * (which[i] == variable)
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
        spot = targets[target : target + 1]
        _, mean, explained, scales = condition(
            model, holes, rows[:count], which[:count], spot, spot
        )
        for variable in range(variables):
            left = -float(explained[variable])
            for part in range(len(model.kinds)):
                left += model.loadings[part, variable] ** 2
            means[target, variable] = mean[variable]
            variance = max(left, 0.0) + model.nugget[variable, variable]
            variances[target, variable] = variance * scales[variable, 0]
