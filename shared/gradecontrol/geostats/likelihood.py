"""Fitting a nested, anisotropic variogram by composite likelihood.

The likelihood is exact within each patch of samples, and patches count as independent. Unlike a
curve drawn through an experimental variogram, this needs no lags, directions or tolerances, and it
cares most about the short distances that decide kriging weights.

A structure's ellipsoid is held as the logarithm of its metric: a symmetric matrix that is free of
constraints and of angles, and whose distance from a sphere is the same in every orientation.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.optimize import minimize

from gradecontrol.geostats.kernels import Singles
from gradecontrol.geostats.patches import Patches
from gradecontrol.geostats.threads import in_threads
from gradecontrol.geostats.variogram import Kind, Structure, Variogram, rotation
from gradecontrol.values import Floats, Ints

_ROW, _COLUMN = np.triu_indices(3)
_ON_DIAGONAL = _ROW == _COLUMN
_ENTRIES = np.where(_ON_DIAGONAL, 1.0, 2.0)

# Precisions of the priors on logarithms. They decide only what the samples leave open.
_VARIANCE_PRIOR, _SIZE_PRIOR, _SHAPE_PRIOR = 0.3, 0.5, 3.0
_LEAST_NUGGET, _LEAST_MEAN_VARIANCE, _LEAST_SILL, _MOST_VARIANCE = 2e-3, 0.03, 1e-4, 3.0
_WIDEST_LOG_RANGE = 7.0
_NEGLIGIBLE_SILL = 0.02
"""As a share of the nugget."""


@dataclass(frozen=True)
class Nesting:
    """The parameters of a covariance, for scores with a variance of about 1."""

    kinds: tuple[Kind, ...]
    unit: float
    """The length in which `shapes` are measured."""
    nuggets: Floats
    """One for each class of sample."""
    mean_variance: float
    sills: Floats
    shapes: Floats
    """(structures, 6): upper triangles of the logarithms of the metrics."""

    @classmethod
    def guess(cls, kinds: Sequence[Kind], unit: float, classes: int = 1) -> Self:
        """Spheres, the first with a range of about `unit` and each five times the last."""
        log_ranges = np.log(5) * np.arange(len(kinds)) + (0.0 if len(kinds) > 1 else 1.0)
        sills = np.full(len(kinds), 0.6 / len(kinds))
        shapes = -np.outer(log_ranges, _ON_DIAGONAL)
        return cls(tuple(kinds), unit, np.full(classes, 0.2), 0.2, sills, shapes)

    def vector(self) -> Floats:
        return np.r_[np.log([*self.nuggets, self.mean_variance, *self.sills]), self.shapes.ravel()]

    def at(self, vector: Floats) -> Self:
        classes, count = len(self.nuggets), len(self.nuggets) + 1 + len(self.kinds)
        variances = np.exp(vector[:count])
        return replace(
            self,
            nuggets=variances[:classes],
            mean_variance=float(variances[classes]),
            sills=variances[classes + 1 :],
            shapes=vector[count:].reshape(-1, 6),
        )

    def ellipsoids(self) -> tuple[Floats, Floats]:
        """Each structure's logarithms of 1 / range, and its axes as columns."""
        matrices = np.zeros((len(self.kinds), 3, 3))
        matrices[:, _ROW, _COLUMN] = matrices[:, _COLUMN, _ROW] = self.shapes
        return np.linalg.eigh(matrices)

    def variogram(self) -> Variogram:
        """With the nugget of the most precise class, and rounded for reading."""
        nugget = float(self.nuggets.min())
        structures = [
            _structure(kind, sill, self.unit * np.exp(-logs), axes.T)
            for kind, sill, logs, axes in zip(
                self.kinds, self.sills, *self.ellipsoids(), strict=True
            )
            if sill > _NEGLIGIBLE_SILL * nugget or sill == self.sills.max()
        ]
        structures.sort(key=lambda structure: math.prod(structure.ranges))
        return Variogram(nugget=rounded(nugget), structures=tuple(structures))


def fit_nesting(
    batches: Sequence[Patches],
    scores: Floats,
    classes: Ints,
    prior: Nesting,
    *,
    start: Nesting | None = None,
    steps: int = 50,
) -> tuple[Nesting, float]:
    """The most probable parameters, and their negative log posterior."""
    posterior = Posterior(batches, scores, classes, prior)
    # The optimiser's first step has length 1, and its tolerances are absolute.
    per_sample = 30 / sum(batch.rows.size for batch in batches)

    def cost(vector: Floats) -> tuple[float, Floats]:
        value, slope = posterior(vector)
        return value * per_sample, slope * per_sample

    least = [_LEAST_NUGGET] * len(prior.nuggets) + [_LEAST_MEAN_VARIANCE]
    least += [_LEAST_SILL] * len(prior.kinds)
    bounds = [(math.log(variance), math.log(_MOST_VARIANCE)) for variance in least]
    bounds += [(-widest, widest) for widest in _WIDEST_LOG_RANGE / _ENTRIES**2] * len(prior.kinds)
    options = {"maxfun": steps, "maxcor": 30, "ftol": 1e-6}
    found = minimize(
        cost, (start or prior).vector(), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return prior.at(found.x), float(found.fun) / per_sample


def rounded(number: float, digits: int = 4) -> float:
    return float(f"{number:.{digits}g}")


class _Term:
    """One batch's part in the negative log likelihood."""

    def __init__(self, patches: Patches, scores: Floats, classes: Ints, unit: float) -> None:
        self._patches = patches
        self._scores, self._classes = scores[patches.rows], classes[patches.rows]
        lags = patches.lags().reshape(-1, 3).T / unit
        # A squared distance is linear in these six products. Single precision doubles the speed.
        self._products = (lags[_ROW] * lags[_COLUMN] * _ENTRIES[:, None]).astype(np.float32)

    def evaluate(self, nesting: Nesting, forms: Floats) -> Floats:
        """The value, then its slopes along each variance and each entry of the quadratic forms."""
        count, size = self._scores.shape
        squares = forms[:, _ROW, _COLUMN].astype(np.float32) @ self._products
        curves = [_curve(kind, row) for kind, row in zip(nesting.kinds, squares, strict=True)]
        between = np.full(squares.shape[1], nesting.mean_variance)
        for sill, (correlation, _) in zip(nesting.sills, curves, strict=True):
            between += sill * correlation
        within = nesting.nuggets[self._classes] + nesting.mean_variance + nesting.sills.sum()
        precision, log_determinant = self._patches.invert(between.reshape(count, -1), within)
        whitened = (precision @ self._scores[..., None])[..., 0]

        # Twice the slope of the value along each entry of the covariance matrix.
        precision -= whitened[:, :, None] * whitened[:, None, :]
        first, second = self._patches.pairs
        of_pairs = precision.reshape(count, -1).take(first * size + second, axis=1).ravel()
        of_samples = precision.diagonal(axis1=1, axis2=2).ravel() / 2
        singles = of_pairs.astype(np.float32)
        return np.concatenate(
            [
                [(log_determinant + np.vdot(whitened, self._scores)) / 2],
                np.bincount(self._classes.ravel(), of_samples, len(nesting.nuggets)),
                [of_samples.sum() + of_pairs.sum()],
                [of_samples.sum() + of_pairs @ correlation for correlation, _ in curves],
                *(self._products @ (singles * slope) for _, slope in curves),
            ]
        )


def _curve(kind: Kind, squares: Singles) -> tuple[Singles, Singles]:
    """The correlation at squared distances in ranges, and its slope along them."""
    squares = squares.clip(1e-12, 1.0 if kind == "spherical" else 20.0)
    if kind == "gaussian":
        correlation = np.exp(-3 * squares)
        return correlation, -3 * correlation
    distance = np.sqrt(squares)
    if kind == "spherical":
        slope = (0.75 * (squares - 1) / distance).astype(np.float32, copy=False)
        return 1 - distance * (1.5 - 0.5 * squares), slope
    correlation = np.exp(-3 * distance)
    return correlation, -1.5 * correlation / distance


class Posterior:
    """The negative log posterior of a `Nesting.vector`, with its slope."""

    def __init__(
        self, batches: Sequence[Patches], scores: Floats, classes: Ints, prior: Nesting
    ) -> None:
        self._terms = [_Term(batch, scores, classes, prior.unit) for batch in batches]
        self._prior = prior

    def __call__(self, vector: Floats) -> tuple[float, Floats]:
        terms, nesting = self._terms, self._prior.at(vector)
        logs, axes = nesting.ellipsoids()
        across = axes.transpose(0, 2, 1)
        forms = axes * np.exp(2 * logs)[:, None] @ across
        variances = np.r_[nesting.nuggets, nesting.mean_variance, nesting.sills]
        parts = np.empty((len(terms), 1 + len(vector)))

        def evaluate(some: slice) -> None:
            parts[some] = [term.evaluate(nesting, forms) for term in terms[some]]

        try:
            in_threads(evaluate, len(terms), least=4)
        except np.linalg.LinAlgError:  # A needle of an ellipsoid, lost in rounding: step back.
            return 1e12, np.zeros(parts.shape[1] - 1)
        (value,), of_variances, of_entries = np.split(parts.sum(axis=0), [1, 1 + len(variances)])

        # Through the matrix exponential, by the formula of Daleckii and Krein.
        of_forms = np.zeros_like(forms)
        of_forms[:, _ROW, _COLUMN] = of_forms[:, _COLUMN, _ROW] = (
            of_entries.reshape(-1, 6) / _ENTRIES
        )
        gaps = np.abs(logs[:, :, None] - logs[:, None]) + 1e-12
        stretch = 2 * np.exp(logs[:, :, None] + logs[:, None]) * np.sinh(gaps) / gaps
        of_logs = axes @ (stretch * (across @ of_forms @ axes)) @ across
        of_shapes = of_logs[:, _ROW, _COLUMN] * _ENTRIES * nesting.sills[:, None]

        offset = vector - self._prior.vector()
        shape = offset[len(variances) :].reshape(-1, 6)
        size = np.outer(shape[:, _ON_DIAGONAL].mean(axis=1), _ON_DIAGONAL)
        of_ellipsoids = _SIZE_PRIOR / 3 * size + _SHAPE_PRIOR * _ENTRIES * (shape - size)
        pull = np.r_[_VARIANCE_PRIOR * offset[: len(variances)], of_ellipsoids.ravel()]
        return value + pull @ offset / 2, np.r_[of_variances * variances, of_shapes.ravel()] + pull


def _structure(kind: Kind, sill: float, ranges: Floats, axes: Floats) -> Structure:
    """The steepest axis is named third, so that a flat or 2D model has no dip and no rake."""
    third = int(np.abs(axes[:, 2]).argmax())
    major, minor = sorted({0, 1, 2} - {third}, key=lambda axis: -ranges[axis])
    east, north, up = axes[major] * (1 if axes[major, 0] >= 0 else -1)
    azimuth, dip = math.degrees(math.atan2(east, north)), math.degrees(math.asin(up))
    _, left, above = rotation(azimuth, dip) @ axes[minor]
    rake = (math.degrees(math.atan2(above, left)) + 90) % 180 - 90
    first, second, last = (rounded(r) for r in ranges[[major, minor, third]].clip(1e-6, 1e12))
    return Structure(
        kind=kind,
        sill=rounded(sill),
        ranges=(first, second, last),
        azimuth=round(azimuth, 1) + 0.0,
        dip=round(dip, 1) + 0.0,
        rake=round(rake, 1) + 0.0,
    )
