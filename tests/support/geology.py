"""Small blasts with known answers, for the geostatistical tests."""

import numpy as np

from gradecontrol.geostats import (
    EstimationSettings,
    GradeModel,
    NormalScores,
    Samples,
    VariableModel,
    Variogram,
    estimate_blast,
)
from gradecontrol.grid import BlockGrid

VARIOGRAM = Variogram.isotropic(60, sill=0.85, nugget=0.15)
GRID = BlockGrid(easting=0, northing=0, block_size=5, columns=14, rows=11)
FLOOR, HEIGHT, MIDDLE = 100, 10, 105
_SCORES = np.linspace(-6, 6, 121)
# With this transform a grade is its score plus 10, so that Gaussian theory applies to grades.
SHIFTED = NormalScores(scores=(-10, 10), grades=(0, 20))
LOGNORMAL = NormalScores(scores=tuple(_SCORES), grades=tuple(0.4 * np.exp(0.5 * _SCORES)))


def entry(variable="cu", **changes):
    fields = {"variable": variable, "variogram": VARIOGRAM, "transform": LOGNORMAL}
    return VariableModel(**fields | changes)


def model(*entries, **changes):
    return GradeModel(variables=entries or (entry(),), **changes)


def pattern(spacing=10, margin=10, elevation=MIDDLE):
    east, north = np.meshgrid(
        np.arange(5 - margin, 70 + margin, spacing), np.arange(5 - margin, 55 + margin, spacing)
    )
    return np.column_stack([east.ravel(), north.ravel(), np.full(east.size, elevation)]).astype(
        float
    )


def assayed(points, seed=0, **labels):
    return Samples(
        points,
        {"cu": LOGNORMAL.to_grades(np.random.default_rng(seed).normal(size=len(points)))},
        **labels,
    )


def estimated(samples, grade_model=None, *, grid=GRID, areas=(), **settings):
    return estimate_blast(
        samples, grid, FLOOR, HEIGHT, grade_model or model(), EstimationSettings(**settings),
        areas=areas, cutoffs=(0.3, 0.45),
    )  # fmt: skip


def centres(grid=GRID):
    return np.column_stack([grid.centres(), np.full(grid.size, MIDDLE)])


def between(variogram, first, second):
    return variogram.covariance(first[:, None] - second[None])


def gaussian_posterior(among_data, to_targets, among_targets, scores):
    """The textbook answer, from all the data at once: mean and covariance."""
    weights = np.linalg.solve(among_data, to_targets).T
    return weights @ scores, among_targets - weights @ to_targets
