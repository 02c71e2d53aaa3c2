"""Mixing blocks: every value per tonne becomes a mean, weighted by the rock from each block."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from gradecontrol.values import Floats

_VARIANCE_PER_STEP = 1 / 3


def mix(weights: Mapping[int, float], columns: Mapping[str, Sequence[float]]) -> dict[str, float]:
    """The mean of each column, for tonnes or shares given by position in the columns."""
    total = sum(weights.values())
    return {
        name: sum([weight * column[block] for block, weight in weights.items()]) / total
        for name, column in columns.items()
    }


def shares_of(weights: sparse.csr_array) -> sparse.csr_array:
    """Many mixes at once. Each row is scaled to sum to 1, so that `shares @ column` is a mean."""
    total = weights.sum(axis=1)
    return (sparse.diags_array(1 / np.where(total > 0, total, 1)) @ weights).tocsr()


def blurred(values: Floats, tonnes: Floats, variances: Floats) -> Floats:
    """What each place can expect to hold, if its rock may have come from around it.

    `values` is (rows, columns, variables); `tonnes` and `variances`, along each axis in blocks
    squared, are (rows, columns). Neighbours swap equal tonnes, so tonnes and metal are conserved.
    """
    steps = max(1, math.ceil(variances.max() / _VARIANCE_PER_STEP))
    rates = tonnes * variances / (2 * steps)
    across, along = np.minimum(rates[:, 1:], rates[:, :-1]), np.minimum(rates[1:], rates[:-1])
    divisor = np.where(tonnes > 0, tonnes, 1)[..., None]
    for _ in range(steps):
        eastward = across[..., None] * np.diff(values, axis=1)
        northward = along[..., None] * np.diff(values, axis=0)
        gained = np.diff(eastward, axis=1, prepend=0, append=0)
        values = values + (gained + np.diff(northward, axis=0, prepend=0, append=0)) / divisor
    return values
