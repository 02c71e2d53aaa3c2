"""DIGLIM as published (Norrena, Neufeld and Deutsch, 2002): one polygon, grown from a seed."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import shapely
from numpy.typing import ArrayLike
from pydantic import Field, PositiveFloat, model_validator

from gradecontrol.diglimits.blocks.problem import MAX_VALUE, per_block
from gradecontrol.diglimits.diglim.annealing import Annealer, Schedule, Trace
from gradecontrol.diglimits.lines.network import Network
from gradecontrol.diglimits.lines.surfaces import Surfaces
from gradecontrol.errors import InputError
from gradecontrol.grid import BlockGrid
from gradecontrol.values import Value

_INSET = 1e-4  # blocks between the polygon and its window, so that the two never touch


class DiglimSettings(Value):
    """The parameters of `anneal_polygon`. Lengths are in the grid's unit."""

    window: tuple[float, float, float, float]
    """West, south, east and north: the polygon stays within."""
    is_ore: bool = True
    """An ore polygon takes in profit, and a waste polygon takes in loss."""
    digability: float = Field(ge=0, le=1)
    shortest_edge: PositiveFloat
    longest_edge: PositiveFloat
    step: PositiveFloat
    """The farthest that one perturbation moves a vertex."""
    schedule: Schedule
    seed: int = Field(default=0, ge=0, lt=2**63)
    direction: float = 0.0
    """Azimuth of mining, in degrees."""
    direction_penalty: float = Field(default=0.0, ge=0, le=10)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        west, south, east, north = self.window
        if west >= east or south >= north:
            raise ValueError("the window's minimum must be below its maximum, in x and in y")
        if self.longest_edge < 2 * self.shortest_edge:
            raise ValueError("the longest edge must be at least twice the shortest")
        return self

    def window_on(self, grid: BlockGrid) -> shapely.Polygon:
        """The part of the window that the grid covers."""
        if grid.azimuth:
            raise InputError("a DIGLIM window needs a grid that is not rotated")
        extent = shapely.box(*grid.to_world([(0, 0), (grid.columns, grid.rows)]).ravel())
        window = shapely.box(*self.window).intersection(extent)
        if window.area < grid.block_size**2:
            raise InputError(
                f"the window covers less than one block of the grid, which spans {extent.bounds}"
            )
        return shapely.box(*window.bounds)


@dataclass(frozen=True)
class SeededLimit:
    """What `anneal_polygon` gives. Profit and penalty are in the unit of its `profit`."""

    polygon: shapely.Polygon
    profit: float
    """Of the ground inside: negative for a waste polygon."""
    penalty: float
    trace: Trace
    """Its `value` is the profit inside the polygon."""


def anneal_polygon(
    grid: BlockGrid, profit: ArrayLike, start: shapely.Polygon, settings: DiglimSettings
) -> SeededLimit:
    """Anneal the seed polygon `start` on the expected `profit` of each whole block."""
    window = settings.window_on(grid)
    in_window = grid.fractions(window) > 0
    profits = np.where(in_window, per_block(profit, grid.shape, "profit"), 0.0)
    if not (usable := np.abs(profits) <= MAX_VALUE).all():
        east, north = grid.centres()[np.flatnonzero(~usable)[0]]
        raise InputError(
            f"the block at ({east:.10g}, {north:.10g}) is in the window and has no profit"
        )
    if start.geom_type != "Polygon" or not start.is_valid or start.is_empty or start.interiors:
        raise InputError("the seed must be one valid polygon without holes")

    frame = shapely.transform(window, grid.to_cells)
    room = frame.buffer(-_INSET, join_style="mitre")
    seed = shapely.transform(start, grid.to_cells).intersection(room).simplify(_INSET / 10)
    if not isinstance(seed, shapely.Polygon) or seed.area < _INSET:
        raise InputError("the seed polygon must have one piece, and no more, inside the window")
    sign = 1.0 if settings.is_ore else -1.0
    values = np.stack([np.zeros(grid.shape), sign * profits], axis=2)
    annealer = Annealer(
        Surfaces.of(values, np.zeros(grid.shape), np.ones(grid.shape)),
        digability=settings.digability,
        shortest=settings.shortest_edge / grid.block_size,
        longest=settings.longest_edge / grid.block_size,
        step=settings.step / grid.block_size,
        seed=settings.seed,
        direction=settings.direction,
        direction_penalty=settings.direction_penalty,
        window=room.bounds,
    )
    faces = np.array([shapely.Polygon(frame.exterior, [seed.exterior]), seed])
    network = Network.of_polygons(faces, np.array([0, 1]))
    network, trace, _ = annealer.run(network, settings.schedule)
    trace = replace(trace, value=sign * trace.value)
    polygon = shapely.transform(network.polygons()[1], grid.to_world)
    return SeededLimit(polygon, float(trace.value[-1]), float(trace.penalty[-1]), trace)
