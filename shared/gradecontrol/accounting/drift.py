"""A two-sided CUSUM (Page, 1954) for a factor that should be 1, weighted by size.

Its limit follows the scatter and the serial correlation that it learns. Both come from differences
between near neighbours, a variogram in time, so a lasting bias is not mistaken for noise. Ratios
of metal are skewed, the more so the wider they scatter, so a high one is given more room.
"""

import math
from typing import Literal

from pydantic import Field

from gradecontrol.values import Value

_HEAVIEST = 2.0
"""The greatest weight of a point, in mean tonnages: one huge blast must not raise an alert."""
_WILDEST = 3.0
"""A ratio is clipped at this many standard deviations, so that one alone raises no alert."""
_PRIOR_POINTS = 4
"""What the scatter in the settings counts for, beside the site's own points."""
_PRIOR_PAIRS = 20
"""The same for the first guess of no correlation, which takes longer to learn."""
_LEAST_ALLOWANCE = 0.4
"""In standard deviations. With less, an alarm would take most of a year of blasts to clear."""
_WIDE = 0.15
"""The scatter from which the ratios are taken to be skewed."""
_SKEW = 0.7
"""How fast the high side's allowance grows with a wide scatter, and the low side's shrinks."""
_CAUTION = 1.5
"""A wide scatter that is still being learned may be wider yet, by this over root n."""
_SLIGHTLY_UNEVEN = 0.08
"""Uneven weights widen the scatter of the sums, once they are more uneven than this."""
_MEMORY = 300
_TONNES_MEMORY = 50
_MOST_CORRELATION = 0.8
_CEILING = 1.2
"""In limits. Without it, a long drift would take as long again to clear."""
_SIEGMUND = 1.166


class DriftSettings(Value):
    """The CUSUM that watches F1 from blast to blast, and F2 from one mill report to the next."""

    scatter: float = Field(default=0.10, ge=0.005, le=2)
    """The usual relative scatter of a factor between blasts, until the site's own is learned."""
    bias: float = Field(default=0.10, ge=0.005, lt=1)
    """The relative bias that should be found soonest, where the scatter is no wider."""
    false_alarms_per_1000: float = Field(default=2.0, ge=0.1, le=50)
    """The rate of false alarms that the limit is set for."""


class Cusum(Value):
    """The detector after some points. Start with `Cusum().after(ratio, tonnes, settings)`."""

    points: int = 0
    high: float = 0.0
    """The excess over 1 that has built up."""
    low: float = 0.0
    """The shortfall that has built up, as a positive number."""
    high_run: int = 0
    low_run: int = 0
    """How many points each sum has been above zero for."""
    limit: float = 0.0
    alarm: Literal["high", "low"] | None = None
    """It lasts from when a sum passes the limit until that sum is back at zero."""
    scatter: float = 0.0
    correlation: float = 0.0
    mean_tonnes: float = 0.0
    gammas: tuple[float, float] = (0.0, 0.0)
    """Half the mean squared difference between points one and two apart."""
    weights: tuple[float, float] = (1.0, 1.0)
    """The mean weight of a point, and the mean of its square."""
    recent: tuple[tuple[float, float], ...] = ()
    """Deviation and weight of the last two points, the latest first."""

    def after(self, ratio: float, tonnes: float, settings: DriftSettings) -> "Cusum":
        """The detector after one more point. `tonnes` is its size, of rock or of metal."""
        points = self.points + 1
        mean_tonnes = self.mean_tonnes + (tonnes - self.mean_tonnes) / min(points, _TONNES_MEMORY)
        weight = min(tonnes / mean_tonnes, _HEAVIEST)
        rate = 1 / min(points, _MEMORY)
        mean, square = self.weights
        weights = mean + rate * (weight - mean), square + rate * (weight**2 - square)
        gammas = self.gammas if self.points else (settings.scatter**2,) * 2
        scatter, correlation = _noise(gammas, points)
        noise = scatter + _CAUTION * max(scatter - _WIDE, 0) / math.sqrt(points)
        noise *= max(math.sqrt(weights[1]) / weights[0] - _SLIGHTLY_UNEVEN, 1)
        allowance = max(settings.bias / 2, _LEAST_ALLOWANCE * noise)
        limit = _limit(noise, correlation, allowance, settings.false_alarms_per_1000)
        reach, skew = max(_WILDEST * noise, 2 * settings.bias), 1 + _SKEW * max(scatter - _WIDE, 0)
        deviation = _clip(ratio - 1, reach)
        steps = deviation - allowance * skew, -deviation - allowance / skew
        high, low = (
            min(max(before + min(weight * step, 0.6 * limit), 0), _CEILING * limit)
            for before, step in zip((self.high, self.low), steps, strict=True)
        )
        alarm = self.alarm if {"high": high, "low": low}.get(self.alarm or "") else None
        if max(high, low) > limit:
            alarm = "high" if high > low else "low"
        return Cusum(
            points=points,
            high=high,
            low=low,
            high_run=self.high_run + 1 if high else 0,
            low_run=self.low_run + 1 if low else 0,
            limit=limit,
            alarm=alarm,
            scatter=scatter,
            correlation=correlation,
            mean_tonnes=mean_tonnes,
            gammas=self._learn(gammas, ratio - 1, weight, scatter),
            weights=weights,
            recent=((ratio - 1, weight), *self.recent[:1]),
        )

    def _learn(
        self, gammas: tuple[float, float], deviation: float, weight: float, scatter: float
    ) -> tuple[float, float]:
        rate = 1 / min(self.points + _PRIOR_POINTS, _MEMORY)
        # At first the scatter may be far too narrow, and clipping to it would keep it so.
        learned, reach = list(gammas), _WILDEST * scatter * (1 + 5 / (self.points + 1))
        for lag, (earlier, earlier_weight) in enumerate(self.recent):
            difference = (deviation - earlier) * math.sqrt(weight * earlier_weight / 2)
            learned[lag] += rate * (_clip(abs(difference), reach) ** 2 - learned[lag])
        return max(learned[0], 1e-8), max(learned[1], 1e-8)


def _noise(gammas: tuple[float, float], points: int) -> tuple[float, float]:
    """Scatter and lag-one correlation, from gamma(h) = scatter^2 (1 - correlation^h)."""
    correlation = (gammas[1] / gammas[0] - 1) * (points + _PRIOR_POINTS) / (points + _PRIOR_PAIRS)
    # Correlation that could be chance is ignored: believing it would delay every alert.
    doubt = 0.4 / math.sqrt(min(points + _PRIOR_PAIRS, _MEMORY))
    correlation = min(max(correlation - doubt, 0), _MOST_CORRELATION)
    return math.sqrt(gammas[0] / (1 - correlation)), correlation


def _limit(scatter: float, correlation: float, allowance: float, per_1000: float) -> float:
    """Siegmund's (1985) run length, solved for the limit, with the variance of a long sum."""
    deviation = scatter * math.sqrt((1 + correlation) / (1 - correlation))
    drift = allowance / deviation
    target = 2 * drift**2 * 2000 / per_1000
    exponent = math.log1p(target + math.sqrt(2 * target))
    for _ in range(4):
        exponent -= (math.expm1(exponent) - exponent - target) / math.expm1(exponent)
    return max(deviation * (exponent / (2 * drift) - _SIEGMUND), 2 * allowance)


def _clip(value: float, reach: float) -> float:
    """Within `reach` of zero, or further above it where the scatter is wide."""
    tail = min(max(reach - _WILDEST * _WIDE, 0), 10)
    return min(max(value, -reach), reach + math.expm1(1.5 * tail) - 1.5 * tail)
