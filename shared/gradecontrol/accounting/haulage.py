"""Booking the loads and surveys of a stretch of time, in the order in which they happened."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from typing import NamedTuple

from gradecontrol.accounting.ledger import Account, Cell, Entries, post
from gradecontrol.accounting.mill import MICROSECONDS, Span
from gradecontrol.accounting.parcels import (
    LOADS,
    MONEY,
    UNIT,
    Parcel,
    add,
    grades_of,
    parcel,
)
from gradecontrol.accounting.periods import Calendar
from gradecontrol.accounting.stockpiles import Stockpiles, Survey
from gradecontrol.economics import Economics
from gradecontrol.values import Value

_TIPPED_AT = {"dump": Account.DUMPED, "stockpile": Account.STOCKED, "plant": Account.DELIVERED}


class Haul(NamedTuple):
    """One trip. It is booked when it was dumped or, until that is known, when it was loaded."""

    timestamp: float
    load_id: str
    truck_id: str | None
    weights: tuple[float, ...]
    """In tonnes, the most trusted first."""
    routed: str | None
    """None for a dump without a load."""
    dumped: str | None
    origin: Cell = Cell()
    stockpile: str | None = None
    """The source of a rehandled load."""
    grades: Mapping[str, float] = {}
    profit: Mapping[str, float] = {}
    released: bool = True
    overdue: bool = False
    """Its load or its dump is missing, and the wait for it is over."""


class FlaggedLoad(Value):
    load_id: str
    truck_id: str | None
    at: datetime
    flags: list[str]
    """The accounts that it is flagged in. An empty list withdraws the load's earlier flags."""
    blast_id: str | None
    stockpile: str | None
    routed: str | None
    dumped: str | None
    tonnes: float
    """As it is counted."""
    reported_tonnes: float | None
    cost: float | None
    """Of a misroute, where the load's worth at both places is known."""


@dataclass(frozen=True)
class HaulageRules:
    calendar: Calendar
    economics: Economics
    hold_destination: str
    payloads: tuple[float, float]
    """The least and the greatest that are possible, in tonnes."""
    nominal_payload: float | None = None

    @cached_property
    def kinds(self) -> dict[str, str]:
        return {self.hold_destination: "stockpile", **self.economics.kinds}

    @cached_property
    def names(self) -> dict[str, str]:
        """Destinations by what fleet dispatch may call them."""
        economics = self.economics
        codes = {rule.code: rule.destination for rule in economics.rules if rule.code}
        codes |= {place.code: place.name for place in economics.destinations if place.code}
        return codes | {name: name for name in self.kinds}


@dataclass
class Settlement:
    entries: Entries = field(default_factory=dict)
    feeds: Entries = field(default_factory=dict)
    """By mill report, then by cell: what was delivered while the report is in force."""
    flagged: list[FlaggedLoad] = field(default_factory=list)
    balances: dict[str, Parcel] = field(default_factory=dict)
    """Of the stockpiles, at the end."""


def settle(
    hauls: Sequence[Haul],
    surveys: Sequence[Survey],
    spans: Sequence[Span],
    opening: Mapping[str, Parcel],
    rules: HaulageRules,
) -> Settlement:
    """`spans` are the mill reports in force, none of them crossing a change of shift."""
    keeper = _Bookkeeper(rules, spans, Stockpiles(opening), _typical_payload(hauls, rules))
    steps: list[Haul | Survey] = [*hauls, *surveys]
    for step in sorted(steps, key=lambda s: (s.timestamp, isinstance(s, Survey), s[1])):
        if isinstance(step, Survey):
            keeper.survey(step)
        else:
            keeper.haul(step)
    return keeper.settlement


def _typical_payload(hauls: Sequence[Haul], rules: HaulageRules) -> float:
    least, greatest = rules.payloads
    possible = [
        weight for haul in hauls for weight in haul.weights[:1] if least <= weight <= greatest
    ]
    return rules.nominal_payload or statistics.median(possible or [0.0])


class _Bookkeeper:
    def __init__(
        self, rules: HaulageRules, spans: Sequence[Span], piles: Stockpiles, typical: float
    ) -> None:
        self._rules, self._spans, self._piles, self._typical = rules, spans, piles, typical
        self.settlement = Settlement(balances=piles.balances)
        for span in spans:
            cell = Cell(rules.calendar.shift_key(span.start), destination=span.plant)
            time = {MICROSECONDS: round(span.end * 1e6) - round(span.start * 1e6)}
            post(self.settlement.feeds, span.report, cell.key, time)

    def survey(self, survey: Survey) -> None:
        used = survey.stockpile in self._piles.balances
        cell = Cell(self._rules.calendar.shift_key(survey.timestamp), destination=survey.stockpile)
        account = Account.SURVEY_ADJUSTMENT if used else Account.OPENING
        post(self.settlement.entries, cell.key, account, self._piles.survey(survey))

    def haul(self, haul: Haul) -> None:
        rules = self._rules
        least, greatest = rules.payloads
        tonnes = next((w for w in haul.weights if least <= w <= greatest), self._typical)
        named = haul.dumped or haul.routed or ""
        place = rules.names.get(named, named)
        shift = rules.calendar.shift_key(haul.timestamp)
        cell = haul.origin._replace(shift=shift, destination=place).key
        rock, source = self._load(haul, tonnes, shift)
        kind = rules.kinds.get(place, "")
        if kind == "stockpile":
            self._piles.tip(place, rock)
        book = self.settlement.entries.setdefault(cell, {})
        counted = rock | {LOADS: 1}
        accounts = [source, _TIPPED_AT.get(kind, Account.UNKNOWN_DESTINATION)]
        if kind == "plant" and (report := self._report(place, haul.timestamp)):
            accounts.append(Account.REPORTED)
            post(self.settlement.feeds, report, cell, rock)
        if haul.dumped is None:
            accounts.append(Account.UNCONFIRMED)
        flags = self._flags(haul, tonnes, place)
        for account in {*accounts, *flags}:
            add(book.setdefault(account, {}), counted)
        if flags:
            self._flag(haul, flags, tonnes, self._charge(haul, rock, tonnes, cell, place))

    def _load(self, haul: Haul, tonnes: float, shift: str) -> tuple[Parcel, Account]:
        if haul.routed is None:
            return parcel(tonnes, {}), Account.WITHOUT_LOAD
        if haul.stockpile is None:
            return parcel(tonnes, haul.grades), Account.HAULED
        rock, overdrawn = self._piles.reclaim(haul.stockpile, tonnes)
        pile = Cell(shift, destination=haul.stockpile).key
        post(self.settlement.entries, pile, Account.RECLAIMED, rock | {LOADS: 1})
        post(self.settlement.entries, pile, Account.OVERDRAWN, overdrawn)
        return rock, Account.REHANDLED

    def _report(self, plant: str, timestamp: float) -> str | None:
        return next(
            (s.report for s in self._spans if s.plant == plant and s.start <= timestamp < s.end),
            None,
        )

    def _flags(self, haul: Haul, tonnes: float, place: str) -> list[str]:
        flags: list[str] = []
        if haul.weights and haul.weights[0] != tonnes:
            flags.append(Account.IMPOSSIBLE_PAYLOAD)
        if haul.overdue:
            flags.append(Account.NEVER_DUMPED if haul.routed else Account.WITHOUT_LOAD)
        if not haul.released:
            flags.append(Account.UNRELEASED)
        if place not in self._rules.kinds:
            flags.append(Account.UNKNOWN_DESTINATION)
        elif haul.routed and place != haul.routed:
            flags.append(Account.MISROUTED)
        return flags

    def _charge(
        self, haul: Haul, rock: Parcel, tonnes: float, cell: str, place: str
    ) -> float | None:
        """Book what a misroute cost. It is negative where the driver happened to do better."""
        kinds = self._rules.kinds
        if not haul.routed or place == haul.routed or place not in kinds:
            return None
        profit = haul.profit or self._profit(rock)
        deserved: str | None = haul.routed
        if deserved == self._rules.hold_destination and deserved not in profit:
            # A held load is ore or waste only by its own worth, if that is known.
            deserved = max(profit, key=profit.__getitem__, default=None)
        cost = None
        if deserved and place in profit and deserved in profit:
            cost = tonnes * (profit[deserved] - profit[place])
        money = {MONEY: round((cost or 0) * UNIT)}
        post(self.settlement.entries, cell, Account.MISROUTED, money)
        was_waste = kinds.get(deserved or "") == "dump"
        if deserved and was_waste != (kinds[place] == "dump"):
            account = Account.MISROUTED_WASTE if was_waste else Account.MISROUTED_ORE
            post(self.settlement.entries, cell, account, rock | money | {LOADS: 1})
        return cost

    def _profit(self, rock: Parcel) -> dict[str, float]:
        economics, grades = self._rules.economics, grades_of(rock)
        if not grades or not grades.keys() >= set(economics.variables):
            return {}
        return dict(zip(economics.names, economics.profit(grades).tolist(), strict=True))

    def _flag(self, haul: Haul, flags: list[str], tonnes: float, cost: float | None) -> None:
        self.settlement.flagged.append(
            FlaggedLoad(
                load_id=haul.load_id,
                truck_id=haul.truck_id,
                at=datetime.fromtimestamp(haul.timestamp, UTC),
                flags=[str(flag) for flag in flags],
                blast_id=haul.origin.blast or None,
                stockpile=haul.stockpile,
                routed=haul.routed,
                dumped=haul.dumped,
                tonnes=tonnes,
                reported_tonnes=haul.weights[0] if haul.weights else None,
                cost=cost,
            )
        )
