"""A simulated copper deposit whose true grades are known."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gradecontrol.geostats import RandomField, Samples, Structure, Variogram
from gradecontrol.grid import BlockGrid
from gradecontrol.values import Floats

VARIABLE = "Cu"
_MEDIAN_GRADE = 0.34
_LOG_SPREAD = 0.55
_VARIOGRAM = Variogram(
    nugget=0.2,
    structures=(
        Structure(kind="spherical", sill=0.4, ranges=(30, 18, 20), azimuth=35),
        Structure(kind="spherical", sill=0.4, ranges=(140, 80, 60), azimuth=35),
    ),
)


@dataclass(frozen=True)
class SyntheticDeposit:
    """Lognormal grades in %, lengths in metres. Assays are unbiased, and carry the nugget."""

    seed: int = 0

    def true_grades(self, grid: BlockGrid, elevation: float, nodes_per_side: int = 2) -> Floats:
        """(rows, columns): the mean grade of each block."""
        scores = self._field.on(grid, elevation, nodes_per_side)[..., 0].astype(float)
        grades = _MEDIAN_GRADE * np.exp(
            _LOG_SPREAD * scores + _LOG_SPREAD**2 * _VARIOGRAM.nugget / 2
        )
        return grades.reshape(grid.rows, nodes_per_side, grid.columns, nodes_per_side).mean(
            axis=(1, 3)
        )

    def drill(self, pattern: BlockGrid, elevation: float, number: int) -> Samples:
        """A hole near the centre of each of the pattern's cells. `number` keys its errors."""
        random = np.random.default_rng([self.seed, number])
        places = (
            pattern.centres() + random.normal(0, 0.06 * pattern.block_size, (pattern.size, 2))
        ).round(2)
        points = np.column_stack([places, np.full(pattern.size, elevation)])
        scores = self._field.at(points)[:, 0] + random.normal(
            0, _VARIOGRAM.nugget**0.5, pattern.size
        )
        grades = (_MEDIAN_GRADE * np.exp(_LOG_SPREAD * scores)).round(3)
        return Samples(points, {VARIABLE: grades}, ids=range(1, pattern.size + 1))

    @cached_property
    def _field(self) -> RandomField:
        return RandomField(_VARIOGRAM, seed=self.seed)
