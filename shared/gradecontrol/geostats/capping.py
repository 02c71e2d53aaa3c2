"""Finding the grade above which an assay no longer belongs with the rest."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

_FEWEST_ASSAYS = 10
_DATA_SETS_PER_FALSE_CAP = 20
_LEAST_HEADROOM = 2.0
_BREAK = 1.25
"""The ratio between two ranked assays at which a tail has come apart."""


def suggest_cap(grades: ArrayLike) -> float | None:
    """The grade that a lognormal tail would pass in one data set of twenty, if an assay does.

    Capping removes real metal, so only assays that the tail cannot explain are cut. The tail is
    drawn from below the top 1% (and the top two), so that they cannot excuse themselves. Assays
    that climb past it without a break are a rich population, and are kept.
    """
    values = np.asarray(grades, dtype=float)
    logs = np.log(np.sort(values[values > 0]))
    count = len(logs)
    if count < _FEWEST_ASSAYS:
        return None
    scores = ndtri((np.arange(count) + 0.5) / count)
    anchor = count - 1 - max(2, count // 100)
    below = np.array([count // 2, min(count * 9 // 10, anchor - 2)])
    slope = np.max((logs[anchor] - logs[below]) / (scores[anchor] - scores[below]))
    rarest = -ndtri(1 / (_DATA_SETS_PER_FALSE_CAP * count))
    limit = logs[anchor] + max(slope * (rarest - scores[anchor]), np.log(_LEAST_HEADROOM))
    for earlier, later in pairwise(logs[anchor:]):
        if earlier <= limit and later - earlier < np.log(_BREAK):
            limit = max(limit, later)
    return float(f"{np.exp(limit):.3g}") if limit < logs[-1] else None
