"""Accounts, the cells in which rock is booked, and the rows that cells add up to."""

from collections import defaultdict
from collections.abc import Iterator
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple, Self

from gradecontrol.accounting.parcels import Parcel, add
from gradecontrol.accounting.periods import PERIODS, period_key

Book = dict[str, Parcel]
"""By account."""
Entries = dict[str, Book]
"""By `Cell.key`."""

PLACES = ("bench", "flitch", "blast", "dig_block", "domain", "destination")
_BY_MONTH = ("bench", "flitch", "blast", "domain", "destination")


class Account(StrEnum):
    """The named sums of rock that a row has. docs/reconciliation.md says what each holds."""

    GRADE_CONTROL = "grade_control"
    UNESTIMATED = "unestimated"
    DUG = "dug"
    DUG_ORE = "dug_ore"
    ORE_LOSS = "ore_loss"
    DILUTION = "dilution"
    HAULED = "hauled"
    HAULED_ORE = "hauled_ore"
    REHANDLED = "rehandled"
    WITHOUT_LOAD = "without_load"
    DUMPED = "dumped"
    STOCKED = "stocked"
    DELIVERED = "delivered"
    UNKNOWN_DESTINATION = "unknown_destination"
    OPENING = "opening"
    RECLAIMED = "reclaimed"
    OVERDRAWN = "overdrawn"
    SURVEY_ADJUSTMENT = "survey_adjustment"
    REPORTED = "reported"
    RECEIVED = "received"
    UNCONFIRMED = "unconfirmed"
    NEVER_DUMPED = "never_dumped"
    IMPOSSIBLE_PAYLOAD = "impossible_payload"
    UNRELEASED = "unreleased"
    MISROUTED = "misrouted"
    MISROUTED_ORE = "misrouted_ore"
    MISROUTED_WASTE = "misrouted_waste"


class Flow(StrEnum):
    """Sums of ore that only the waterfall shows. Those of trucks and the mill have signs."""

    BLOCK_ORE = "flow:block_ore"
    ORE_OUTSIDE_LIMITS = "flow:ore_outside_limits"
    ROUTING = "flow:routing"
    HELD = "flow:held"
    MISROUTED_ORE = "flow:misrouted_ore"
    MISROUTED_WASTE = "flow:misrouted_waste"
    WITHOUT_LOAD = "flow:without_load"
    MILL_TONNES = "flow:mill_tonnes"


STOCKPILE_MOVEMENTS = {
    Account.OPENING: 1,
    Account.STOCKED: 1,
    Account.RECLAIMED: -1,
    Account.OVERDRAWN: 1,
    Account.SURVEY_ADJUSTMENT: 1,
}
"""With these signs, they add up to a stockpile's balance."""


class ModelAccounts(NamedTuple):
    """The accounts that each long-term model has to itself."""

    depleted: str
    matched: str
    """Grade control, in just the ground that the model covers."""
    depleted_ore: str
    matched_ore: str
    ore_dug: str
    """The model's ore in all the ground that has been dug."""
    unestimated_ore: str
    """The part of that which grade control had no estimate of."""
    unmodelled_ore: str
    """Grade control's ore blocks that were dug where the model has nothing."""

    @classmethod
    @lru_cache
    def of(cls, model: str) -> Self:
        return cls(*(f"{account}:{model}" for account in cls._fields))


class Cell(NamedTuple):
    """The finest division of the books. A part that is unknown, or does not apply, is empty."""

    shift: str = ""
    bench: str = ""
    blast: str = ""
    dig_block: str = ""
    domain: str = ""
    destination: str = ""
    flitch: str = ""

    @property
    def key(self) -> str:
        return "\t".join(self)

    @classmethod
    def at(cls, key: str) -> Self:
        return cls(*key.split("\t"))


class Address(NamedTuple):
    """The key of a row of the reconciliation."""

    scope: str
    month: str
    """Empty for all time."""
    blast: str
    """Only for a dig block, whose id is unique within its blast alone."""
    key: str


TOTAL = Address("total", "", "", "total")


def post(entries: Entries, cell: str, account: str, rock: Parcel) -> None:
    if rock:
        add(entries.setdefault(cell, {}).setdefault(account, {}), rock)


def roll_up(entries: Entries) -> dict[Address, Book]:
    rows: defaultdict[Address, Book] = defaultdict(dict)
    # Many cells share a shift, or a place within a month: summing those first saves most additions.
    shifts: Entries = defaultdict(dict)
    places: defaultdict[Cell, Book] = defaultdict(dict)
    for key, book in entries.items():
        cell = Cell.at(key)
        add(shifts[cell.shift], book)
        add(places[cell._replace(shift=period_key("month", cell.shift))], book)
    for shift, book in shifts.items():
        add(rows[TOTAL], book)
        for scope in PERIODS if shift else ():
            add(rows[Address(scope, "", "", period_key(scope, shift))], book)
    for cell, book in places.items():
        for address in _place_rows(cell):
            add(rows[address], book)
    return {address: book for address, book in rows.items() if book}


def _place_rows(cell: Cell) -> Iterator[Address]:
    for scope in PLACES:
        if key := getattr(cell, scope):
            yield Address(scope, "", cell.blast if scope == "dig_block" else "", key)
            if cell.shift and scope in _BY_MONTH:
                yield Address(scope, cell.shift, "", key)
