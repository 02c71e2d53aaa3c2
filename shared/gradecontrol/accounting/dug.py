"""Booking a dig block's ground in the shifts that dug it, block by block."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple, Self

import numpy as np

from gradecontrol.accounting.ground import DigBlockGround, ModelPieces
from gradecontrol.accounting.ledger import Account, Cell, Entries, Flow, ModelAccounts
from gradecontrol.accounting.parcels import COST, GRADED, METAL, TONNES, UNIT, WORTH
from gradecontrol.accounting.periods import Calendar
from gradecontrol.accounting.worth import EconomicsHistory
from gradecontrol.economics import Economics, Valuation, value_blocks
from gradecontrol.rock.dug import take_from_nearest
from gradecontrol.values import Floats, Ints

ANYWHERE = ""
"""In place of a block, for tonnes that are known only to be from the dig block."""
_CRUMB = 1.0
"""Less than a tonne that is left in a dig block goes with its last load."""
_NEAREST = 16

Hauled = dict[str, dict[str, int]]
"""Billionths of a dry tonne, by `Stint.key` and then by the block's flat index."""


class Stint(NamedTuple):
    """Loads that deplete the ground together."""

    next_pickup: float
    """When the face was next surveyed. It is infinite if it has not been."""
    shift: str
    version: int
    """Of the settings that decided the loads."""

    @property
    def key(self) -> str:
        return "\t".join(map(str, self))

    @classmethod
    def at(cls, key: str) -> Self:
        next_pickup, shift, version = key.split("\t")
        return cls(float(next_pickup), shift, int(version))


def book_dig_block(
    place: Cell,
    ground: DigBlockGround,
    hauled: Hauled,
    closing_shift: str | None,
    calendar: Calendar,
    history: EconomicsHistory,
) -> Entries:
    """Deplete the blocks that were hauled or surveyed, and the rest when the blast closed.

    Ground that is not dug has an empty shift. `place` names the blast and the dig block.
    """
    place = place._replace(bench=ground.bench, flitch=ground.flitch_key)
    tonnes = np.maximum(ground.blocks.tonnes, 1e-9)
    sheets: dict[int, _Sheet] = {}
    entries: Entries = {}
    for shift, version, taken in _taken(ground, tonnes, hauled, closing_shift, calendar):
        if version not in sheets:
            as_estimated = history.agree(version, ground.model_version)
            sheets[version] = _Sheet(ground, history.of(version), as_estimated=as_estimated)
        sheets[version].post(entries, place._replace(shift=shift), taken / tonnes)
    return entries


def _taken(
    ground: DigBlockGround,
    tonnes: Floats,
    hauled: Hauled,
    closing_shift: str | None,
    calendar: Calendar,
) -> Iterator[tuple[str, int, Floats]]:
    """Each shift, its version of the settings, and the tonnes that left each block in it."""
    position = {str(block): place for place, block in enumerate(ground.blocks.index)}
    centres = np.column_stack(np.divmod(ground.blocks.index, ground.grid_columns)).astype(float)
    waiting = sorted(map(Stint.at, hauled))
    version, left = ground.model_version, tonnes
    for timestamp, shares in [*ground.pickups, (math.inf, None)]:
        # Loads before a pickup are scaled to what it found, so each shift has its share of any gap.
        available = (
            left if shares is None else np.maximum(left - tonnes * np.subtract(1, shares), 0)
        )
        left = left - available
        loads: defaultdict[tuple[str, int], Floats] = defaultdict(lambda: np.zeros(len(tonnes) + 1))
        while waiting and waiting[0].next_pickup <= timestamp:
            stint = waiting.pop(0)
            for block, weight in sorted(hauled[stint.key].items()):
                loads[stint.shift, stint.version][position.get(block, -1)] += weight / UNIT
        total = sum(wanted.sum() for wanted in loads.values())
        scale = available.sum() / total if shares is not None and total else 1.0
        for (shift, version), wanted in sorted(loads.items()):
            taken = _take(wanted[:-1] * scale, wanted[-1] * scale, available, centres)
            available = available - taken
            yield shift, version, taken
        if shares is None:
            left = available
        else:
            yield calendar.shift_key(timestamp - 1), version, available
    yield closing_shift or "", version if closing_shift else ground.model_version, left


def _take(wanted: Floats, anywhere: float, available: Floats, centres: Floats) -> Floats:
    """Positions err, and shovels repeat them: what a block lacks comes from the nearest others."""
    if wanted.sum() + anywhere > available.sum() - _CRUMB:
        return available
    short = np.maximum(wanted - available, 0)
    left = np.maximum(available - wanted, 0)
    while (short > 1e-9).any():
        take_from_nearest(short, left, centres, np.flatnonzero(left > 0), _NEAREST)
    return available - left * (1 - anywhere / left.sum())


class _Rock(NamedTuple):
    """Columns with an entry for each block, or for each piece of a model."""

    places: Ints
    grades: Mapping[str, Floats]
    profit: Floats
    """(destinations, entries)."""


class _Sheet:
    """What each block adds to each account, under one version of the economics."""

    def __init__(self, ground: DigBlockGround, economics: Economics, *, as_estimated: bool) -> None:
        blocks = ground.blocks
        self._economics, self._names = economics, economics.names
        self._is_ore = np.array([economics.kinds[name] != "dump" for name in self._names])
        self._informed = np.array(blocks.informed)
        domains = [domain or "" for domain in blocks.domain or [None] * len(blocks.index)]
        self._domains, self._domain_of = np.unique(domains, return_inverse=True)
        self._headings: list[tuple[str, str, str, str, bool]] = []
        self._lines: list[Floats] = []

        places = np.arange(len(blocks.index))
        grades = {name: np.array(values) for name, values in blocks.grade.items()}
        if as_estimated and blocks.profit.keys() >= set(self._names):
            profit, score = (
                np.array([columns[name] for name in self._names])
                for columns in (blocks.profit, blocks.score or blocks.profit)
            )
        else:
            valuation = self._value(grades, places)
            profit, score = valuation.profit, valuation.score
        self._control = _Rock(places, grades, profit)
        self._best = self._sent = score.argmax(axis=0)
        if ground.destination in self._names:
            self._sent = np.full(len(places), self._names.index(ground.destination))
        tonnes = np.array(blocks.tonnes)
        self._add(Account.UNESTIMATED, tonnes * ~self._informed, _Rock(places, {}, profit), None)
        self._grade_control(tonnes * self._informed)
        for name, pieces in ground.models.items():
            self._model(ModelAccounts.of(name), pieces, tonnes * self._informed)
        self._matrix = np.array(self._lines).reshape(-1, len(places))

    def post(self, entries: Entries, place: Cell, shares: Floats) -> None:
        """Book these shares of the blocks."""
        some = np.flatnonzero(shares > 1e-12)
        # Not a matrix product, whose last digit may depend on the machine.
        sums = np.rint((self._matrix[:, some] * shares[some]).sum(axis=1) * UNIT).tolist()
        keys: dict[tuple[str, str], str] = {}
        for heading, amount in zip(self._headings, sums, strict=True):
            domain, destination, account, component, once_dug = heading
            if amount and (place.shift or not once_dug):
                if (domain, destination) not in keys:
                    cell = place._replace(domain=domain, destination=destination)
                    keys[domain, destination] = cell.key
                rock = entries.setdefault(keys[domain, destination], {}).setdefault(account, {})
                rock[component] = rock.get(component, 0) + int(amount)

    def _grade_control(self, tonnes: Floats) -> None:
        control, best, sent = self._control, self._best, self._sent
        is_ore, sent_as_ore = self._is_ore[best], self._is_ore[sent]
        forgone = control.profit[best, control.places] - control.profit[sent, control.places]
        cost = {COST + self._economics.profit_unit: forgone}
        self._add(Account.GRADE_CONTROL, tonnes, control, sent)
        self._add(Account.DUG, tonnes, control, sent, once_dug=True)
        self._add(Account.ORE_LOSS, tonnes * (is_ore & ~sent_as_ore), control, sent, cost)
        self._add(Account.DILUTION, tonnes * (~is_ore & sent_as_ore), control, sent, cost)
        self._add_ore(Account.DUG_ORE, tonnes, control, sent)
        self._add_ore(Flow.BLOCK_ORE, tonnes, control, best)
        self._add_ore(Flow.ORE_OUTSIDE_LIMITS, tonnes * ~sent_as_ore, control, best)

    def _model(self, accounts: ModelAccounts, pieces: ModelPieces, estimated: Floats) -> None:
        control, sent = self._control, self._sent
        matched = estimated * pieces.covered
        self._add(accounts.matched, matched, control, sent)
        self._add(accounts.matched_ore, matched * self._is_ore[sent], control, sent)
        lacking = np.where(np.array(pieces.covered) < 1 - 1e-6, estimated - matched, 0)
        self._add_ore(accounts.unmodelled_ore, lacking, control, self._best)
        if not pieces.places:
            return
        places, tonnes = np.array(pieces.places), np.array(pieces.tonnes)
        grades = {name: np.array(values, dtype=float) for name, values in pieces.grades.items()}
        # To choose the model's own destinations, grade control supplies any grade that it lacks.
        known = {name: values[places] for name, values in control.grades.items()}
        known |= {n: np.where(np.isnan(g), known.get(n, 0.0), g) for n, g in grades.items()}
        valuation = self._value(known, places)
        model, classed = _Rock(places, grades, valuation.profit), valuation.best.astype(np.int64)
        informed = self._informed[places]
        self._add(accounts.depleted, tonnes * informed, model, classed)
        self._add(accounts.depleted_ore, tonnes * informed * self._is_ore[classed], model, classed)
        self._add_ore(accounts.ore_dug, tonnes, model, classed)
        self._add_ore(accounts.unestimated_ore, tonnes * ~informed, model, classed)

    def _value(self, grades: Mapping[str, Floats], places: Ints) -> Valuation:
        barren = dict.fromkeys(self._economics.variables, np.zeros(len(places)))
        materials = [name or None for name in self._domains[self._domain_of[places]].tolist()]
        return value_blocks(self._economics, barren | dict(grades), materials=materials)

    def _add_ore(self, account: str, tonnes: Floats, rock: _Rock, destinations: Ints) -> None:
        """Of the waterfall: ore that has been dug, with what it is worth."""
        margin = rock.profit[destinations, np.arange(len(tonnes))] - rock.profit[0]
        worth = {WORTH + self._economics.profit_unit: margin}
        ore = tonnes * self._is_ore[destinations]
        self._add(account, ore, rock, destinations, worth, once_dug=True)

    def _add(
        self,
        account: str,
        tonnes: Floats,
        rock: _Rock,
        destinations: Ints | None,
        money: Mapping[str, Floats] | None = None,
        *,
        once_dug: bool = False,
    ) -> None:
        """A line for each component, domain and destination. `money` is for each tonne."""
        if not tonnes.any():
            return
        columns = {TONNES: tonnes} | {name: tonnes * rate for name, rate in (money or {}).items()}
        for name, grades in rock.grades.items():
            unknown = np.isnan(grades)
            columns[GRADED + name] = np.where(unknown, 0, tonnes)
            columns[METAL + name] = np.where(unknown, 0, tonnes * grades)
        names = ("",) if destinations is None else self._names
        groups = self._domain_of[rock.places] * len(names)
        groups += 0 if destinations is None else destinations
        for group in set(groups[tonnes > 0].tolist()):
            own, (domain, destination) = groups == group, divmod(group, len(names))
            cell = str(self._domains[domain]), names[destination]
            for component, values in columns.items():
                line = np.bincount(rock.places, values * own, len(self._informed))
                self._headings.append((*cell, str(account), component, once_dug))
                self._lines.append(line.astype(float, copy=False))
