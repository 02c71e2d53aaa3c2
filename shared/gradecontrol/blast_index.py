"""A coarse spatial index of blasts, so that finding one does not slow down as the pit grows."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from gradecontrol.rock import Blast
from gradecontrol.runtime import Collection, Context, State
from gradecontrol.values import Value

Bounds = tuple[float, float, float, float]
"""West, south, east and north."""
_CELL = 250.0


class Footprint(NamedTuple):
    """Where a blast lies, roughly."""

    blast_id: str
    floor: float
    height: float
    bounds: Bounds


class Cell(Value):
    """The blasts that reach into one square of a pit."""

    footprints: list[Footprint]


class BlastIndex(Collection[Cell]):
    """By pit, column and row."""

    def add(self, context: Context, blast: Blast, bounds: Bounds) -> None:
        """An earlier design's footprint may linger in other cells, and only costs a look."""
        footprint = Footprint(blast.blast_id, blast.floor, blast.height, bounds)
        for key in cells_of(blast.pit, bounds):
            cell = context.get(self, key) or Cell(footprints=[])
            others = [other for other in cell.footprints if other.blast_id != blast.blast_id]
            context.put(self, key, Cell(footprints=[*others, footprint]))

    def near(self, state: State, pit: str, bounds: Bounds, reach: float) -> list[Footprint]:
        """The blasts of any bench that may lie within `reach` of `bounds`."""
        west, south = bounds[0] - reach, bounds[1] - reach
        east, north = bounds[2] + reach, bounds[3] + reach
        return [
            footprint
            for key in cells_of(pit, (west, south, east, north))
            if (cell := state.get(self, key))
            for footprint in cell.footprints
            if (box := footprint.bounds)[0] <= east
            and box[2] >= west
            and box[1] <= north
            and box[3] >= south
        ]


def cells_of(pit: str, bounds: Bounds) -> Iterator[tuple[str, str, str]]:
    """The keys of the squares that `bounds` reach."""
    west, south, east, north = (math.floor(edge / _CELL) for edge in bounds)
    for column, row in itertools.product(range(west, east + 1), range(south, north + 1)):
        yield pit, str(column), str(row)
