"""Cutting a blast into its dig blocks, each with grade control and every long-term model in it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from pydantic import Field
from shapely.geometry.base import BaseGeometry

from gradecontrol.accounting.blockmodel import BlockModel
from gradecontrol.accounting.clipping import cell_areas, polygonal
from gradecontrol.accounting.depletion import deplete
from gradecontrol.errors import InputError
from gradecontrol.geostats.model import DENSITY
from gradecontrol.grid import BlockGrid
from gradecontrol.rock import Blast, Blocks, DigPolygon
from gradecontrol.rock.blast import Estimate
from gradecontrol.units import LengthUnit
from gradecontrol.values import Floats, Ints, Value


class Flitch(NamedTuple):
    """One slice of an estimated blast, before movement."""

    number: int
    floor: float
    height: float
    places: Ints
    """Where its blocks are in the estimate's columns."""
    cells: Ints
    """The cell of the grid that each of them lies in."""

    def on_grid(self, column: Sequence[float], grid: BlockGrid) -> Floats:
        """A column of the estimate for every cell, with zero outside the blast."""
        return np.bincount(self.cells, np.asarray(column, float)[self.places], grid.size).astype(
            float
        )


class ModelPieces(Value):
    """What a long-term model holds in a dig block, cut by grade control's blocks."""

    places: list[int]
    """For each piece, where its block is in the dig block's columns."""
    tonnes: list[float]
    grades: dict[str, list[float | None]]
    covered: list[float]
    """For each block, the share of it that the model has a grade for."""


class DigBlockGround(Value):
    """The part of a blast's estimate that lay in one dig block."""

    bench: str
    flitch: int
    flitch_key: str
    """Of its rows. It is empty for a bench that is dug whole."""
    destination: str | None
    """None where no limits have decided, so that each block counts towards its own best."""
    grid_columns: int
    model_version: int
    blocks: Blocks
    models: dict[str, ModelPieces] = Field(default_factory=dict)
    pickups: list[tuple[float, list[float]]] = Field(default_factory=list)
    """In order of time: when the face was surveyed, and the share of each block dug by then."""


class ModelError(InputError):
    def __init__(self, model: str, cause: InputError) -> None:
        super().__init__(str(cause))
        self.model = model


def flitches_of(estimate: Estimate) -> Iterator[Flitch]:
    """From the top down."""
    blast = estimate.blast
    slices, cells = np.divmod(np.array(estimate.blocks.index, dtype=np.int64), blast.grid.size)
    height = blast.height / blast.flitches
    for number in blast.flitch_numbers:
        places = np.flatnonzero(slices == number - 1)
        yield Flitch(number, blast.flitch_floor(number), height, places, cells[places])


def cut_blast(
    estimate: Estimate,
    model_version: int,
    dig_blocks: Mapping[int, Mapping[str, DigPolygon]],
    models: Mapping[str, BlockModel],
    length_unit: LengthUnit,
) -> dict[str, DigBlockGround]:
    """The ground by dig block. `dig_blocks` is by flitch and id, as they lay before movement."""
    blast, ground = estimate.blast, {}
    for flitch in flitches_of(estimate):
        leftover = f"rest of flitch {flitch.number}" if blast.flitches > 1 else ""
        tiles = _tile(blast, dig_blocks.get(flitch.number, {}), leftover)
        areas = {
            name: cell_areas(part, blast.grid)[flitch.cells] for name, (part, _) in tiles.items()
        }
        inside = sum(areas.values())
        for name, (polygon, destination) in tiles.items():
            if not (own := areas[name] > 0).any():
                continue
            part = flitch._replace(places=flitch.places[own], cells=flitch.cells[own])
            area = areas[name][own]
            ground[name] = DigBlockGround(
                bench=blast.bench,
                flitch=flitch.number,
                flitch_key=f"{blast.bench}/{flitch.number}" if blast.flitches > 1 else "",
                destination=destination,
                grid_columns=blast.grid.columns,
                model_version=model_version,
                blocks=_part_of(estimate.blocks, part.places, (areas[name] / inside)[own]),
                models={
                    model: _pieces(model, models[model], blast, part, polygon, area, length_unit)
                    for model in models
                },
            )
    return ground


def _tile(
    blast: Blast, dig_blocks: Mapping[str, DigPolygon], leftover: str
) -> dict[str, tuple[BaseGeometry, str | None]]:
    """Cover the outline just once. Dig blocks that have been moved back fit it only nearly."""
    outline = blast.polygon
    tiles: dict[str, tuple[BaseGeometry, str | None]] = {}
    remaining = polygonal(outline)
    for name, (whole, destination) in [*dig_blocks.items(), (leftover, (outline, None))]:
        part = polygonal(shapely.make_valid(whole) & remaining)
        if part.area > 1e-9 * outline.area:
            tiles[name] = part, destination
            remaining = polygonal(remaining - part)
    return tiles


def _part_of(blocks: Blocks, places: Ints, shares: Floats) -> Blocks:
    chosen = places.tolist()

    def pick(columns: Mapping[str, list[float]]) -> dict[str, list[float]]:
        return {n: [values[i] for i in chosen] for n, values in columns.items() if n != DENSITY}

    return Blocks(
        index=[blocks.index[i] for i in chosen],
        tonnes=(np.array(blocks.tonnes)[places] * shares).tolist(),
        informed=[blocks.informed[i] for i in chosen],
        grade=pick(blocks.grade),
        p10={},
        p90={},
        profit=pick(blocks.profit),
        score=pick(blocks.score) if blocks.score else None,
        probability={},
        domain=[blocks.domain[i] for i in chosen] if blocks.domain else None,
    )


def _pieces(
    name: str,
    model: BlockModel,
    blast: Blast,
    part: Flitch,
    polygon: BaseGeometry,
    areas: Floats,
    length_unit: LengthUnit,
) -> ModelPieces:
    try:
        cut = deplete(
            model, polygon, part.floor, part.height, length_unit=length_unit, grid=blast.grid
        )
    except InputError as error:
        raise ModelError(name, error) from error
    known = np.isin(cut.cells, part.cells)
    places = np.searchsorted(part.cells, cut.cells[known])
    volumes = np.bincount(places, cut.volume[known], len(areas)).astype(float)
    return ModelPieces(
        places=places.tolist(),
        tonnes=cut.tonnes[known].tolist(),
        grades={
            variable: [None if np.isnan(grade) else grade for grade in grades[known].tolist()]
            for variable, grades in cut.grades.items()
        },
        covered=np.minimum(volumes / (areas * part.height), 1).tolist(),
    )
