"""Grade control on a reference, blast by blast, with the service's estimator and optimiser."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from gradecontrol.diglimits import LimitSettings, draw_limits
from gradecontrol.economics import Economics, value_blocks
from gradecontrol.geostats import EstimationSettings, GradeModel, Samples, estimate_blast
from gradecontrol.grid import BlockGrid
from gradecontrol.studies.reference import Reference, summed
from gradecontrol.values import Floats, Ints

_BLOCKS_PER_SIDE = 50
_SEAM = 1e-6
"""Rounding leaves hairline gaps between blasts, which erosion would widen."""


@dataclass(frozen=True)
class EstimatedBlast:
    grid: BlockGrid
    outline: shapely.Polygon
    grades: Floats
    """(realisations, blocks)"""
    tonnes: Floats
    cells: Ints
    """Flat indices of the reference's cells whose centres lie in the blast."""


def estimate_blasts(
    reference: Reference,
    holes: Samples,
    model: GradeModel,
    settings: EstimationSettings,
    cutoffs: Sequence[float],
) -> list[EstimatedBlast]:
    blasts = []
    for number, (grid, outline, tonnes, _, cells) in enumerate(
        _blasts(reference, settings.block_size)
    ):
        near = holes[
            shapely.dwithin(outline, shapely.points(holes.coordinates[:, :2]), settings.halo)
        ]
        estimate = estimate_blast(
            near,
            grid,
            reference.floor,
            reference.height,
            model,
            settings,
            key=str(number),
            main_variable=reference.variable,
            cutoffs=cutoffs,
        )
        grades = estimate.realisations[reference.variable].astype(float)
        blasts.append(EstimatedBlast(grid, outline, grades, tonnes, cells))
    return blasts


def known_blasts(reference: Reference, block_size: float) -> list[EstimatedBlast]:
    """With the true grade of every block."""
    return [
        EstimatedBlast(grid, outline, (metal / tonnes)[None], tonnes, cells)
        for grid, outline, tonnes, metal, cells in _blasts(reference, block_size)
    ]


def dig_areas(
    blasts: Iterable[EstimatedBlast], variable: str, economics: Economics, limits: LimitSettings
) -> list[BaseGeometry]:
    """The ground of each destination."""
    polygons: list[list[shapely.Polygon]] = [[] for _ in economics.names]
    for blast in blasts:
        values = value_blocks(economics, {variable: blast.grades}).score * blast.tonnes
        for region in draw_limits(
            blast.grid, blast.outline, values.T, blast.tonnes, limits
        ).regions:
            polygons[region.destination].append(region.polygon)
    return [
        shapely.union_all([p.buffer(_SEAM, join_style="mitre") for p in own]) for own in polygons
    ]


def destinations_of_cells(reference: Reference, areas: Sequence[BaseGeometry]) -> Ints:
    """In flat order. A cell that no later area holds goes to the first destination."""
    centres, destinations = reference.grid.centres(), np.zeros(reference.grid.size, dtype=np.int64)
    for destination, area in enumerate(areas[1:], start=1):
        shapely.prepare(area)
        destinations[shapely.intersects_xy(area, centres)] = destination
    return destinations


def estimates_at_cells(reference: Reference, blasts: Iterable[EstimatedBlast]) -> Floats:
    centres, grades = reference.grid.centres(), np.zeros(reference.grid.size)
    for blast in blasts:
        grades[blast.cells] = blast.grades.mean(axis=0)[blast.grid.locate(centres[blast.cells])]
    return grades


def _blasts(
    reference: Reference, block_size: float
) -> Iterator[tuple[BlockGrid, shapely.Polygon, Floats, Floats, Ints]]:
    """Rectangles of about equal size: grid, outline, true tonnes and metal by block, and cells."""
    fine = reference.grid
    tonnes, metal = summed(
        [reference.tonnes, reference.tonnes * reference.grades], fine.block_size, block_size
    )
    whole = fine.model_copy(
        update={"block_size": block_size, "rows": len(tonnes), "columns": len(tonnes.T)}
    )
    block_of_cell = whole.locate(fine.centres())
    edges = (
        np.linspace(0, count, math.ceil(count / _BLOCKS_PER_SIDE) + 1).astype(int).tolist()
        for count in whole.shape
    )
    for (south, north), (west, east) in itertools.product(*map(itertools.pairwise, edges)):
        corners = np.array([(west, south), (east, south), (east, north), (west, north)])
        outline = whole.to_world(np.minimum(corners, reference.extent / block_size))
        place = {
            "easting": outline[0, 0],
            "northing": outline[0, 1],
            "rows": north - south,
            "columns": east - west,
        }
        window = np.s_[south:north, west:east]
        inside = np.isin(block_of_cell, np.arange(whole.size).reshape(whole.shape)[window])
        yield (
            whole.model_copy(update=place),
            shapely.Polygon(outline),
            tonnes[window].ravel(),
            metal[window].ravel(),
            np.flatnonzero(inside),
        )
