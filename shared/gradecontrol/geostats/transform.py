"""The normal-score transform, as a table short enough for a site file."""

from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator
from scipy.special import ndtr, ndtri

from gradecontrol.errors import InputError
from gradecontrol.values import Floats, Value

_TAIL_SCORE = 5.0
_DIGITS = 6
_SAME_GRADE = 1e-5
# A standard normal variable in 321 steps. Sums over it are smooth where quadrature would ring.
_STEPS = np.linspace(-5, 5, 321)
_STEP_WEIGHTS = np.exp(-(_STEPS**2) / 2) / np.exp(-(_STEPS**2) / 2).sum()


class NormalScores(Value):
    """Grade against normal score: linear between entries, and level beyond the ends."""

    scores: tuple[float, ...] = Field(min_length=2, max_length=10_000)
    """Standard normal scores, rising."""
    grades: tuple[float, ...]
    """The grade at each score. A repeated grade is a spike, such as a detection limit."""

    @classmethod
    def fit(cls, grades: ArrayLike, weights: ArrayLike | None = None, *, size: int = 81) -> Self:
        """From assays and their declustering weights. NaN is skipped."""
        values = np.asarray(grades, dtype=float).ravel()
        shares = np.ones_like(values) if weights is None else np.asarray(weights, float).ravel()
        usable = np.isfinite(values) & (shares > 0)
        if not usable.any():
            raise InputError("a normal-score transform needs at least one assay")
        scores, levels = _quantiles(values[usable], shares[usable])
        if len(scores) > size:
            even = np.linspace(scores[0], scores[-1], size)
            scores, levels = even, np.interp(even, scores, levels)
        scores, levels = _with_tails(scores, levels)
        scores, distinct = np.unique(scores.round(5), return_index=True)
        rounded = (float(f"{level:.{_DIGITS}g}") for level in levels[distinct])
        return cls(scores=tuple(scores.tolist()), grades=tuple(rounded))

    def to_scores(self, grades: ArrayLike) -> Floats:
        """Tied grades share the mean score of their spike. NaN stays NaN."""
        table, scores, spikes, spike_scores = _lookup(self.grades, self.scores)
        values = np.asarray(grades, dtype=float).clip(table[0], table[-1])
        result = np.asarray(np.interp(values, table, scores))
        if not len(spikes):
            return result
        nearest = np.searchsorted((spikes[:-1] + spikes[1:]) / 2, values)
        tied = np.abs(values - spikes[nearest]) <= _SAME_GRADE * np.abs(values)
        return np.where(tied, spike_scores[nearest], result)

    def to_grades(self, scores: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(scores, dtype=float), self.scores, self.grades))

    def expected(self, mean: ArrayLike, variance: ArrayLike) -> Floats:
        """The mean grade where the score is normal with this mean and variance."""
        centre, spread = np.broadcast_arrays(mean, np.sqrt(np.maximum(variance, 0.0)))
        total = np.zeros(centre.shape)
        table, scores = np.array(self.grades), np.array(self.scores)
        for step, weight in zip(_STEPS, _STEP_WEIGHTS, strict=True):
            total += weight * np.interp(centre + step * spread, scores, table)
        return total

    @property
    def mean(self) -> float:
        return float(self.to_grades(_STEPS) @ _STEP_WEIGHTS)

    @property
    def variance(self) -> float:
        return float((self.to_grades(_STEPS) - self.mean) ** 2 @ _STEP_WEIGHTS)

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if len(self.scores) != len(self.grades):
            raise ValueError(f"{len(self.scores)} scores do not match {len(self.grades)} grades")
        if (np.diff(self.scores) <= 0).any() or (np.diff(self.grades) < 0).any():
            raise ValueError("scores must rise, and grades must not fall")
        return self


@lru_cache(maxsize=256)
def _lookup(
    grades: tuple[float, ...], scores: tuple[float, ...]
) -> tuple[Floats, Floats, Floats, Floats]:
    """The table as arrays, then the grade of each spike and its mean score."""
    levels, first, counts = np.unique(grades, return_index=True, return_counts=True)
    spike, knots = counts > 1, np.array(scores)
    low, high = knots[first[spike]], knots[(first + counts - 1)[spike]]
    density_drop = (np.exp(-(low**2) / 2) - np.exp(-(high**2) / 2)) / np.sqrt(2 * np.pi)
    means = density_drop / np.maximum(ndtr(high) - ndtr(low), 1e-300)
    return np.array(grades), knots, levels[spike], means.clip(low, high)


def _quantiles(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The score of each distinct grade; of a tied grade, those of its first and last assay."""
    levels, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    shares = np.bincount(which, weights) / weights.sum()
    above, half_an_assay = np.cumsum(shares), shares / counts / 2
    ends = np.column_stack([above - shares + half_an_assay, above - half_an_assay])
    kept = np.column_stack([np.ones_like(counts, dtype=bool), counts > 1])
    return ndtri(ends[kept].clip(1e-6, 1 - 1e-6)), np.repeat(levels, kept.sum(axis=1))


def _with_tails(scores: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """Ground may be richer or poorer than any assay so far. A spike at an end is a limit."""
    low, high = levels[0], levels[-1]
    if len(levels) > 1 and levels[1] > low:
        slope = np.interp(scores[0] + 1, scores, levels) - low
        low = max(low - slope * (_TAIL_SCORE + scores[0]), min(low, 0.0))
    if len(levels) > 1 and levels[-2] < high:
        slope = high - np.interp(scores[-1] - 1, scores, levels)
        high += slope * (_TAIL_SCORE - scores[-1])
    return np.r_[-_TAIL_SCORE, scores, _TAIL_SCORE], np.r_[low, levels, high]
