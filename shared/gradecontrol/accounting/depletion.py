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
    rock = model.density[rows] * model.proportion[rows] > 0
    rows = rows[rock & (next(iter(model.grades.values()))[rows] >= 0)]
    block, cells, areas = overlay(area, model.corners(rows), grid)
    rows = rows[block]
    volume = areas * model.thickness(rows, floor, floor + height) * model.proportion[rows]
    if volume.sum() > _MOST_OVERLAP * max(area.area, grid.block_size**2 * 1e-6) * height:
        raise InputError(
            f"the model's blocks overlap, and fill {volume.sum() / area.area / height:.0%} of the "
            "ground: check block_size, azimuth and proportion, and look for repeated rows"
        )
    return Depletion(
        rows=rows,
        cells=cells,
        volume=volume,
        tonnes=volume * METRES_PER[length_unit] ** 3 * model.density[rows],
        grades={n: np.where(g[rows] >= 0, g[rows], np.nan) for n, g in model.grades.items()},
    )
