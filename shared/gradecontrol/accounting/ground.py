"""Booking a blast's ground: grade control beside each long-term model, dig block by dig block."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from gradecontrol.accounting.blockmodel import BlockModel
from gradecontrol.accounting.clipping import cell_areas, polygonal
from gradecontrol.accounting.depletion import Depletion, deplete
from gradecontrol.accounting.ledger import Account, Cell, Entries, ModelAccounts, post
from gradecontrol.accounting.parcels import GRADED, METAL, MONEY, TONNES, UNIT, add, share
from gradecontrol.economics import Economics, value_blocks
from gradecontrol.errors import InputError
from gradecontrol.grid import BlockGrid
from gradecontrol.rock import DigPolygon
from gradecontrol.units import LengthUnit
from gradecontrol.values import Bools, Floats, Ints

_CRUMB = UNIT
"""Less than a tonne that is left in a dig block goes with its last load."""


@dataclass(frozen=True)
class EstimatedBlast:
    """Grade control before movement. Arrays have an entry for every block of the grid."""

    blast_id: str
    bench: str
    outline: BaseGeometry
    floor: float
    height: float
    grid: BlockGrid
    tonnes: Floats
    """Of the part of the block inside the outline."""
    informed: Bools
    grades: dict[str, Floats]
    profit: Floats
    """(destinations, blocks), for each tonne."""
    best: Ints
    """The index of the destination that the block would have if it could be dug alone."""
    domains: NDArray[np.str_]


class Tile(NamedTuple):
    dig_block_id: str
    dig_block: DigPolygon
    areas: Floats
    """Its plan area in every block of the grid."""


class ModelError(InputError):
    def __init__(self, model: str, cause: InputError) -> None:
        super().__init__(str(cause))
        self.model = model


def tile(blast: EstimatedBlast, dig_blocks: Mapping[str, DigPolygon]) -> list[Tile]:
    """Cover the outline just once with dig blocks, given by id and as they lay before movement.

    Dig blocks that have been moved back fit the outline only nearly. The rest has an empty id.
    """
    tiles, remaining = [], blast.outline
    for name, (whole, destination) in [*dig_blocks.items(), ("", (blast.outline, None))]:
        part = polygonal(shapely.make_valid(whole) & remaining)
        if part.area > 1e-9 * blast.outline.area:
            tiles.append(Tile(name, DigPolygon(part, destination), cell_areas(part, blast.grid)))
            remaining = polygonal(remaining - part)
    return tiles


def book_ground(
    blast: EstimatedBlast,
    tiles: Sequence[Tile],
    models: Mapping[str, BlockModel],
    economics: Economics,
    length_unit: LengthUnit,
) -> Entries:
    """Grade control and each model, by dig block, domain and destination, with no shift yet."""
    inside = np.maximum(sum(each.areas for each in tiles), 1e-300)
    entries: Entries = {}
    for each in tiles:
        books = _DigBlockBooks(entries, blast, each, economics)
        books.grade_control(blast.tonnes * each.areas / inside)
        for name, model in models.items():
            try:
                pieces = deplete(
                    model,
                    each.dig_block.polygon,
                    blast.floor,
                    blast.height,
                    length_unit=length_unit,
                    grid=blast.grid,
                )
            except InputError as error:
                raise ModelError(name, error) from error
            covered = np.bincount(pieces.cells, pieces.volume, blast.grid.size) / blast.height
            books.model(name, pieces, blast.tonnes * np.minimum(covered, each.areas) / inside)
    return entries


def spread_over_shifts(
    ground: Entries, hauled: Mapping[str, Mapping[str, int]], closing_shift: str | None
) -> Entries:
    """Deplete each dig block as fast as its rock was hauled, and the rest when the blast closed.

    `hauled` is billionths of a tonne by dig block and shift. What is not dug keeps its empty shift.
    """
    cells = {key: Cell.at(key) for key in ground}
    sizes: defaultdict[str, int] = defaultdict(int)
    for key, book in ground.items():
        rocks = (book.get(name, {}) for name in (Account.GRADE_CONTROL, Account.UNESTIMATED))
        sizes[cells[key].dig_block] += sum(rock.get(TONNES, 0) for rock in rocks)
    entries: Entries = {}
    for key, book in ground.items():
        cell, size = cells[key], max(sizes[cells[key].dig_block], 1)
        steps = [*sorted(hauled.get(cell.dig_block, {}).items()), (closing_shift or "", size)]
        dug = 0
        for shift, tonnes in steps:
            before, dug = dug, dug + tonnes if dug + tonnes < size - _CRUMB else size
            when = cell._replace(shift=shift).key
            for account, rock in book.items() if dug > before else ():
                part = share(rock, dug, size)
                add(part, share(rock, before, size), -1)
                post(entries, when, account, part)
                if shift and account == Account.GRADE_CONTROL:
                    post(entries, when, Account.DUG, part)
    return entries


class _DigBlockBooks:
    def __init__(
        self, entries: Entries, blast: EstimatedBlast, area: Tile, economics: Economics
    ) -> None:
        self._entries, self._blast, self._economics = entries, blast, economics
        self._cell = Cell(bench=blast.bench, blast=blast.blast_id, dig_block=area.dig_block_id)
        self._names = names = economics.names
        self._is_ore = np.array([economics.kinds[name] != "dump" for name in names])
        self._blocks = np.arange(blast.grid.size)
        # Where no limits have decided, each block counts towards its own best destination.
        self._sent = blast.best
        if (destination := area.dig_block.destination) in names:
            self._sent = np.full(blast.grid.size, names.index(destination))

    def grade_control(self, tonnes: Floats) -> None:
        blast, sent, blocks = self._blast, self._sent, self._blocks
        self._post(Account.UNESTIMATED, tonnes * ~blast.informed, blocks, None, {})
        tonnes = tonnes * blast.informed
        self._post(Account.GRADE_CONTROL, tonnes, blocks, sent, blast.grades)
        forgone = blast.profit[blast.best, blocks] - blast.profit[sent, blocks]
        is_ore, sent_as_ore = self._is_ore[blast.best], self._is_ore[sent]
        for account, wrong in (
            (Account.ORE_LOSS, is_ore & ~sent_as_ore),
            (Account.DILUTION, ~is_ore & sent_as_ore),
        ):
            self._post(account, tonnes * wrong, blocks, sent, blast.grades, forgone)

    def model(self, name: str, pieces: Depletion, covered_tonnes: Floats) -> None:
        blast, accounts = self._blast, ModelAccounts.of(name)
        if not len(pieces.cells):
            return
        matched = covered_tonnes * blast.informed
        depleted = pieces.tonnes * blast.informed[pieces.cells]
        classed = self._classify(pieces)
        for account, tonnes in (
            (accounts.matched, matched),
            (accounts.matched_ore, matched * self._is_ore[self._sent]),
        ):
            self._post(account, tonnes, self._blocks, self._sent, blast.grades)
        for account, tonnes in (
            (accounts.depleted, depleted),
            (accounts.depleted_ore, depleted * self._is_ore[classed]),
        ):
            self._post(account, tonnes, pieces.cells, classed, pieces.grades)

    def _classify(self, pieces: Depletion) -> Ints:
        """The model's own destinations. Grade control supplies any variable that it lacks."""
        grades = {name: values[pieces.cells] for name, values in self._blast.grades.items()}
        for name, values in pieces.grades.items():
            grades[name] = np.where(np.isnan(values), grades.get(name, 0.0), values)
        materials = [str(domain) or None for domain in self._blast.domains[pieces.cells]]
        return value_blocks(self._economics, grades, materials=materials).best.astype(np.int64)

    def _post(
        self,
        account: str,
        tonnes: Floats,
        blocks: Ints,
        destinations: Ints | None,
        grades: Mapping[str, Floats],
        forgone: Floats | None = None,
    ) -> None:
        """Sum by domain and destination."""
        some = np.flatnonzero(tonnes > 0)
        tonnes = tonnes[some]
        columns = {TONNES: tonnes}
        for name, values in grades.items():
            columns[GRADED + name] = tonnes * ~np.isnan(values[some])
            columns[METAL + name] = tonnes * np.nan_to_num(values[some])
        if forgone is not None:
            columns[MONEY] = tonnes * forgone[some]
        names = ("",) if destinations is None else self._names
        domains, groups = np.unique(self._blast.domains[blocks[some]], return_inverse=True)
        if destinations is not None:
            groups = groups * len(names) + destinations[some]
        sums = {name: np.bincount(groups, values) for name, values in columns.items()}
        for group in np.unique(groups):
            domain, destination = divmod(group, len(names))
            cell = self._cell._replace(domain=str(domains[domain]), destination=names[destination])
            rock = {name: round(float(values[group]) * UNIT) for name, values in sums.items()}
            if rock[TONNES]:
                post(self._entries, cell.key, account, rock)
