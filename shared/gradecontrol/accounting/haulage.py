"""Booking the loads and surveys of a stretch of time, in the order in which they happened."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from typing import NamedTuple

from gradecontrol.accounting.dug import ANYWHERE, Hauled, Stint
from gradecontrol.accounting.ledger import Account, Cell, Entries, Flow, post
from gradecontrol.accounting.mill import DECIDED, MICROSECONDS, Span
from gradecontrol.accounting.origins import Portion
from gradecontrol.accounting.parcels import (
    COST,
    LOADS,
    TONNES,
    UNIT,
    Parcel,
    add,
    grades_of,
    moistened,
    moisture_of,
    parcel,
    plus,
    resized,
)
from gradecontrol.accounting.periods import Calendar
from gradecontrol.accounting.stockpiles import (
    PileSettings,
    Stockpiles,
    Survey,
    as_tipped,
    traced,
    untraced,
)
from gradecontrol.accounting.weighing import Weighing
from gradecontrol.accounting.worth import EconomicsHistory, margin, profit_at, valued, with_worth
from gradecontrol.economics import Economics
from gradecontrol.values import Value

_UNKNOWN = (Portion(1.0, Cell(), {}, {}),)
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
    portions: Sequence[Portion] = _UNKNOWN
    """Of rock from the pit, the largest first."""
    stockpile: str | None = None
    """The source of a rehandled load."""
    version: int = 0
    """Of the settings that decided it."""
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
    """As it is counted: dry."""
    reported_tonnes: float | None
    cost: float | None
    """Of a misroute, where the load's worth at both places is known."""
    cost_unit: str | None = None
    """The site's unit of profit when the load was routed."""


@dataclass(frozen=True)
class HaulageRules:
    calendar: Calendar
    history: EconomicsHistory
    hold_destination: str
    weighing: Weighing
    piles: Mapping[str, PileSettings] = field(default_factory=dict)

    @cached_property
    def kinds(self) -> dict[str, str]:
        return {self.hold_destination: "stockpile", **self.history.kinds}

    @cached_property
    def names(self) -> dict[str, str]:
        """Destinations by what fleet dispatch may call them."""
        return self.history.codes | {name: name for name in self.kinds}


@dataclass
class Settlement:
    entries: Entries = field(default_factory=dict)
    feeds: Entries = field(default_factory=dict)
    """By mill report, then by cell: what was delivered while the report is in force."""
    dug: dict[str, dict[str, Hauled]] = field(default_factory=dict)
    """By blast and dig block."""
    flagged: list[FlaggedLoad] = field(default_factory=list)
    balances: dict[str, Parcel] = field(default_factory=dict)
    """Of the stockpiles, at the end."""
    guessed: bool = False
    """Whether a trip without a possible weight was given the typical one."""


def settle(
    hauls: Sequence[Haul],
    surveys: Sequence[Survey],
    spans: Sequence[Span],
    opening: Mapping[str, Parcel],
    rules: HaulageRules,
) -> Settlement:
    """`spans` are the mill reports in force, none of them crossing a change of shift."""
    piles = Stockpiles(opening, rules.piles)
    keeper = _Bookkeeper(rules, spans, piles, _typical_payload(hauls, rules.weighing))
    steps: list[Haul | Survey] = [*hauls, *surveys]
    for step in sorted(steps, key=lambda s: (s.timestamp, isinstance(s, Survey), s[1])):
        if isinstance(step, Survey):
            keeper.survey(step)
        else:
            keeper.haul(step)
    return keeper.settlement


def _typical_payload(hauls: Sequence[Haul], weighing: Weighing) -> float:
    possible = [w for haul in hauls for w in haul.weights[:1] if weighing.is_possible(w)]
    return weighing.nominal_payload or statistics.median(possible or [0.0])


class _Rock(NamedTuple):
    """A portion of a load, weighed."""

    portion: Portion
    parcel: Parcel
    profit: Mapping[str, float]
    reclaimed: Parcel | None = None
    """Of a rehandled load: the parcel, with its materials and blasts."""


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
        rules, name = self._rules, survey.stockpile
        before = self._piles.balances.get(name)
        if survey.moisture is None:
            survey = survey._replace(moisture=self._moisture_of_pile(name))
        change = self._piles.survey(survey)
        if before is not None:
            economics = rules.history.of(rules.history.version_at(survey.timestamp))
            before, after = untraced(before), untraced(self._piles.balances[name])
            change = plus(valued(after, name, economics), valued(before, name, economics), -1)
        cell = Cell(rules.calendar.shift_key(survey.timestamp), destination=name)
        account = Account.OPENING if before is None else Account.SURVEY_ADJUSTMENT
        post(self.settlement.entries, cell.key, account, change)

    def haul(self, haul: Haul) -> None:
        rules, economics = self._rules, self._rules.history.of(haul.version)
        payload = next(filter(rules.weighing.is_possible, haul.weights), None)
        if payload is None:
            payload, self.settlement.guessed = self._typical, True
        named = haul.dumped or haul.routed or ""
        place = rules.names.get(named, named)
        kind, shift = rules.kinds.get(place, ""), rules.calendar.shift_key(haul.timestamp)
        report = self._report(place, haul.timestamp) if kind == "plant" else None
        wet = rules.weighing.corrected(payload, haul.truck_id)
        source, rocks = self._load(haul, wet, report.moisture if report else None, shift, economics)
        flags = self._flags(haul, payload, place)
        accounts = {source, _TIPPED_AT.get(kind, Account.UNKNOWN_DESTINATION), *flags}
        accounts |= {Account.REPORTED} if report else set()
        accounts |= {Account.UNCONFIRMED} if haul.dumped is None else set()
        costs = []
        for rock in rocks:
            cell = rock.portion.origin._replace(shift=shift, destination=place).key
            ore = self._as_ore(rock, place, economics)
            counted = (ore or rock.parcel) | ({LOADS: 1} if rock is rocks[0] else {})
            for account in accounts:
                post(self.settlement.entries, cell, account, counted)
            if kind == "stockpile":
                self._tip(place, rock, haul.timestamp)
            if report and ore:
                decided = {f"{DECIDED}{haul.version}": ore[TONNES]}
                post(self.settlement.feeds, report.report, cell, ore | decided)
            if source is Account.HAULED:
                post(self.settlement.entries, cell, Account.HAULED_ORE, ore and counted)
                self._follow_ore(haul, rock, cell, place, economics)
                self._note_dug(rock, Stint(rock.portion.next_pickup, shift, haul.version))
            elif source is Account.WITHOUT_LOAD:
                post(self.settlement.entries, cell, Flow.WITHOUT_LOAD, ore)
            if Account.MISROUTED in flags:
                costs.append(self._charge(haul, rock, cell, place, rock is rocks[0], economics))
        if flags:
            known = [cost for cost in costs if cost is not None]
            self._flag(haul, flags, rocks, sum(known) if known else None, economics)

    def _load(
        self, haul: Haul, wet: float, moisture: float | None, shift: str, economics: Economics
    ) -> tuple[Account, list[_Rock]]:
        """The source and the rock of a load. `moisture` is the mill's, if it has measured that."""
        if haul.stockpile is not None:
            rock = self._reclaim(haul.stockpile, wet, shift, economics)
            if moisture is not None:
                rock = moistened(resized(rock, round(wet * (1 - moisture) * UNIT)), moisture)
            at_mean_grade = profit_at(economics, grades_of(rock))
            return Account.REHANDLED, [_Rock(_UNKNOWN[0], untraced(rock), at_mean_grade, rock)]
        rocks = []
        for portion in haul.portions:
            material = portion.origin.domain
            water = self._rules.weighing.moisture_of(material) if moisture is None else moisture
            rock = parcel(wet * portion.share * (1 - water), portion.grades)
            profit = portion.profit or profit_at(economics, portion.grades, material or None)
            rocks.append(_Rock(portion, moistened(rock, water) if water else rock, profit))
        return Account.WITHOUT_LOAD if haul.routed is None else Account.HAULED, rocks

    def _tip(self, stockpile: str, rock: _Rock, timestamp: float) -> None:
        tipped, origin = rock.parcel, rock.portion.origin
        if settings := self._rules.piles.get(stockpile):
            tipped = rock.reclaimed or traced(tipped, origin.domain, {origin.blast: 1})
            tipped = as_tipped(tipped, timestamp, settings)
        self._piles.tip(stockpile, tipped)

    def _reclaim(self, stockpile: str, wet: float, shift: str, economics: Economics) -> Parcel:
        dry = wet * (1 - self._moisture_of_pile(stockpile))
        rock, overdrawn = self._piles.reclaim(stockpile, dry)
        pile = Cell(shift, destination=stockpile).key
        reclaimed = valued(untraced(rock), stockpile, economics) | {LOADS: 1}
        post(self.settlement.entries, pile, Account.RECLAIMED, reclaimed)
        post(self.settlement.entries, pile, Account.OVERDRAWN, overdrawn)
        return rock

    def _moisture_of_pile(self, name: str) -> float:
        own = moisture_of(self._piles.balances.get(name, {}))
        return self._rules.weighing.moisture if own is None else own

    def _report(self, plant: str, timestamp: float) -> Span | None:
        covering = (s for s in self._spans if s.plant == plant and s.start <= timestamp < s.end)
        return next(covering, None)

    def _as_ore(self, rock: _Rock, place: str | None, economics: Economics) -> Parcel:
        """The rock with its worth, if it is ore at this place. Otherwise nothing."""
        if place is None or self._rules.kinds.get(place, "dump") == "dump":
            return {}
        return with_worth(rock.parcel, margin(rock.profit, place, economics), economics)

    def _follow_ore(
        self, haul: Haul, rock: _Rock, cell: str, place: str, economics: Economics
    ) -> None:
        """Book the ore gained or lost from the limits to the route, and from there to the tip."""
        planned, routed = rock.portion.planned, haul.routed
        if planned == routed == place:
            return
        held = planned is None or routed == self._rules.hold_destination
        limits, route, tip = (self._as_ore(rock, at, economics) for at in (planned, routed, place))
        misroute = Flow.MISROUTED_ORE if route else Flow.MISROUTED_WASTE
        entries = self.settlement.entries
        post(entries, cell, Flow.HELD if held else Flow.ROUTING, plus(route, limits, -1))
        post(entries, cell, misroute, plus(tip, route, -1))

    def _note_dug(self, rock: _Rock, stint: Stint) -> None:
        origin, blocks = rock.portion.origin, rock.portion.blocks
        tonnes, total = rock.parcel.get(TONNES, 0), sum(blocks.values())
        if origin.blast:
            taken = {
                str(block): round(tonnes * part / total) for block, part in blocks.items() if part
            }
            dug = {origin.dig_block: {stint.key: taken or {ANYWHERE: tonnes}}}
            add(self.settlement.dug, {origin.blast: dug})

    def _flags(self, haul: Haul, payload: float, place: str) -> list[str]:
        flags: list[str] = []
        if haul.weights and haul.weights[0] != payload:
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
        self, haul: Haul, rock: _Rock, cell: str, place: str, counts: bool, economics: Economics
    ) -> float | None:
        """Book what a misroute cost. It is negative where the driver happened to do better."""
        kinds, profit, deserved = self._rules.kinds, rock.profit, haul.routed
        if deserved == self._rules.hold_destination and deserved not in profit:
            # A held load is ore or waste only by its own worth, if that is known.
            deserved = max(profit, key=profit.__getitem__, default=None)
        cost = None
        if deserved and place in profit and deserved in profit:
            cost = rock.parcel.get(TONNES, 0) / UNIT * (profit[deserved] - profit[place])
        money = {COST + economics.profit_unit: round((cost or 0) * UNIT)}
        post(self.settlement.entries, cell, Account.MISROUTED, money)
        was_waste = kinds.get(deserved or "") == "dump"
        if deserved and was_waste != (kinds[place] == "dump"):
            account = Account.MISROUTED_WASTE if was_waste else Account.MISROUTED_ORE
            post(self.settlement.entries, cell, account, rock.parcel | money | {LOADS: int(counts)})
        return cost

    def _flag(
        self,
        haul: Haul,
        flags: list[str],
        rocks: Sequence[_Rock],
        cost: float | None,
        economics: Economics,
    ) -> None:
        self.settlement.flagged.append(
            FlaggedLoad(
                load_id=haul.load_id,
                truck_id=haul.truck_id,
                at=datetime.fromtimestamp(haul.timestamp, UTC),
                flags=[str(flag) for flag in flags],
                blast_id=haul.portions[0].origin.blast or None,
                stockpile=haul.stockpile,
                routed=haul.routed,
                dumped=haul.dumped,
                tonnes=round(sum(rock.parcel.get(TONNES, 0) for rock in rocks) / UNIT, 6),
                reported_tonnes=haul.weights[0] if haul.weights else None,
                cost=cost,
                cost_unit=None if cost is None else economics.profit_unit,
            )
        )
