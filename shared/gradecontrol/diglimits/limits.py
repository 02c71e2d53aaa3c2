"""From a value per block and destination to polygons that tile the blast."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from gradecontrol.diglimits.blocks.problem import WidthProblem
from gradecontrol.diglimits.blocks.search import search
from gradecontrol.diglimits.blocks.tonnage import enforce_minimum
from gradecontrol.diglimits.diglim.annealing import Annealer, Trace
from gradecontrol.diglimits.lines.network import OUTSIDE
from gradecontrol.diglimits.lines.straightening import straighten
from gradecontrol.diglimits.lines.surfaces import Surfaces
from gradecontrol.diglimits.lines.tiling import GridOutline
from gradecontrol.diglimits.lines.width import width_held
from gradecontrol.diglimits.settings import LimitSettings
from gradecontrol.errors import InputError
from gradecontrol.grid import BlockGrid
from gradecontrol.values import Floats, Ints

_WHOLE = 1 - 1e-6
_QUICK_EFFORT = 0.25


@dataclass(frozen=True)
class Region:
    """One connected piece of the blast that goes to one destination."""

    polygon: shapely.Polygon
    destination: int
    tonnes: float
    value: float


@dataclass(frozen=True)
class DigLimits:
    """What `draw_limits` gives. Values are money, in the unit of its `values`."""

    regions: tuple[Region, ...]
    """They tile the outline, and neighbours have the same vertices along their common edge."""
    labels: Ints
    """(rows, columns): the destination at each block's centre, or -1 outside the blast."""
    value: float
    """Of the regions, counting each block by its exact share."""
    block_value: float
    """Of the whole blocks selected under the mining width, before lines were drawn."""
    free_value: float
    """If every block could go to its own best destination."""
    width_held: float
    """The share of the blast's area that the regions leave at least 90% of the width wide."""
    width_violations: int
    """Selected blocks that are in no square of one destination. Only frozen ground forces any."""
    trace: Trace | None = None
    """The course of polygon annealing, where that is the method."""

    @property
    def smoothing_cost(self) -> float:
        """The value given up by drawing lines in place of block edges. It can be negative."""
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
    """The dig limits of one blast.

    `values` is money per block and destination, and `tonnes` is per block, both flat or in rows,
    and both for the part of the block that is inside `outline`. `standing` is the `labels` of
    earlier limits, which then change only for a gain. `frozen` is -1 or the label that a block
    must keep: a destination for dug ground, or any higher number for ground that is held.
    """
    blast = GridOutline(grid, outline)
    fractions = grid.fractions(outline)
    problem = _problem(grid, fractions, values, settings, standing, frozen)
    mass = problem.checked_tonnes(tonnes)

    labels = search(problem, seed=settings.seed, effort=settings.effort)
    if settings.minimum_tonnes:
        labels = enforce_minimum(problem, labels, mass, settings.minimum_tonnes)
    block_value, violations = problem.value_of(labels), int(problem.too_narrow(labels).sum())

    surfaces = Surfaces.of(problem.values, mass, fractions)
    network = straighten(
        blast.merge_scraps(blast.tile(labels), problem, surfaces, settings.minimum_tonnes),
        problem,
        surfaces,
        tolerance=settings.smoothing,
        width=settings.narrowest / grid.block_size,
        minimum_tonnes=settings.minimum_tonnes,
    )
    trace = None
    if settings.method == "polygon-annealing":
        annealer = _annealer(grid, problem, surfaces, settings)
        network, trace = annealer.refine(network, settings.effort)
    faces = network.faces_at_centres(grid.shape)
    is_drawn = (faces != OUTSIDE) & problem.inside & (problem.frozen < 0)
    labels = np.where(is_drawn, network.labels[faces], labels)
    weights, worth = surfaces.tonnes_by_face(network).clip(0), surfaces.value_by_face(network)
    regions = [
        Region(polygon, int(network.labels[face]), float(weights[face]), float(worth[face]))
        for face, polygon in blast.to_world(network).polygons().items()
    ]
    regions.sort(key=lambda region: (region.destination, region.polygon.bounds))
    diggable = [region.polygon for region in regions if region.destination < problem.destinations]
    return DigLimits(
        regions=tuple(regions),
        labels=labels,
        value=float(worth.sum()),
        block_value=block_value,
        free_value=problem.free_value,
        width_held=width_held(diggable, outline, settings.narrowest),
        width_violations=violations,
        trace=trace,
    )


def gain_in_sight(
    grid: BlockGrid,
    outline: BaseGeometry,
    values: ArrayLike,
    settings: LimitSettings,
    *,
    standing: ArrayLike,
    frozen: ArrayLike | None = None,
) -> float:
    """The money that a quick search gains on `standing`. Arguments are as for `draw_limits`."""
    problem = _problem(grid, grid.fractions(outline), values, settings, standing, frozen)
    labels = search(problem, seed=settings.seed, effort=settings.effort * _QUICK_EFFORT)
    return problem.value_of(labels) - problem.value_of(np.reshape(standing, grid.shape))


def _annealer(
    grid: BlockGrid, problem: WidthProblem, surfaces: Surfaces, settings: LimitSettings
) -> Annealer:
    shortest, longest = (length / grid.block_size for length in settings.edge_lengths(grid))
    return Annealer(
        surfaces,
        digability=settings.digability,
        shortest=shortest,
        longest=longest,
        step=min(shortest, 1.0),
        seed=settings.seed,
        direction=settings.direction_on(grid),
        direction_penalty=settings.direction_penalty,
        minimum_tonnes=settings.minimum_tonnes,
        dug=problem.dug if problem.dug.any() else None,
    )


def _problem(
    grid: BlockGrid,
    fractions: Floats,
    values: ArrayLike,
    settings: LimitSettings,
    standing: ArrayLike | None,
    frozen: ArrayLike | None,
) -> WidthProblem:
    worth = np.asarray(values, dtype=float)
    if worth.shape[:-1] not in (grid.shape, (grid.size,)):
        raise InputError(
            f"values has shape {worth.shape}: it needs a row for each of {grid.size} blocks"
        )
    return WidthProblem.of(
        worth.reshape(*grid.shape, worth.shape[-1]),
        settings.footprint(grid),
        inside=fractions > 0,
        whole=fractions >= _WHOLE,
        standing=standing,
        frozen=frozen,
        overhang=settings.overhang,
    )
