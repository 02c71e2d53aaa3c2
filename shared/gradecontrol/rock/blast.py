"""A blast as it was designed and estimated, before it moves."""

import math
from typing import Protocol

from gradecontrol.grid import BlockGrid
from gradecontrol.rock.shapes import Shape
from gradecontrol.values import Name, Value

MAX_FLITCHES = 10


class Blast(Shape):
    """A blast's place, with every default filled in."""

    blast_id: Name
    pit: Name
    bench: Name
    floor: float
    height: float
    grid: BlockGrid
    """Fixed once the blast is fired."""
    flitches: int = 1
    """The number of equal slices in which the bench is dug. Flitch 1 is the top."""

    @property
    def middle(self) -> float:
        """The elevation halfway up the bench."""
        return self.floor + self.height / 2

    @property
    def flitch_numbers(self) -> range:
        """From the top down."""
        return range(1, self.flitches + 1)

    def flitch_floor(self, flitch: int) -> float:
        """The elevation to which a flitch is dug."""
        return self.floor + self.height * (1 - flitch / self.flitches)

    def flitch_at(self, elevation: float) -> int:
        """Heave above the crest belongs to the top flitch, and a flitch's own floor to itself."""
        above = math.floor((elevation - self.floor) / self.height * self.flitches + 1e-9)
        return min(max(self.flitches - above, 1), self.flitches)


class Blocks(Value):
    """Columns with one entry for each block that the outline reaches."""

    index: list[int]
    """Ascending: (flitch - 1) x the grid's size + row x columns + column."""
    tonnes: list[float]
    """Of the part of the block inside the outline."""
    informed: list[bool]
    """False where too few assays lie near to decide a destination."""
    grade: dict[str, list[float]]
    """Expected grade by variable."""
    p10: dict[str, list[float]]
    p90: dict[str, list[float]]
    profit: dict[str, list[float]]
    """Expected profit per tonne by destination."""
    score: dict[str, list[float]] | None = None
    """What is maximised per tonne, where rules or a loss function make it differ from profit."""
    probability: dict[str, list[float]]
    """By destination: the chance that it is the best one."""
    domain: list[str | None] | None = None


class Estimate(Protocol):
    """A `blast.estimated` event is one."""

    @property
    def blast(self) -> Blast: ...
    @property
    def blocks(self) -> Blocks: ...
