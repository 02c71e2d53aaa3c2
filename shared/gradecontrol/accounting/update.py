"""The medium-term model (Rossi and Baudino): the coming months' ground, estimated again."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from gradecontrol.accounting.blockmodel import BlockModel
from gradecontrol.errors import InputError
from gradecontrol.geostats import (
    DENSITY,
    GradeModel,
    Samples,
    SearchPass,
    VariableModel,
    find_neighbours,
    krige,
)
from gradecontrol.units import METRES_PER, LengthUnit
from gradecontrol.values import Floats, Ints

MAX_SUB_BLOCKS = 2_000_000
_TARGETS_AT_ONCE = 50_000
_NODES = np.array(list(itertools.product((-1 / 3, 0, 1 / 3), (-1 / 3, 0, 1 / 3), (0,))))


class Volume(NamedTuple):
    """Blocks belong to it by their centres."""

    outline: BaseGeometry | None
    """None is the whole plan."""
    lowest: float
    highest: float


@dataclass(frozen=True)
class ModelUpdate:
    """Two models on the same sub-blocks."""

    before: BlockModel
    after: BlockModel
    passes: Ints
    """The search pass, from 1, that gave the first variable; 0 where the old grade stays."""


def select_blocks(model: BlockModel, volumes: Sequence[Volume]) -> Ints:
    east, north, up = model.centres.T
    chosen = np.zeros(len(model), dtype=bool)
    for outline, lowest, highest in volumes:
        rows = np.flatnonzero((up >= lowest) & (up < highest))
        if outline is not None:
            rows = rows[shapely.intersects_xy(outline, east[rows], north[rows])]
        chosen[rows] = True
    if not chosen.any():
        low, high = model.centres.min(axis=0), model.centres.max(axis=0)
        spans = ", ".join(
            f"{axis} {a:,.0f} to {b:,.0f}" for axis, a, b in zip("ENZ", low, high, strict=True)
        )
        raise InputError(f"no block has its centre in the volume: the model spans {spans}")
    return np.flatnonzero(chosen)


def sub_block(model: BlockModel, rows: Ints, split: tuple[int, int, int]) -> BlockModel:
    """A whole number of sub-blocks fills each parent, and inherits all that it has."""
    count = split[0] * split[1] * split[2]
    if len(rows) * count > MAX_SUB_BLOCKS:
        raise InputError(
            f"that makes {len(rows) * count:,} sub-blocks, and the limit is {MAX_SUB_BLOCKS:,}: "
            "choose a smaller volume or split"
        )
    steps = np.array(list(itertools.product(*((np.arange(n) + 0.5) / n - 0.5 for n in split))))
    parents = np.repeat(rows, count)
    offsets = _to_world(model, (model.sizes[rows, None] * steps).reshape(-1, 3))
    return BlockModel(
        model.centres[parents] + offsets,
        model.sizes[parents] / split,
        {name: grades[parents] for name, grades in model.grades.items()},
        density=model.density[parents],
        proportion=model.proportion[parents],
        azimuth=model.azimuth,
    )


def update_model(
    blocks: BlockModel,
    drillholes: Samples,
    blastholes: Samples,
    grade_model: GradeModel,
    passes: Sequence[SearchPass],
    *,
    indirect: bool = False,
) -> ModelUpdate:
    """Ordinary block kriging. Blastholes take part in the first pass alone, so that their number
    cannot swamp the drillholes far from the face. Each block has the domain of its nearest logged
    sample, and boundaries are hard. With `indirect`, grades are weighted by density.
    """
    samples = Samples.joined(drillholes, blastholes)
    is_drillhole = np.arange(len(samples)) < len(drillholes)
    logged = samples[samples.domains != ""]
    domains, sample_domains = (
        _nearest_domain(logged, p) for p in (blocks.centres, samples.coordinates)
    )
    sample_domains = np.where(samples.domains == "", sample_domains, samples.domains)
    columns = {name: grades.copy() for name, grades in blocks.grades.items()}
    columns[DENSITY] = blocks.density.copy()
    numbers = {name: np.zeros(len(blocks), dtype=np.int64) for name in columns}
    names = [name for name in columns if name in grade_model.names]
    for name, domain in itertools.product(names, np.unique(domains).tolist()):
        usable = (sample_domains == domain) & ~np.isnan(samples.column(name))
        waiting = np.flatnonzero((domains == domain) & (blocks.density > 0))
        for number, search in enumerate(passes, start=1):
            near = samples[usable if number == 1 else usable & is_drillhole]
            entry = grade_model.of(name, domain)
            for rows, grades in _krige(blocks, waiting, near, entry, search, indirect):
                columns[name][rows], numbers[name][rows] = grades, number
            waiting = waiting[numbers[name][waiting] == 0]
    after = BlockModel(
        blocks.centres,
        blocks.sizes,
        {name: columns[name] for name in blocks.grades},
        density=columns[DENSITY],
        proportion=blocks.proportion,
        azimuth=blocks.azimuth,
    )
    return ModelUpdate(blocks, after, next(iter(numbers.values())))


def block_tonnes(model: BlockModel, length_unit: LengthUnit) -> Floats:
    volume = model.sizes.prod(axis=1) * model.proportion * METRES_PER[length_unit] ** 3
    return np.asarray(volume * model.density)


def above(tonnes: Floats, grades: Floats, cutoff: float = 0.0) -> tuple[float, float | None]:
    """Tonnes and mean grade at or above a cutoff. Blocks without a grade are left out."""
    kept = grades >= cutoff
    total = float(tonnes[kept].sum())
    return total, float(tonnes[kept] @ grades[kept]) / total if total else None


def _krige(
    blocks: BlockModel,
    rows: Ints,
    samples: Samples,
    entry: VariableModel,
    search: SearchPass,
    indirect: bool,
) -> Iterator[tuple[Ints, Floats]]:
    if len(samples) < search.min_samples or not len(rows):
        return
    grades, masses = entry.capped(samples.column(entry.variable)), np.ones(len(samples))
    density = samples.column(DENSITY)
    if indirect and entry.variable != DENSITY and not np.isnan(density).all():
        masses = np.nan_to_num(density, nan=float(np.nanmean(density)))
    variogram = entry.kriging_variogram
    sizes, shapes = np.unique(blocks.sizes[rows], axis=0, return_inverse=True)
    for shape, size in enumerate(sizes):
        alike = rows[shapes == shape]
        for part in np.array_split(alike, len(alike) // _TARGETS_AT_ONCE + 1):
            metal, mass = krige(
                samples.coordinates,
                np.column_stack([grades * masses, masses]),
                blocks.centres[part],
                variogram,
                errors=entry.errors(samples.types) * variogram.sill / entry.variogram.sill,
                offsets=_to_world(blocks, _NODES * size),
                passes=[search],
            ).mean.T
            found = mass > 0
            yield part[found], np.maximum(metal[found] / mass[found], 0)


def _nearest_domain(logged: Samples, points: Floats) -> np.ndarray:
    if not len(logged):
        return np.full(len(points), "")
    nearest = find_neighbours(logged.coordinates, points, [SearchPass(max_samples=1)])
    return logged.domains[nearest.index[:, 0]]


def _to_world(model: BlockModel, offsets: Floats) -> Floats:
    """Offsets along the model's axes, as offsets east, north and up."""
    frame = model.frame.model_copy(update={"easting": 0.0, "northing": 0.0})
    return np.column_stack([frame.to_world(offsets[:, :2]), offsets[:, 2]])
