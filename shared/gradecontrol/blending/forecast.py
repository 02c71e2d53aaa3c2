"""The mean grade of some feed, and its error, which neighbouring loads share."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from gradecontrol.blending.lots import Lots
from gradecontrol.blending.plan import GradeForecast
from gradecontrol.blending.settings import Band
from gradecontrol.values import Floats

P90 = NormalDist().inv_cdf(0.9)
"""In standard deviations."""
_RANGES_APART = 2.5
"""Beyond it the correlation is under 0.002."""
_ROUNDING = 1e-6


class Blend(NamedTuple):
    """Means and their standard deviations, by variable."""

    grades: Floats
    errors: Floats


def blend_of(feed: Lots, error_range: float) -> Blend:
    """Of lots that weigh something. Errors at a distance d correlate by exp(-(d / range)^2)."""
    shares = feed.tonnes / feed.tonnes.sum()
    weighed = shares[:, None] * feed.errors
    # Lots at one place, as a stockpile's are, are summed first: pairs of them would be many.
    places, place_of = np.unique(feed.places / error_range, axis=0, return_inverse=True)
    errors = np.zeros((len(places), weighed.shape[1]))
    np.add.at(errors, place_of.ravel(), weighed)
    first, second = KDTree(places).query_pairs(_RANGES_APART, output_type="ndarray").T
    correlation = np.exp(-((places[first] - places[second]) ** 2).sum(axis=1))
    variance = (errors**2).sum(axis=0) + 2 * correlation @ (errors[first] * errors[second])
    return Blend(shares @ feed.grades, np.sqrt(variance))


def grade_forecast(mean: float, error: float, band: Band | None = None) -> GradeForecast:
    """The interval, and with a `band` the chance of ending outside it."""
    interval = {"mean": mean, "p10": max(mean - P90 * error, 0.0), "p90": mean + P90 * error}
    if band is None:
        return GradeForecast(**interval)
    low = -np.inf if band.at_least is None else band.at_least * (1 - _ROUNDING)
    high = np.inf if band.at_most is None else band.at_most * (1 + _ROUNDING)
    outcome = NormalDist(mean, max(error, 1e-12))
    risk = outcome.cdf(low) + 1 - outcome.cdf(high)
    return GradeForecast(**interval, risk=round(risk, 4), can_hold=low <= mean <= high)
