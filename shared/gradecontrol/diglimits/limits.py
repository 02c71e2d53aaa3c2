"""From a value per block and destination to polygons that tile the blast."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy import ndimage
from shapely.geometry.base import BaseGeometry

from gradecontrol.diglimits.blast import BlastProblem, Neighbours
from gradecontrol.diglimits.blocks.problem import WidthProblem, typical
from gradecontrol.diglimits.diglim.annealing import Annealer, Trace
from gradecontrol.diglimits.lines.dividing import Divider
from gradecontrol.diglimits.lines.network import OUTSIDE
from gradecontrol.diglimits.lines.straightening import Straightener
from gradecontrol.diglimits.lines.surfaces import Surfaces
from gradecontrol.diglimits.lines.tiling import GridOutline
from gradecontrol.diglimits.lines.width import by_destination, width_held
from gradecontrol.diglimits.settings import LimitSettings
from gradecontrol.grid import BlockGrid
from gradecontrol.values import Floats, Ints

_QUICK_EFFORT = 0.25
_STAKE_PRICE = 0.7  # of what a block loses on the wrong side of a typical contact


@dataclass(frozen=True)
class Region:
    """One dig block. `destination` is an index, and `value` is in the unit of the values."""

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
    selected: Ints | None = None
    """As `labels`, but of the whole blocks selected before lines were drawn."""
    apparent_gain: float = 0.0
    """About what `gain_in_sight` finds on these very lines, since it knows only whole blocks."""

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
    neighbours: Neighbours = (),
) -> DigLimits:
    """The dig limits of one blast.

    `values` is money per block and destination, and `tonnes` is per block, both flat or in rows,
    and both for the part of the block that is inside `outline`. `standing` is the `labels` of
    earlier limits, which then change only for a gain. `frozen` is -1 or the label that a block
    must keep: a destination for dug ground, or any higher number for ground that is held.
    `neighbours` is undug ground beyond the edge, as (polygon, destination): it counts towards
    the width of that destination only. Other ground beyond the edge counts for any.
    """
    given = BlastProblem(grid, outline, values, settings, standing, frozen, neighbours)
    problem = given.blocks
    blast = GridOutline(grid, outline, problem.margin)
    mass = problem.checked_tonnes(tonnes)
    labels = selected = given.select(mass, settings.effort)
    block_value, violations = problem.value_of(labels), int(problem.too_narrow(labels).sum())

    surfaces = Surfaces.of(problem.values, mass, given.fractions)
    minimum = settings.minimum_tonnes or 0.0
    straightener = Straightener(
        problem,
        surfaces,
        tolerance=settings.smoothing,
        widths=complex(*settings.widths_on(grid)[::-1]),
        stake_price=_STAKE_PRICE * (typical(given.contrasts.ravel()) or 1.0),
        contact_prices=given.contact_prices,
        minimum_tonnes=given.minimum_tonnes(mass),
    )
    network = straightener.run(blast.merge_scraps(blast.tile(labels), problem, surfaces, minimum))
    trace = None
    if settings.method == "polygon-annealing":
        annealer = _annealer(grid, problem, surfaces, settings)
        network, trace = annealer.refine(network, settings.effort)
    faces = network.faces_at_centres(labels.shape)
    is_drawn = (faces != OUTSIDE) & problem.inside & (problem.frozen < 0)
    labels = np.where(is_drawn, network.labels[faces], labels)
    polygons = blast.to_world(network).polygons()
    regions = _regions(given, mass, list(polygons.values()), network.labels[list(polygons)])
    ground = by_destination((region.polygon, region.destination) for region in regions)
    diggable = [area for label, area in ground.items() if label < problem.destinations]
    return DigLimits(
        regions=tuple(regions),
        labels=problem.cropped(labels),
        value=sum(region.value for region in regions),
        block_value=block_value,
        free_value=problem.free_value,
        width_held=width_held(diggable, outline, settings.narrowest, overhang=settings.overhang),
        width_violations=violations,
        trace=trace,
        selected=problem.cropped(selected),
        apparent_gain=_gain_in_zones(problem, selected, labels),
    )


def gain_in_sight(
    grid: BlockGrid,
    outline: BaseGeometry,
    values: ArrayLike,
    settings: LimitSettings,
    *,
    standing: ArrayLike,
    frozen: ArrayLike | None = None,
    neighbours: Neighbours = (),
    tonnes: ArrayLike | None = None,
) -> float:
    """The money that a quick search gains on `standing`, in the zones where it gains.

    Arguments are as for `draw_limits`. Without `tonnes`, the minimum tonnage is ignored.
    """
    given = BlastProblem(grid, outline, values, settings, standing, frozen, neighbours)
    problem = given.blocks
    mass = problem.checked_tonnes(np.zeros(grid.shape) if tonnes is None else tonnes)
    labels = given.select(mass, settings.effort * _QUICK_EFFORT)
    return _gain_in_zones(problem, labels, problem.with_margin(standing, "standing", -1))


def _gain_in_zones(problem: WidthProblem, labels: Ints, before: Ints) -> float:
    """Lines beat whole blocks in places, and that must not hide a gain elsewhere."""
    zones, _ = ndimage.label(labels != before, np.ones((3, 3)))
    gains = problem.values_at(labels) - problem.values_at(before)
    return float(np.bincount(zones.ravel(), gains.ravel()).clip(0).sum())


def _regions(
    given: BlastProblem, tonnes: Floats, polygons: list[shapely.Polygon], labels: Ints
) -> list[Region]:
    """The polygons divided into dig blocks, and measured."""
    grid, problem = given.grid, given.blocks
    density, values = (problem.cropped(given.per_whole_block(x)) for x in (tonnes, problem.values))
    is_held = labels >= problem.destinations
    regions = []
    for polygon, index in Divider(grid, density, given.settings).divide(polygons, list(is_held)):
        shares, label = grid.fractions(polygon), int(labels[index])
        value = 0.0 if is_held[index] else float((shares * values[..., label]).sum())
        regions.append(Region(polygon, label, float((shares * density).sum()), value))
    return sorted(regions, key=lambda region: (region.destination, region.polygon.bounds))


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
        minimum_tonnes=settings.minimum_tonnes or 0.0,
        dug=problem.dug if problem.dug.any() else None,
    )
