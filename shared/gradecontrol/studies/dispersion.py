"""The SMU size from the dispersion variance, without simulation."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from gradecontrol.errors import InputError
from gradecontrol.geostats import Variogram

_NODES = 40
_LARGEST_SIDE_IN_RANGES = 20


def gamma_bar(variogram: Variogram, side: float, height: float) -> float:
    """The variogram's mean between two points of a block with a square base."""
    # Along each axis, the lag between two points has a triangular distribution.
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    lags = (nodes + 1) / 2
    shares = weights * (1 - lags)
    both_ways, halves = np.r_[-lags, lags], np.r_[shares, shares] / 2
    grid = np.stack(
        np.meshgrid(both_ways * side, both_ways * side, lags * height, indexing="ij"), axis=-1
    )
    covariance = np.einsum("ijk,i,j,k", variogram.covariance(grid), halves, halves, shares)
    return float(variogram.sill - covariance)


def smu_side(variogram: Variogram, height: float, target: float) -> float:
    """The side of the block whose `gamma_bar` is `target`."""
    largest = _LARGEST_SIDE_IN_RANGES * max(max(part.ranges) for part in variogram.structures)
    least, most = gamma_bar(variogram, 0, height), gamma_bar(variogram, largest, height)
    if not least < target < most:
        raise InputError(
            f"no block {height:g} high has a gamma-bar of {target:g}: it runs from {least:.4g} to "
            f"{most:.4g}"
        )
    return float(brentq(lambda side: gamma_bar(variogram, side, height) - target, 0, largest))


def dispersion_variance(cutoff: float, mean: float, ore_share: float) -> float:
    """The variance of normal block grades with this `mean` and `ore_share` above `cutoff`."""
    score = float(ndtri(1 - ore_share))
    if not (0 < ore_share < 1 and (cutoff - mean) * score > 0):
        raise InputError(
            f"no normal distribution with a mean of {mean:g} has {ore_share:.0%} above {cutoff:g}"
        )
    return ((cutoff - mean) / score) ** 2
