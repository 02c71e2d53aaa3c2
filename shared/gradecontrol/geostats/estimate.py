"""A blast's block model."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from gradecontrol.geostats.kernels import Singles
from gradecontrol.geostats.samples import Texts
from gradecontrol.values import Bools, Floats


@dataclass(frozen=True)
class BlastEstimate:
    """A blast's block model. Arrays run over all blocks in flat order; mappings are by variable."""

    realisations: Mapping[str, Singles]
    """(realisations, blocks), equally likely. A method that gives one number has one row."""
    mean: Mapping[str, Floats]
    variance: Mapping[str, Floats]
    """Over the realisations, or the kriging variance. Zero for a method that has neither."""
    p10: Mapping[str, Floats]
    p90: Mapping[str, Floats]
    density: Floats
    """In t/m3."""
    informed: Bools
    """False where too few assays lie near to decide a destination."""
    domain: Texts
    """The domain with the largest share of the block, or ""."""


def summarise(outcomes: Singles, masses: Singles | None, error_variance: Floats) -> Floats:
    """Rows of mean, variance, P10 and P90, for (blocks, outcomes) grades."""
    count = outcomes.shape[1]
    if count == 1:
        # Kriging gives a variance and no shape. A lognormal one keeps P10 above zero.
        mean = outcomes[:, 0].astype(float)
        log_variance = np.log1p(error_variance / np.maximum(mean, 1e-30) ** 2)
        median, spread = mean * np.exp(-log_variance / 2), np.exp(ndtri(0.9) * log_variance**0.5)
        return np.array([mean, error_variance, median / spread, median * spread])
    ordered = np.sort(outcomes, axis=1)
    if masses is None:
        mean = np.einsum("ij->i", ordered) / count
    else:
        mean = (outcomes * masses).mean(axis=1) / masses.mean(axis=1)
    deviations = ordered - mean[:, None]
    variance = np.einsum("ij,ij->i", deviations, deviations) / (count - 1)
    return np.array([mean, variance, _quantile(ordered, 0.1), _quantile(ordered, 0.9)], dtype=float)


def _quantile(ordered: Singles, probability: float) -> Singles:
    # On average, the kth smallest of n draws has k / (n + 1) of the distribution below it.
    count = ordered.shape[1]
    place = min(max(probability * (count + 1) - 1, 0), count - 1)
    below = min(int(place), count - 2)
    return ordered[:, below] + (place - below) * (ordered[:, below + 1] - ordered[:, below])
