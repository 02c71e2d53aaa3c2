"""The plan grid of one bench, shared by estimation, dig limits and accounting."""

import math
from typing import Self

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from pydantic import PositiveFloat, PositiveInt
from shapely.geometry.base import BaseGeometry

from gradecontrol.cell_shares import cell_shares
from gradecontrol.errors import InputError
from gradecontrol.values import Floats, Ints, Value

MAX_BLOCKS = 1_000_000
_ROUNDING = 1e-9


class BlockGrid(Value):
    """Square blocks in rows. Arrays are (rows, columns); a flat index is row * columns + column."""

    easting: float
    """Of the outer corner of block (0, 0)."""
    northing: float
    block_size: PositiveFloat
    columns: PositiveInt
    rows: PositiveInt
    azimuth: float = 0.0
    """Degrees clockwise from north of the direction in which the row number grows."""

    @classmethod
    def covering(
        cls,
        outline: BaseGeometry,
        block_size: float,
        azimuth: float = 0.0,
        max_blocks: int = MAX_BLOCKS,
    ) -> Self:
        """The smallest grid that starts at the outline's own corner and covers it."""
        corners = shapely.get_coordinates(outline)
        axes = _axes(azimuth)
        along_axes = (corners - corners[0]) @ axes.T
        low, extent = along_axes.min(axis=0), np.ptp(along_axes, axis=0)
        columns, rows = (max(1, math.ceil(side / block_size - 1e-6)) for side in extent)
        if columns * rows > max_blocks:
            raise InputError(
                f"an area of {extent[0]:,.0f} by {extent[1]:,.0f} needs {columns * rows:,} blocks "
                f"of {block_size:g}, and the limit is {max_blocks:,}: "
                "look for a mistyped coordinate, or use larger blocks"
            )
        easting, northing = corners[0] + low @ axes
        return cls(
            easting=easting,
            northing=northing,
            block_size=block_size,
            columns=columns,
            rows=rows,
            azimuth=azimuth,
        )

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def size(self) -> int:
        return self.rows * self.columns

    def to_cells(self, points: ArrayLike) -> Floats:
        """(easting, northing) to fractional (column, row), counted from the grid's corner."""
        offsets = np.asarray(points, dtype=float) - (self.easting, self.northing)
        return offsets @ _axes(self.azimuth).T / self.block_size

    def to_world(self, cells: ArrayLike) -> Floats:
        """The inverse of `to_cells`."""
        offsets = np.asarray(cells, dtype=float) * self.block_size @ _axes(self.azimuth)
        return offsets + np.array([self.easting, self.northing])

    def centres(self) -> Floats:
        """(size, 2) eastings and northings, in flat order."""
        return self.to_world(self._corner_cells() + 0.5)

    def locate(self, points: ArrayLike) -> Ints:
        """The flat index of the block under each point, or -1 off the grid."""
        cells = self.to_cells(points)
        limit = np.array([self.columns, self.rows])
        on_grid = ((cells >= -_ROUNDING) & (cells <= limit + _ROUNDING)).all(axis=-1)
        whole = np.clip(cells, 0, limit - 1).astype(np.int64)
        return np.where(on_grid, whole[..., 1] * self.columns + whole[..., 0], -1)

    def squares(self) -> NDArray[np.object_]:
        """Every block as a shapely polygon, in flat order."""
        unit_square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
        return np.asarray(
            shapely.polygons(self.to_world(self._corner_cells()[:, None] + unit_square))
        )

    def fractions(self, area: BaseGeometry) -> Floats:
        """(rows, columns): the exact share of each block that lies inside `area`."""
        return cell_shares(shapely.transform(area, self.to_cells), self.shape)

    def _corner_cells(self) -> Floats:
        row, column = np.divmod(np.arange(self.size), self.columns)
        return np.column_stack([column, row]).astype(float)


def _axes(azimuth: float) -> Floats:
    sine, cosine = math.sin(math.radians(azimuth)), math.cos(math.radians(azimuth))
    return np.array([[cosine, -sine], [sine, cosine]])
