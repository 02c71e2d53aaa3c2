"""Simple and ordinary kriging, of points and blocks, in a moving neighbourhood."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gradecontrol.errors import InputError
from gradecontrol.geostats.kernels import Covariance, krige_targets
from gradecontrol.geostats.samples import as_points
from gradecontrol.geostats.search import Neighbours, find_neighbours
from gradecontrol.geostats.settings import SearchPass
from gradecontrol.geostats.threads import in_threads
from gradecontrol.geostats.variogram import KINDS, Variogram
from gradecontrol.values import Floats

# As shares of the sill. Twin holes make a system without a nugget singular, and a gaussian
# structure without one turns the smallest disagreement into wild weights.
_LEAST_NUGGET = 1e-10
LEAST_STABLE_NUGGET = 1e-3


@dataclass(frozen=True)
class Kriged:
    """Each target's estimate and error variance; NaN where the search found too few samples."""

    mean: Floats
    variance: Floats
    weights: Floats
    """(targets, k), matching `neighbours.index`."""
    neighbours: Neighbours


def krige(
    points: ArrayLike,
    values: ArrayLike,
    targets: ArrayLike,
    variogram: Variogram,
    *,
    mean: ArrayLike | None = None,
    mean_variance: float = 0.0,
    errors: ArrayLike | None = None,
    offsets: ArrayLike | None = None,
    passes: Sequence[SearchPass] = (SearchPass(),),
    neighbours: Neighbours | None = None,
) -> Kriged:
    """Ordinary kriging, or simple kriging if `mean` is given.

    `values` is (n,), or (n, c) for columns that share their weights. `mean_variance` lets the
    local mean stray from `mean`. `errors` are the samples' variances on top of the nugget.
    With `offsets`, the target is the block of those nodes around each point; without, it is a
    new sample there, which has a nugget of its own even where it twins an old one.
    """
    points, targets, values = as_points(points), as_points(targets), np.asarray(values, float)
    if len(values) != len(points) or not np.isfinite(values).all():
        raise InputError("kriging needs a finite value for each sample")
    if neighbours is None:
        neighbours = find_neighbours(points, targets, passes, variogram.search_metric)
    index = np.ascontiguousarray(neighbours.index, dtype=np.int64)
    if len(index) != len(targets) or index.max(initial=-1) >= len(points):
        raise InputError("these neighbours were found for other samples or targets")
    noise = np.zeros(len(points)) + (0.0 if errors is None else np.asarray(errors, float))
    nodes = np.zeros((1, 3)) if offsets is None else as_points(offsets)
    model = _covariance(variogram)
    stray = np.inf if mean is None else float(mean_variance)
    weights, explained = np.zeros(index.shape), np.full(len(targets), np.nan)

    def solve(part: slice) -> None:
        krige_targets(
            model, points, noise, targets[part], nodes, index[part], stray,
            weights[part], explained[part],
        )  # fmt: skip

    in_threads(solve, len(targets), least=200, blas=False)
    centre = 0.0 if mean is None else np.asarray(mean, float)
    padded = np.concatenate([values - centre, np.zeros((1, *values.shape[1:]))])
    estimate = np.zeros((len(targets), *values.shape[1:]))
    for rows, shares in zip(index.T, weights.T, strict=True):
        estimate += (padded[rows].T * shares).T
    estimate[np.isnan(explained)] = np.nan
    total = variogram.sill if offsets is None else block_variance(variogram, nodes)
    return Kriged(estimate + centre, np.maximum(total - explained, 0), weights, neighbours)


def block_variance(variogram: Variogram, offsets: Floats) -> float:
    """Of the average over (n, 3) nodes, in which the nugget has no part."""
    return float(variogram.covariance(offsets[:, None] - offsets).mean())


def _covariance(variogram: Variogram) -> Covariance:
    parts = variogram.structures
    smooth = any(part.kind == "gaussian" for part in parts)
    least = (LEAST_STABLE_NUGGET if smooth else _LEAST_NUGGET) * variogram.sill
    return Covariance(
        kinds=np.array([KINDS.index(part.kind) for part in parts], dtype=np.int64),
        metrics=np.array([part.metric for part in parts]).reshape(-1, 3, 3),
        loadings=np.sqrt([part.sill for part in parts]).reshape(-1, 1),
        nugget=np.array([[max(variogram.nugget, least)]]),
    )
