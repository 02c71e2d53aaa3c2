"""Simulated gold lodes in barren rock, whose true block grades are known.

Nothing here comes from the product: fields are smoothed noise, and lodes have sharp walls.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter

from gradecontrol.values import Floats

SIDE = 200
"""Of the bench, in cells of 1 m."""
BLOCK = 5


@dataclass(frozen=True)
class Lodes:
    """One bench, with no domains logged. Grades are in g/t."""

    seed: int
    lode_share: float
    """Of the rock."""
    lode_scale: float
    """In m: the lodes are about twice this wide."""
    assay_scatter: float
    """The standard deviation of the logarithm of an assay, about the grade of its cell."""
    spacing: float
    """Of the holes, in m."""

    @cached_property
    def cells(self) -> Floats:
        """(north, east) true grades."""
        random = np.random.default_rng([self.seed, 0])

        def field(along: float, across: float) -> Floats:
            noise = random.normal(size=(2 * SIDE, 2 * SIDE))
            smooth = gaussian_filter(noise, (along, across), mode="wrap")
            north, east = np.indices((SIDE, SIDE))
            sheared = smooth[north, east + north * (self.seed % 3) // 3]
            return np.asarray((sheared - sheared.mean()) / sheared.std())

        shape = field(5 * self.lode_scale, self.lode_scale) + 0.3 * field(3, 2)
        in_lode = shape > np.quantile(shape, 1 - self.lode_share)
        ore = 2.0 * np.exp(0.6 * field(12, 6) + 0.5 * field(2, 1.5))
        barren = 0.04 * np.exp(0.5 * field(15, 10) + 0.4 * field(2, 2))
        return np.where(in_lode, ore, barren)

    @property
    def blocks(self) -> Floats:
        """True grades of 5 m blocks, row by row from the south."""
        count = SIDE // BLOCK
        return np.asarray(self.cells.reshape(count, BLOCK, count, BLOCK).mean(axis=(1, 3)).ravel())

    def drill(self) -> tuple[Floats, Floats]:
        """(n, 2) collars of a square pattern, and their assays, with a detection limit of 0.01."""
        random = np.random.default_rng([self.seed, 1])
        lines = np.arange(self.spacing / 2, SIDE, self.spacing)
        collars = np.array(list(product(lines, lines)))
        collars = (collars + random.normal(0, 0.4, collars.shape)).clip(0, SIDE - 0.01)
        east, north = collars.astype(int).T
        scatter = random.lognormal(-(self.assay_scatter**2) / 2, self.assay_scatter, len(collars))
        return collars, np.maximum((self.cells[north, east] * scatter).round(2), 0.005)


SIXTEEN = [
    Lodes(seed, *traits)
    for seed, traits in enumerate(product((0.12, 0.3), (3.0, 7.0), (0.4, 0.9), (5.0, 8.0)))
]
