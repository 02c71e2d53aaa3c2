"""The slab of rock that an estimate covers, and what has changed among its samples."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from gradecontrol.geostats.kernels import Singles, kernel
from gradecontrol.geostats.samples import Samples, Texts
from gradecontrol.geostats.search import stretched
from gradecontrol.geostats.variogram import rotation
from gradecontrol.grid import BlockGrid
from gradecontrol.values import Bools, Floats, Ints


@dataclass(frozen=True)
class Bench:
    """A grid of blocks for each flitch, top first. Nodes lie at mid-flitch, as composites do."""

    grid: BlockGrid
    floor: float
    height: float
    flitches: int = 1

    @property
    def size(self) -> int:
        """The number of blocks in all flitches."""
        return self.flitches * self.grid.size

    @property
    def levels(self) -> Floats:
        """The elevation of the middle of each flitch."""
        return self.floor + self.height * (np.arange(self.flitches)[::-1] + 0.5) / self.flitches

    @property
    def middle(self) -> float:
        return self.floor + self.height / 2

    @cached_property
    def axes(self) -> Floats:
        """Rows: the directions in which the column, the row and the elevation grow."""
        return rotation(self.grid.azimuth + 90)

    @cached_property
    def centres(self) -> Floats:
        plan = np.tile(self.grid.centres(), (self.flitches, 1))
        return np.column_stack([plan, self.levels.repeat(self.grid.size)])

    def offsets(self, nodes_per_side: int) -> Floats:
        """(nodes, 3): from a block's centre to each of its nodes."""
        steps = ((np.arange(nodes_per_side) + 0.5) / nodes_per_side - 0.5) * self.grid.block_size
        return np.array([(x, y, 0) for y in steps for x in steps]) @ self.axes

    def in_frame(self, points: Floats) -> Floats:
        """Along the grid's axes, from its corner at mid-bench."""
        return stretched(points - (self.grid.easting, self.grid.northing, self.middle), self.axes)

    def holds(self, points: Floats) -> Bools:
        """Which points are at this bench's level."""
        return np.asarray(np.abs(points[:, 2] - self.middle) <= self.height / 2)

    def count_near(self, points: Floats, radius: float) -> Ints:
        """For each block: the points on this bench within `radius` of its centre, in plan."""
        size = self.grid.block_size
        cells = self.in_frame(points) / size
        counts = _count_in_discs(cells, self.holds(points), radius / size, *self.grid.shape)
        return np.tile(counts, self.flitches)


class Zone(Protocol):
    """The standing estimate of some variables in one domain, by one method."""

    outcomes: dict[str, Singles]
    """By variable: (blocks, equally likely grades). Only wanted blocks are kept up to date."""
    error_variances: dict[str, Floats]
    """By variable, where the method gives a variance in place of several outcomes."""
    found: Bools
    """False where the search failed, and the outcome is merely the domain's mean."""

    def update(self, samples: Samples, wanted: Bools) -> Bools:
        """Catch up with `samples`, which are sorted by id. Returns the blocks that were redone."""


class SampleChanges:
    """A row of numbers for each sample, as last seen."""

    def __init__(self, columns: int) -> None:
        self._ids: Texts = np.empty(0, dtype=str)
        self._rows = np.empty((0, columns))

    def advance(self, ids: Texts, rows: Floats) -> tuple[Ints, Floats]:
        """For sorted ids: where each unchanged row stood (else -1), and rows that came or went."""
        before = np.full(len(ids), -1)
        if len(self._ids):
            found = np.searchsorted(self._ids, ids).clip(max=len(self._ids) - 1)
            # Compared as bits, so that a missing value equals a missing value.
            bits = f"V{rows.itemsize * rows.shape[1]}"
            same = self._rows.view(bits)[found, 0] == rows.view(bits)[:, 0]
            before = np.where(same & (self._ids[found] == ids), found, -1)
        gone = np.ones(len(self._ids), dtype=bool)
        gone[before[before >= 0]] = False
        changed = np.concatenate([self._rows[gone], rows[before < 0]])
        self._ids, self._rows = ids, rows
        return before, changed


@kernel
def _count_in_discs(cells: Floats, counted: Bools, radius: float, rows: int, columns: int) -> Ints:
    # Mark where each disc begins and ends in each row, and then add up along the rows.
    counts = np.zeros(rows * columns + 1, np.int64)
    radius *= 1 + 1e-9
    for i in range(len(cells)):
        x, y = cells[i, 0] - 0.5, cells[i, 1] - 0.5
        south, north = max(np.ceil(y - radius), 0), min(np.floor(y + radius) + 1, rows)
        for row in range(int(south), int(north) if counted[i] else 0):
            half = np.sqrt(max(radius**2 - (row - y) ** 2, 0))
            first, last = max(np.ceil(x - half), 0), min(np.floor(x + half), columns - 1)
            if first <= last:
                counts[row * columns + int(first)] += 1
                counts[row * columns + int(last) + 1] -= 1
    for block in range(1, len(counts)):
        counts[block] += counts[block - 1]
    return counts[:-1]
