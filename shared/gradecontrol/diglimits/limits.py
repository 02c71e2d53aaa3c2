"""From a value per block and destination to polygons that tile the blast."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy import ndimage
from shapely.geometry.base import BaseGeometry

from gradecontrol.diglimits.settings import LimitSettings
from gradecontrol.grid import BlockGrid
from gradecontrol.values import Ints


@dataclass(frozen=True)
class Region:
    """One connected piece of the blast that goes to one destination."""

    polygon: shapely.Polygon
    destination: int
    tonnes: float
    value: float


@dataclass(frozen=True)
class DigLimits:
    regions: tuple[Region, ...]
    labels: Ints
    value: float
    block_value: float
    free_value: float
    width_held: float
    width_violations: int

    @property
    def smoothing_cost(self) -> float:
        return self.block_value - self.value


def draw_limits(
    grid: BlockGrid,
    outline: BaseGeometry,
    values: ArrayLike,
    tonnes: ArrayLike,
    settings: LimitSettings,
    *,
    standing: ArrayLike | None = None,
    frozen: ArrayLike | None = None,
) -> DigLimits:
    """The best destination of each tile of one mining width."""
    fractions = grid.fractions(outline)
    inside = fractions > 0
    worth = np.where(inside[..., None], np.reshape(values, (*grid.shape, -1)), 0.0)
    mass = np.where(inside, np.reshape(tonnes, grid.shape), 0.0)
    rows, columns = (
        np.minimum(np.arange(n) // w, max(n // w - 1, 0))
        for n, w in zip(grid.shape, settings.footprint(grid), strict=True)
    )
    tiles = np.zeros((rows[-1] + 1, columns[-1] + 1, worth.shape[2]))
    np.add.at(tiles, np.ix_(rows, columns), worth)
    labels = tiles.argmax(axis=2)[np.ix_(rows, columns)]
    if frozen is not None:
        kept = np.reshape(frozen, grid.shape)
        labels = np.where(kept >= 0, kept, labels)
    labels = np.where(inside, labels, -1)
    squares = grid.squares().reshape(grid.shape)
    regions = []
    for label in np.unique(labels[inside]):
        pieces, count = ndimage.label(labels == label)
        for piece in range(1, count + 1):
            own = pieces == piece
            area = shapely.union_all(squares[own]).intersection(outline)
            value = worth[own, label].sum() if label < worth.shape[2] else 0.0
            for part in shapely.get_parts(area):
                if part.area > 1e-9:
                    share = part.area / area.area
                    regions.append(Region(part, int(label), mass[own].sum() * share, value * share))
    total = sum(region.value for region in regions)
    return DigLimits(tuple(regions), labels, total, total, worth.max(axis=2).sum(), 1.0, 0)
