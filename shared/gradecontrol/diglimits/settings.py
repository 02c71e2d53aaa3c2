"""What a site asks of its dig limits: the `[limits]` section of the site file."""

import math
from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from gradecontrol.grid import BlockGrid
from gradecontrol.values import Value

Method = Literal["mining-width", "polygon-annealing"]


class LimitSettings(Value):
    """How expected values become polygons that a shovel can dig. Lengths are in the site's unit."""

    width: PositiveFloat
    """The mining width: the narrowest ground that can be dug to a destination of its own."""
    width_along: PositiveFloat | None = None
    """The mining width along the direction of mining, if it differs from `width`, across it."""
    direction: float | None = Field(default=None, ge=-360, le=360)
    """Azimuth in which the face advances, in degrees. By default, the blast's own."""
    overhang: bool = True
    """The blast's edge is not a contact: the ground beyond it counts towards the width. With
    false the width must fit inside the blast, which costs ore wherever the edge slants."""
    mixing_depth: NonNegativeFloat | None = None
    """Rock mixes to this depth on each side of a line between destinations, and a dig block must
    pay for that along its perimeter. By default, a fifth of the width."""
    minimum_tonnes: NonNegativeFloat | None = None
    """A lighter dig block grows or joins a neighbour. By default, two squares of the width,
    except where that would lose over 1% of what selection earns in the blast."""
    maximum_tonnes: PositiveFloat | None = None
    """A heavier dig block is cut into parcels along the direction of mining. By default, none."""
    method: Method = "mining-width"
    """"mining-width" holds the width as a rule. "polygon-annealing" (DIGLIM) starts from those
    limits and moves their vertices, trading value against sharp corners."""
    smoothing: float = Field(default=1.5, ge=0, le=3)
    """About how far, in blocks, a line may leave the block edges. 0 keeps the staircase. Up to 1,
    no line passes a block's centre, so steps remain where a slanting band is only just wide."""
    digability: float = Field(default=0.5, ge=0, le=1)
    """Polygon annealing: 0 follows the value wherever it leads, 1 gives the smoothest limits."""
    shortest_edge: PositiveFloat | None = None
    """Polygon annealing: the shortest line between two stakes. By default, half the width."""
    longest_edge: PositiveFloat | None = None
    """Polygon annealing: the longest line between two stakes. By default, six of the shortest."""
    direction_penalty: float = Field(default=0.0, ge=0, le=10)
    """Polygon annealing: the depth of ground, in blocks, that is lost to dilution along a limit
    that lies square across the direction of mining."""
    effort: float = Field(default=1.0, gt=0, le=100)
    """Scales the length of the search, and with it the run time."""
    seed: int = Field(default=0, ge=0, lt=2**63)
    """The same input and seed always give the same limits."""

    @model_validator(mode="after")
    def _edges_can_be_split(self) -> Self:
        if self.shortest_edge and self.longest_edge and self.longest_edge < 2 * self.shortest_edge:
            raise ValueError("longest_edge must be at least twice shortest_edge")
        return self

    @model_validator(mode="after")
    def _parcels_can_be_cut(self) -> Self:
        if self.maximum_tonnes and self.maximum_tonnes < 2 * (self.minimum_tonnes or 0):
            raise ValueError("maximum_tonnes must be at least twice minimum_tonnes")
        return self

    def footprint(self, grid: BlockGrid) -> tuple[int, int]:
        """The mining width in whole (rows, columns) of the grid, rounded up."""
        rows, columns = (max(1, math.ceil(width - 1e-6)) for width in self.widths_on(grid))
        return rows, columns

    def widths_on(self, grid: BlockGrid) -> tuple[float, float]:
        """The mining width in rows and in columns of the grid."""
        along, across = (
            (self.width_along or self.width) / grid.block_size,
            self.width / grid.block_size,
        )
        turn = math.radians(self.direction_on(grid))
        return (along, across) if abs(math.cos(turn)) >= abs(math.sin(turn)) else (across, along)

    @property
    def narrowest(self) -> float:
        """The smaller of the two mining widths."""
        return min(self.width, self.width_along or self.width)

    @property
    def mixing(self) -> float:
        """`mixing_depth`, or its default."""
        return self.narrowest / 5 if self.mixing_depth is None else self.mixing_depth

    @property
    def usual_minimum_area(self) -> float:
        """The area whose rock is the default minimum tonnage."""
        return 2 * self.width * (self.width_along or self.width)

    def edge_lengths(self, grid: BlockGrid) -> tuple[float, float]:
        """The shortest and the longest edge of polygon annealing."""
        default = max(self.narrowest / 2, grid.block_size)
        shortest = self.shortest_edge or min(default, (self.longest_edge or math.inf) / 2)
        return shortest, self.longest_edge or 6 * shortest

    def direction_on(self, grid: BlockGrid) -> float:
        """The direction of mining, in degrees clockwise from the grid's azimuth."""
        return 0.0 if self.direction is None else self.direction - grid.azimuth
