"""A long-term block model, indexed so that finding a blast's blocks does not grow with it."""

from collections.abc import Mapping

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from gradecontrol.errors import InputError
from gradecontrol.grid import BlockGrid
from gradecontrol.values import Floats, Ints

_CORNERS = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])


class BlockModel:
    """Upright boxes of any size: regular, sub-blocked, partial, and rotated in plan.

    `centres` is (n, 3) in world coordinates. `sizes` is (3,) or (n, 3) along the model's own axes,
    whose y axis has `azimuth`. A grade that is negative or NaN is missing. `density` is in t/m3.
    In a partial model, rows share a block, and `proportion` says how much of it each one fills.
    What they leave of it is barren rock of `waste_density` or, without that, not in the model.
    """

    def __init__(
        self,
        centres: ArrayLike,
        sizes: ArrayLike,
        grades: Mapping[str, ArrayLike],
        *,
        density: ArrayLike,
        proportion: ArrayLike = 1.0,
        azimuth: float = 0.0,
        waste_density: float | None = None,
    ) -> None:
        self.centres: Floats = np.asarray(centres, dtype=float)
        count = len(self.centres)
        if not count or self.centres.shape != (count, 3):
            raise InputError(
                "a block model needs blocks, each with easting, northing and elevation"
            )
        self.sizes: Floats = np.broadcast_to(np.asarray(sizes, dtype=float), (count, 3))
        self.grades = {name: _column(values, count) for name, values in grades.items()}
        self.density = _column(density, count)
        self.proportion = _column(proportion, count)
        self.azimuth = azimuth
        self.waste_density = waste_density
        self._check()
        east, north, _ = self.centres[0]
        self.frame = BlockGrid(
            easting=east, northing=north, block_size=1, columns=1, rows=1, azimuth=azimuth
        )
        """Its `to_cells` gives coordinates along the model's axes."""
        self._index()

    def __len__(self) -> int:
        return len(self.centres)

    def near(self, area: BaseGeometry, floor: float, crest: float) -> Ints:
        """The rows, ascending, that reach between floor and crest and may reach the area."""
        outline = self.frame.to_cells(shapely.get_coordinates(area))
        low = np.append(outline.min(axis=0), floor) - self._tile / 2
        high = np.append(outline.max(axis=0), crest) + self._tile / 2
        first = np.maximum(np.floor((low - self._corner) / self._tile), 0).astype(np.int64)
        last = np.minimum((high - self._corner) // self._tile, self._tiles - 1).astype(np.int64)
        if (first > last).any():
            return np.empty(0, dtype=np.int64)
        level, row = np.mgrid[first[2] : last[2] + 1, first[1] : last[1] + 1]
        lines = (level * self._tiles[1] + row).ravel() * self._tiles[0]
        starts = np.searchsorted(self._keys, lines + first[0])
        ends = np.searchsorted(self._keys, lines + last[0], side="right")
        rows = np.sort(
            np.concatenate([self._order[a:b] for a, b in zip(starts, ends, strict=True)])
        )
        return rows[self.thickness(rows, floor, crest) > 0]

    def thickness(self, rows: Ints, floor: float, crest: float) -> Floats:
        """How much of each block's height lies between floor and crest."""
        middle, half = self.centres[rows, 2], self.sizes[rows, 2] / 2
        return np.maximum(np.minimum(middle + half, crest) - np.maximum(middle - half, floor), 0)

    def corners(self, rows: Ints) -> Floats:
        """(rows, 4, 2): each block's outline in world coordinates, anticlockwise."""
        middles = self.frame.to_cells(self.centres[rows, :2])
        return self.frame.to_world(middles[:, None] + _CORNERS * self.sizes[rows, None, :2])

    def _check(self) -> None:
        rules = {
            "has no position": np.isfinite(self.centres).all(axis=1),
            "has a size that is not above zero": ((self.sizes > 0) & (self.sizes < 1e9)).all(
                axis=1
            ),
            "has a density outside 0 to 25 t/m3": (self.density >= 0) & (self.density <= 25),
            "has a proportion outside 0 to 1": (self.proportion >= 0) & (self.proportion <= 1),
        }
        for fault, sound in rules.items():
            if not sound.all():
                raise InputError(f"block {np.argmin(sound) + 1:,} {fault}")

    def _index(self) -> None:
        """Sort blocks by the tile, as large as the largest block, that holds their centre."""
        self._tile = self.sizes.max(axis=0)
        axes = [*self.frame.to_cells(self.centres[:, :2]).T, self.centres[:, 2]]
        self._corner = np.array([axis.min() for axis in axes])
        tiles = np.array([axis.max() for axis in axes]) - self._corner
        tiles = np.floor(tiles / self._tile) + 1
        if tiles.prod() > 2**62:
            raise InputError("the blocks lie too far apart: look for a mistyped coordinate or size")
        self._tiles = tiles.astype(np.int64)
        keys = np.zeros(len(self), dtype=np.int64)
        for axis in (2, 1, 0):
            keys *= self._tiles[axis]
            keys += np.floor((axes[axis] - self._corner[axis]) / self._tile[axis]).astype(np.int64)
        self._order = np.argsort(keys, kind="stable")
        self._keys = keys[self._order]


def _column(values: ArrayLike, count: int) -> Floats:
    return np.broadcast_to(np.asarray(values, dtype=float), count)
