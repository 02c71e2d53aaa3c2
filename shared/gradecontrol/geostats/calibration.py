"""Leaving each sample out of its patch, to choose a transform and to size the intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri, stdtrit

from gradecontrol.geostats.likelihood import Nesting, rounded
from gradecontrol.geostats.model import LocalVariance
from gradecontrol.geostats.patches import Patches
from gradecontrol.geostats.transform import NormalScores
from gradecontrol.values import Floats, Ints

_REACHES = (0.125, 0.25, 0.5)
"""In typical lags of a patch."""
_PRIOR_WEIGHTS = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
_SCALE_LIMITS = (1 / 16, 16)
_LEVEL_WEIGHT, _NEIGHBOURS = 4.0, 48
"""As in simulation, which judges a wild assay against the holes of one search."""
_WORTHWHILE_GAIN = 5.0
"""Of log likelihood: less than this may be chance."""
_JUDGING_FREEDOM = 6.0
_FREEDOM_LIMITS = (2.5, 50.0)
_PROBABILITIES = (np.arange(10) + 0.5) / 10


class Verdict(NamedTuple):
    loss: float
    """The geometric mean of RMSE, profit lost over ten cutoffs, and the quantiles' pinball loss."""
    mean_grade: float


@dataclass(frozen=True)
class Forecasts:
    """The score of each sample, and its mean and variance as its patch would have predicted."""

    scores: Floats
    mean: Floats
    variance: Floats
    local_variance: LocalVariance | None = None

    @property
    def squares(self) -> Floats:
        return (self.scores - self.mean) ** 2 / self.variance

    def misfit(self) -> float:
        """The negative log likelihood under Student's t, which one wild assay cannot sway."""
        tails = (_JUDGING_FREEDOM + 1) * np.log1p(self.squares / (_JUDGING_FREEDOM - 2))
        return float((np.log(self.variance) + tails).sum() / 2)

    def verdict(self, transform: NormalScores, grades: Floats) -> Verdict:
        """In grades, where transforms can be compared."""
        expected = transform.expected(self.mean, self.variance)
        cutoffs = np.quantile(grades, _PROBABILITIES)[:, None]
        misrouted = np.abs(grades - cutoffs) * ((expected > cutoffs) != (grades > cutoffs))
        deviates = ndtri(_PROBABILITIES)[:, None] * np.sqrt(self.variance)
        over = grades - transform.to_grades(self.mean + deviates)
        pinball = over * (_PROBABILITIES[:, None] - (over < 0))
        losses = np.sqrt(np.mean((expected - grades) ** 2)), misrouted.mean(), pinball.mean()
        return Verdict(
            float(np.prod(np.add(losses, 1e-9 * np.ptp(grades))) ** (1 / 3)), float(expected.mean())
        )

    def tail_freedom(self) -> float | None:
        """That of the Student's t whose P10 to P90 holds 80% of samples; None if a normal will."""
        needed = np.sqrt(np.quantile(self.squares, 0.8))

        def excess(freedom: float) -> float:
            return float(deviate(0.9, freedom) - needed)

        fewest, most = _FREEDOM_LIMITS
        if excess(most) <= 0:
            return None
        return fewest if excess(fewest) >= 0 else rounded(brentq(excess, fewest, most), 3)


def deviate(probability: float, freedom: float | None) -> float:
    """The quantile of a normal or Student variable with a variance of 1."""
    if freedom is None:
        return float(ndtri(probability))
    return float(stdtrit(freedom, probability) * np.sqrt(1 - 2 / freedom))


class LeaveOneOut:
    """Kriging weights do not depend on the values, so one solution serves every transform."""

    def __init__(self, batches: Sequence[Patches], nesting: Nesting, classes: Ints) -> None:
        self._members = np.concatenate([batch.rows for batch in batches])
        self.rows = self._members.ravel()
        variogram, shared = nesting.variogram(), nesting.mean_variance
        within = nesting.nuggets[classes] + variogram.sill - variogram.nugget + shared
        self._precision = np.concatenate(
            [b.invert(variogram.covariance(b.lags()) + shared, within[b.rows])[0] for b in batches]
        )
        self._own = self._precision.diagonal(axis1=1, axis2=2)
        others = ~np.eye(self._members.shape[1], dtype=bool)
        distances = np.concatenate([batch.distances() for batch in batches])
        self._neighbours = others & (distances.argsort(axis=2).argsort(axis=2) <= _NEIGHBOURS)
        reaches = (rounded(share * nesting.unit, 3) for share in _REACHES)
        self._nearness = {reach: np.exp(-distances / reach) * others for reach in reaches}
        # Row i: how the system changes for every other sample once sample i is gone.
        self._shares = self._precision / self._own[:, :, None]
        self._remaining = np.where(others, self._own[:, None] - self._shares * self._precision, 1)

    def plain(self, values: Floats) -> Forecasts:
        known = values[self.rows]
        errors = (self._whitened(values) / self._own).ravel()
        return Forecasts(known, known - errors, 1 / self._own.ravel())

    def with_local_variance(self, scores: Floats, *, rescale: bool = False) -> Forecasts:
        """With the local variance that predicts best, if any does.

        `rescale` is for scores other than those that the variogram was fitted to.
        """
        plain = self.plain(scores)
        level = max(float(plain.squares.mean()), 1e-6) if rescale else 1.0
        variance = plain.variance * level
        squares = self._errors_of_others(scores) ** 2 * self._remaining
        best = Forecasts(plain.scores, plain.mean, variance)
        to_beat = best.misfit() - _WORTHWHILE_GAIN
        sums = {
            reach: (np.einsum("pij,pij->pi", near, squares).ravel() / level, near.sum(2).ravel())
            for reach, near in self._nearness.items()
        }
        for (reach, (total, weight)), prior in product(sums.items(), _PRIOR_WEIGHTS):
            scale = np.clip((prior + total) / (prior + weight), *_SCALE_LIMITS)
            setting = LocalVariance(reach=reach, prior_weight=prior)
            trial = Forecasts(plain.scores, plain.mean, variance * scale, setting)
            if (misfit := trial.misfit()) < to_beat:
                best, to_beat = trial, misfit
        return best

    def restrained(self, forecasts: Forecasts, scores: Floats, limit: float) -> Forecasts:
        """As if wild neighbours had been pulled in to `limit` local standard deviations."""
        errors = self._errors_of_others(scores)
        total = (errors**2 * self._remaining * self._neighbours).sum(axis=2, keepdims=True)
        count = self._neighbours.sum(axis=2, keepdims=True)
        allowed = limit * np.sqrt(
            (_LEVEL_WEIGHT + total) / (_LEVEL_WEIGHT + count) / self._remaining
        )
        excess = errors - errors.clip(-allowed, allowed)
        return replace(forecasts, mean=forecasts.mean + (self._shares * excess).sum(axis=2).ravel())

    def _errors_of_others(self, scores: Floats) -> Floats:
        """[patch, i, j]: j's error once i is gone too, so that i has no say in its own forecast."""
        whitened = self._whitened(scores)
        return (whitened[:, None] - self._shares * whitened[:, :, None]) / self._remaining

    def _whitened(self, values: Floats) -> Floats:
        return np.einsum("pij,pj->pi", self._precision, values[self._members])
