"""How much has been hauled from each blast, and from where in it."""

import itertools
import math
from collections.abc import Iterable
from datetime import datetime
from functools import lru_cache

import shapely
from pydantic import Field

from gradecontrol.events import Bucket, LimitsPublished
from gradecontrol.events.loads import LoadPart
from gradecontrol.rock import Dig, digs_of
from gradecontrol.runtime import Collection, Context, State
from gradecontrol.values import Value
from gradecontrol_optimizer.locating import Dug, RockSlice
from gradecontrol_optimizer.records import digs_in

_TILE_CELLS = 8
_RECENT_SHOVELS = 4

Key = tuple[str, ...]


class Hauled(Value):
    """The loads of one blast, summed."""

    cell_size: float | None = None
    """Of the squares in which dug tonnes are counted. None until stored loads are counted."""
    tonnes: float = 0.0
    dig_blocks: dict[str, tuple[float, float]] = Field(default_factory=dict)
    """Tonnes hauled from each, and the most that any version of the limits gave it."""
    started_at: datetime | None = None
    """Of the first load that surely came from this blast."""
    last_at: datetime | None = None
    shovels: list[str] = Field(default_factory=list)
    spread: list[str] = Field(default_factory=list)
    """Dig blocks that loads have named in place of a position."""


class DugTile(Value):
    cells: dict[int, tuple[float, datetime | None]] = Field(default_factory=dict)
    """Tonnes dug from each square, and when it was last dug."""


HAULED = Collection("hauled", Hauled)
DUG_TILES = Collection("dug-tiles", DugTile)
"""By blast, flitch, column and row, along the site's axes: movement does not shift them."""


def hauled_from(context: Context, blast_id: str, cell_size: float) -> Hauled:
    """Loads that an earlier release stored are counted the first time that they are needed."""
    hauled = context.get(HAULED, blast_id)
    if hauled is None:
        return Hauled(cell_size=cell_size)
    if hauled.cell_size is None:
        for flitch, digs in digs_in(context, blast_id).items():
            _add_digs(context, (blast_id, str(flitch)), cell_size, digs, None)
        context.put(HAULED, blast_id, hauled := hauled.model_copy(update={"cell_size": cell_size}))
    return hauled


def count(
    context: Context,
    part: LoadPart,
    tonnes: float,
    at: datetime | None,
    *,
    limits: LimitsPublished | None = None,
    sure: bool = False,
    shovel_id: str | None = None,
) -> Hauled:
    """Add a part of a load, of `tonnes`. Negative tonnes take one back.

    Without `at`, the load is no sign that the blast is still being worked.
    """
    before = hauled_from(context, part.blast_id, context.site.estimation.block_size)
    assert before.cell_size
    flitch = part.blast_id, str(part.flitch or 1)
    _add_digs(context, flitch, before.cell_size, digs_of(part.buckets, tonnes), at)
    dig_blocks, spread, shovels = before.dig_blocks, before.spread, before.shovels
    if name := part.dig_block_id:
        sofar, most = dig_blocks.get(name, (0.0, 0.0))
        sizes = (b.tonnes for b in (limits.dig_blocks if limits else ()) if b.dig_block_id == name)
        dig_blocks = dig_blocks | {name: (sofar + tonnes, max(most, next(sizes, 0.0)))}
        if not part.buckets and name not in spread:
            spread = [*spread, name]
    if shovel_id and shovel_id not in shovels:
        shovels = [*shovels, shovel_id][-_RECENT_SHOVELS:]
    after = Hauled(
        cell_size=before.cell_size,
        tonnes=before.tonnes + tonnes,
        dig_blocks=dig_blocks,
        started_at=min(at, before.started_at or at) if sure and at else before.started_at,
        last_at=_later(at, before.last_at),
        shovels=shovels,
        spread=spread,
    )
    context.put(HAULED, part.blast_id, after)
    return after


def dug_around(
    state: State, rock: RockSlice, hauled: Hauled, bucket: Bucket, flitch: int | None
) -> Dug:
    """Of the rock in the bucket's square and the eight around it, on one flitch or on all."""
    size = hauled.cell_size
    assert size
    column, row = math.floor(bucket.easting / size), math.floor(bucket.northing / size)
    tonnes, times = 0.0, []
    flitches = [flitch] if flitch else range(1, len(rock.flitch_tonnes) + 1)
    for number, (place, cells) in itertools.product(flitches, _squares_around(column, row)):
        if tile := state.get(DUG_TILES, (rock.blast_id, str(number), *place)):
            for dug, at in filter(None, map(tile.cells.get, cells)):
                tonnes += dug
                times += [at] if at else []
    whole = rock.flitch_tonnes[flitch - 1] if flitch else rock.tonnes
    if tonnes <= 0 or not whole:
        return Dug()
    return Dug(
        tonnes / (whole * _share_around(rock, size, column, row)), max(times, default=None), tonnes
    )


@lru_cache(maxsize=4096)
def _share_around(rock: RockSlice, size: float, column: int, row: int) -> float:
    window = (size * edge for edge in (column - 1, row - 1, column + 2, row + 2))
    # A sliver of the outline would look dug out after one stray bucket.
    return max(shapely.clip_by_rect(rock.outline, *window).area, size**2) / rock.outline.area


@lru_cache(maxsize=4096)
def _squares_around(column: int, row: int) -> list[tuple[Key, list[int]]]:
    """The nine squares, by the column and row of their tile."""
    tiles: dict[Key, list[int]] = {}
    for east, north in itertools.product((-1, 0, 1), repeat=2):
        place, cell = _cell((), column + east, row + north)
        tiles.setdefault(place, []).append(cell)
    return list(tiles.items())


def _add_digs(
    context: Context, flitch: Key, size: float, digs: Iterable[Dig], at: datetime | None
) -> None:
    tiles: dict[Key, dict[int, tuple[float, datetime | None]]] = {}
    for easting, northing, tonnes in digs:
        key, cell = _cell(flitch, math.floor(easting / size), math.floor(northing / size))
        if key not in tiles:
            tiles[key] = dict(tile.cells) if (tile := context.get(DUG_TILES, key)) else {}
        sofar, last_at = tiles[key].get(cell, (0.0, None))
        tiles[key][cell] = round(sofar + tonnes, 6), _later(at, last_at)
    for key, cells in tiles.items():
        context.put(DUG_TILES, key, DugTile.model_construct(cells=cells))


def _later(first: datetime | None, second: datetime | None) -> datetime | None:
    return max(first, second) if first and second else first or second


def _cell(flitch: Key, column: int, row: int) -> tuple[Key, int]:
    """The key of a square's tile, and its number within it."""
    (across, east), (up, north) = divmod(column, _TILE_CELLS), divmod(row, _TILE_CELLS)
    return (*flitch, str(across), str(up)), north * _TILE_CELLS + east
