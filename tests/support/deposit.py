"""Simulated deposits with a known variogram, drawn exactly and without the product's simulator."""

import numpy as np

from gradecontrol.geostats import Samples


def scattered(count, side=300.0, dimensions=2, seed=0):
    return np.random.default_rng(seed).uniform(0, side, (count, dimensions))


def gaussian_scores(points, variogram, seed=0):
    points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    covariance = variogram.covariance(points[:, None] - points) + variogram.nugget * np.eye(
        len(points)
    )
    return np.linalg.cholesky(covariance) @ np.random.default_rng(seed).normal(size=len(points))


def lognormal(points, variogram, seed=0, **labels):
    grades = 0.4 * np.exp(0.6 * gaussian_scores(points, variogram, seed))
    return Samples(points, {"cu": grades}, **labels)
