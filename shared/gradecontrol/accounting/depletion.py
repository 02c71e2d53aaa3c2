"""What a block model holds within a polygon and a bench."""

from dataclasses import dataclass

import numpy as np
from shapely.geometry.base import BaseGeometry

from gradecontrol.accounting.blockmodel import BlockModel
from gradecontrol.accounting.clipping import overlay
from gradecontrol.errors import InputError
from gradecontrol.grid import BlockGrid
from gradecontrol.units import METRES_PER, LengthUnit
from gradecontrol.values import Floats, Ints

# Centres and sizes that were rounded for a file overlap a little.
_MOST_OVERLAP = 1.02


@dataclass(frozen=True)
class Depletion:
    """Pieces of a model's blocks. Blocks without rock, or without the first grade, are left out."""

    rows: Ints
    cells: Ints
    """The cell of the grid in which each piece lies."""
    volume: Floats
    """In the length unit, cubed."""
    tonnes: Floats
    grades: dict[str, Floats]
    """NaN where missing."""

    def grade(self, variable: str, *, by_volume: bool = False) -> float | None:
        """Weighted by mass. Weighting by volume ignores density, as the direct method does."""
        known = ~np.isnan(self.grades[variable])
        weights = (self.volume if by_volume else self.tonnes)[known]
        return (
            float(self.grades[variable][known] @ weights / weights.sum()) if known.any() else None
        )


def deplete(
    model: BlockModel,
    area: BaseGeometry,
    floor: float,
    height: float,
    *,
    length_unit: LengthUnit = "m",
    grid: BlockGrid | None = None,
) -> Depletion:
    """The pieces of the model's blocks within `area`, from `floor` up by `height`, cut exactly.

    Lengths are in `length_unit`. With a `grid`, the pieces are also cut by its cells.
    """
    if grid is None:
        west, south, east, north = area.bounds
        grid = BlockGrid.covering(area, max(east - west, north - south))
    rows = model.near(area, floor, floor + height)
    shares, density = model.proportion[rows], model.density[rows]
    grades = {name: values[rows] for name, values in model.grades.items()}
    if model.waste_density is not None:
        waste, left = _unfilled(model, rows)
        rows, shares = np.append(rows, waste), np.append(shares, left)
        density = np.append(density, np.full(len(waste), model.waste_density))
        grades = {name: np.append(values, np.zeros(len(waste))) for name, values in grades.items()}
    rock = np.flatnonzero((density * shares > 0) & (next(iter(grades.values())) >= 0))
    block, cells, areas = overlay(area, model.corners(rows[rock]), grid)
    pieces = rock[block]
    volume = areas * model.thickness(rows[pieces], floor, floor + height) * shares[pieces]
    if volume.sum() > _MOST_OVERLAP * max(area.area, grid.block_size**2 * 1e-6) * height:
        raise InputError(
            f"the model's blocks overlap, and fill {volume.sum() / area.area / height:.0%} of the "
            "ground: check block_size, azimuth and proportion, and look for repeated rows"
        )
    return Depletion(
        rows=rows[pieces],
        cells=cells,
        volume=volume,
        tonnes=volume * METRES_PER[length_unit] ** 3 * density[pieces],
        grades={n: np.where(g[pieces] >= 0, g[pieces], np.nan) for n, g in grades.items()},
    )


def _unfilled(model: BlockModel, rows: Ints) -> tuple[Ints, Floats]:
    """One row of each block, and the share of the block that all its rows leave."""
    _, first, block = np.unique(model.centres[rows], axis=0, return_index=True, return_inverse=True)
    left = 1 - np.bincount(block.ravel(), model.proportion[rows], len(first))
    return rows[first], np.where(left > 1e-6, left, 0.0)
