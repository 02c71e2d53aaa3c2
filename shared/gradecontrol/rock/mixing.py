"""Mixing blocks: every value per tonne becomes a mean, weighted by the rock from each block."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse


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
