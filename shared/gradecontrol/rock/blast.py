"""A blast as it was designed and estimated, before it moves."""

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
