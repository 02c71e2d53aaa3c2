"""A bench whose grade is known everywhere, to try grade control on."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gradecontrol.errors import InputError
from gradecontrol.geostats import (
    DENSITY,
    GradeModel,
    RandomField,
    Samples,
    SearchPass,
    VariableModel,
    gaussian_field,
    krige,
)
from gradecontrol.grid import MAX_BLOCKS, BlockGrid
from gradecontrol.values import Floats


@dataclass(frozen=True)
class Reference:
    """A bench of known grades and densities, as (rows, columns) of fine cells."""

    grid: BlockGrid
    variable: str
    grades: Floats
    densities: Floats
    """In t/m3."""
    floor: float
    height: float
    metres_per_unit: float = 1.0

    @classmethod
    def of_cells(
        cls,
        cells: Samples,
        variable: str,
        height: float,
        density: float = 2.6,
        metres_per_unit: float = 1.0,
    ) -> Self:
        """From the centres of a whole rectangle of square cells, in any order."""
        places = cells.coordinates[:, :2]
        eastings, northings = (np.unique(axis.round(6)) for axis in places.T)
        steps = np.concatenate([np.diff(eastings), np.diff(northings)])
        whole = len(cells) == len(eastings) * len(northings) == len(np.unique(places, axis=0))
        if not (whole and len(steps) and np.allclose(steps, steps[0], rtol=1e-3)):
            raise InputError(
                "a reference must be one bench of square cells, with none missing or repeated"
            )
        if missing := np.isnan(cells.column(variable)).sum():
            raise InputError(f"{missing:,} cells of the reference have no {variable}")
        size = float(steps.mean())
        grid = BlockGrid(
            easting=eastings[0] - size / 2,
            northing=northings[0] - size / 2,
            block_size=size,
            columns=len(eastings),
            rows=len(northings),
        )
        order = np.argsort(grid.locate(places))
        grades, densities = (
            cells.column(name)[order].reshape(grid.shape) for name in (variable, DENSITY)
        )
        floor = float(cells.coordinates[0, 2]) - height / 2
        densities = np.nan_to_num(densities, nan=density)
        return cls(grid, variable, grades, densities, floor, height, metres_per_unit)

    @classmethod
    def simulated(
        cls,
        model: GradeModel,
        variable: str,
        grid: BlockGrid,
        floor: float,
        height: float,
        *,
        samples: Samples | None = None,
        density: float = 2.6,
        metres_per_unit: float = 1.0,
        seed: int = 0,
    ) -> Self:
        """One realisation at point support, through the `samples` if there are any."""
        if grid.size > MAX_BLOCKS:
            raise InputError(
                f"the reference would have {grid.size:,} cells, and the limit is {MAX_BLOCKS:,}"
            )
        entry, middle = model.of(variable), floor + height / 2
        scores = _scores(entry, grid, middle, samples, 2 * seed)
        densities = np.full(grid.shape, density)
        if DENSITY in model.names:
            shared = model.correlation_matrix([variable, DENSITY])[0, 1]
            own = _scores(model.of(DENSITY), grid, middle, None, 2 * seed + 1)
            densities = model.of(DENSITY).transform.to_grades(
                shared * scores + math.sqrt(1 - shared**2) * own
            )
        grades = entry.transform.to_grades(scores)
        return cls(grid, variable, grades, densities, floor, height, metres_per_unit)

    @property
    def tonnes(self) -> Floats:
        return self.densities * self.grid.block_size**2 * self.height * self.metres_per_unit**3

    @property
    def extent(self) -> Floats:
        """Along the grid's columns and rows."""
        return np.array([self.grid.columns, self.grid.rows]) * self.grid.block_size

    def drill(self, spacing: float, error: float = 0.0, seed: int = 0) -> Samples:
        """A square pattern in a random position. `error` is the assays' relative deviation."""
        if not self.grid.block_size <= spacing <= self.extent.min() / 2:
            raise InputError(
                f"a spacing of {spacing:g} must lie between the reference's cell size, "
                f"{self.grid.block_size:g}, and half its width, {self.extent.min() / 2:g}"
            )
        random = np.random.default_rng(seed)
        column, row = np.meshgrid(
            *(
                (
                    np.arange(random.uniform(0, spacing), side, spacing) // self.grid.block_size
                ).astype(int)
                for side in self.extent
            )
        )
        places = self.grid.to_world(np.column_stack([column.ravel(), row.ravel()]) + 0.5)
        values = {self.variable: with_error(self.grades[row, column].ravel(), error, random)}
        if np.ptp(self.densities):
            values[DENSITY] = self.densities[row, column].ravel()
        return Samples(
            np.column_stack([places, np.full(len(places), self.floor + self.height / 2)]), values
        )


def with_error(grades: Floats, error: float, random: np.random.Generator) -> Floats:
    """Lognormal, so that the assays stay unbiased and never fall below zero."""
    variance = math.log1p(error**2)
    return grades * random.lognormal(-variance / 2, math.sqrt(variance), grades.shape)


def summed(amounts: ArrayLike, cell_size: float, size: float) -> Floats:
    """(..., rows, columns) amounts, summed in blocks of another size from the same corner."""
    array = np.asarray(amounts, dtype=float)
    rows, columns = (_overlaps(count, size / cell_size) for count in array.shape[-2:])
    return rows @ array @ columns.T


def _overlaps(cells: int, cells_per_block: float) -> Floats:
    """(blocks, cells): the share of each cell in each block."""
    starts = np.arange(math.ceil(cells / cells_per_block - 1e-9))[:, None] * cells_per_block
    cell = np.arange(cells)
    return np.clip(np.minimum(starts + cells_per_block, cell + 1) - np.maximum(starts, cell), 0, 1)


def _scores(
    entry: VariableModel, grid: BlockGrid, elevation: float, samples: Samples | None, seed: int
) -> Floats:
    variogram = entry.variogram
    scores = gaussian_field(variogram, grid, seed=seed, elevation=elevation)[0]
    if samples is None:
        return scores
    known = samples.having(entry.variable)
    nugget = np.random.default_rng(seed).normal(0, math.sqrt(variogram.nugget), len(known))
    drawn = RandomField(variogram, seed=seed).at(known.coordinates)[:, 0] + nugget
    correction = krige(
        known.coordinates,
        entry.scores(known.column(entry.variable)) - drawn,
        np.column_stack([grid.centres(), np.full(grid.size, elevation)]),
        variogram,
        mean=0.0,
        mean_variance=entry.mean_variance,
        passes=(SearchPass(max_samples=16),),
    )
    return scores + correction.mean.reshape(grid.shape)
