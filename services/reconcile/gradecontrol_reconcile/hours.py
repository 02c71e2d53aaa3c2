"""Booking haulage by the hour. A late event reopens its hour, and those whose piles it changes."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime

from pydantic import Field

from gradecontrol.accounting.haulage import FlaggedLoad, Haul, HaulageRules, settle
from gradecontrol.accounting.ledger import Cell, Entries
from gradecontrol.accounting.mill import Span, spans_in_force
from gradecontrol.accounting.parcels import Parcel, add, plus
from gradecontrol.accounting.periods import Calendar
from gradecontrol.accounting.stockpiles import Survey
from gradecontrol.rock import mix
from gradecontrol.runtime import Collection
from gradecontrol.values import Value
from gradecontrol_reconcile import facts
from gradecontrol_reconcile.depleting import BLOCK_VALUES, BlockValues
from gradecontrol_reconcile.pending import PendingChanges

_WORK_PER_RUN = 10_000
"""Loads. It bounds a run's memory and the length of its transaction."""
_WORK_PER_HOUR = 5


class Hour(Value):
    entries: Entries = Field(default_factory=dict)
    feeds: Entries = Field(default_factory=dict)
    blasts: list[str] = Field(default_factory=list)


class Piles(Value):
    opening: dict[str, Parcel]
    closing: dict[str, Parcel]
    drawn: bool
    """Whether a reclaim or a survey makes the hour's entries depend on its opening balances."""


class Flags(Value):
    loads: list[FlaggedLoad] = Field(default_factory=list)


class Deadline(Value):
    timestamp: float


HOURS = Collection("hours", Hour)
PILES = Collection("piles", Piles)
FLAGS = Collection("flags", Flags)
DEADLINES = Collection("deadlines", Deadline)
"""By feed and hour: when the first load or dump that is missing becomes overdue."""


class HourBooker:
    """Books hours again. Its attributes collect the differences from their last booking."""

    def __init__(self, pending: PendingChanges, calendar: Calendar) -> None:
        site, settings = pending.site, pending.site.reconciliation
        self.entries: Entries = {}
        self.feeds: Entries = {}
        self.flagged: dict[tuple[str, str | None], FlaggedLoad] = {}
        self.dug_in: defaultdict[str, dict[str, bool]] = defaultdict(dict)
        """By blast and hour: whether the hour now has loads of the blast."""
        self.balances: dict[str, Parcel] | None = None
        """The latest of all, if they were touched."""
        self._pending = pending
        self._rules = HaulageRules(
            calendar,
            site.economics,
            site.digging.hold_destination,
            (settings.least_payload, settings.greatest_payload),
            settings.nominal_payload,
        )
        self._patience = settings.haul_minutes * 60
        feeds = {name: pending.get(facts.FEEDS, name) for name in ("loads", "dumps")}
        self._heard = {name: feed.latest if feed else -math.inf for name, feed in feeds.items()}
        self._values: dict[str, tuple[BlockValues | None, dict[int, int]]] = {}
        self._work = 0

    def overdue(self) -> Iterator[str]:
        """Hours with a load or a dump that has become overdue."""
        for feed, heard in self._heard.items():
            after = None
            while found := self._pending.state.scan(DEADLINES, feed, after=after, limit=1):
                ((after, deadline),) = found
                if deadline.timestamp >= heard:
                    break
                yield after[1]

    def reopen(self, hours: Iterable[str]) -> set[str]:
        """Settle the hours in order, and return any that are left for the next run."""
        state, reopened = self._pending.state, set(hours)
        queue, queued = sorted(reopened), set(reopened)
        last: tuple[str, dict[str, Parcel]] = ("", {})
        while queue and self._work < _WORK_PER_RUN:
            hour = heapq.heappop(queue)
            for (earlier,), piles in state.scan(PILES, after=hour, limit=1, reverse=True):
                last = (earlier, piles.closing) if earlier > last[0] else last
            known = state.get(PILES, hour)
            if hour in reopened or known is None or known.drawn:
                piles = self._settle(hour, last[1])
            else:
                piles = _carried(known, last[1])
            self._pending.put(PILES, hour, piles)
            self._work += _WORK_PER_HOUR
            last = hour, piles.closing
            following = state.scan(PILES, after=hour, limit=1)
            if not following:
                self.balances = piles.closing
            for (later,), then in following:
                if then.opening != piles.closing and later not in queued:
                    heapq.heappush(queue, later)
                    queued.add(later)
        return set(queue)

    def _settle(self, hour: str, opening: dict[str, Parcel]) -> Piles:
        pending, hauls = self._pending, self._hauls(hour)
        surveys = [
            Survey(s.occurred_at.timestamp(), s.stockpile, s.tonnes, s.grades)
            for s in (pending.get(facts.SURVEYS_BY_HOUR, hour) or facts.Surveys()).surveys
        ]
        settled = settle(hauls, surveys, self._spans(hour), opening, self._rules)
        blasts = sorted({haul.origin.blast for haul in hauls} - {""})
        before = pending.get(HOURS, hour) or Hour()
        pending.put(
            HOURS,
            hour,
            Hour.model_construct(entries=settled.entries, feeds=settled.feeds, blasts=blasts),
        )
        for change, old, new in (
            (self.entries, before.entries, settled.entries),
            (self.feeds, before.feeds, settled.feeds),
        ):
            add(change, new)
            add(change, old, -1)
        for blast in {*before.blasts} ^ {*blasts}:
            self.dug_in[blast][hour] = blast in blasts
        self._note_flags(hour, settled.flagged)
        self._work += len(hauls)
        drawn = bool(surveys) or any(haul.stockpile for haul in hauls)
        return Piles(opening=opening, closing=settled.balances, drawn=drawn)

    def _hauls(self, hour: str) -> list[Haul]:
        state, hauls = self._pending.state, []
        deadlines = dict.fromkeys(self._heard, math.inf)
        for (_, load_id), load in state.scan(facts.LOADS, hour):
            for timestamp, route, dump in load.trips():
                if facts.hour_of(timestamp) != hour:
                    continue
                overdue = False
                if route is None or dump is None:
                    feed, deadline = "dumps" if route else "loads", timestamp + self._patience
                    overdue = deadline < self._heard[feed]
                    deadlines[feed] = min(deadlines[feed], math.inf if overdue else deadline)
                hauls.append(self._haul(timestamp, load_id, route, dump, overdue))
        for feed, first in deadlines.items():
            due = Deadline(timestamp=first) if first < math.inf else None
            self._pending.put(DEADLINES, (feed, hour), due)
        return hauls

    def _haul(
        self,
        timestamp: float,
        load_id: str,
        route: facts.Route | None,
        dump: facts.Dump | None,
        overdue: bool,
    ) -> Haul:
        weights = tuple(half.tonnes for half in (dump, route) if half and half.tonnes is not None)
        truck = (route.truck_id if route else None) or (dump.truck_id if dump else None)
        dumped = dump.destination if dump else None
        if route is None:
            return Haul(timestamp, load_id, truck, weights, None, dumped, overdue=overdue)
        origin, grades, profit = self._restate(route)
        trip = timestamp, load_id, truck, weights, route.destination, dumped
        return Haul(*trip, origin, route.stockpile, grades, profit, route.released, overdue)

    def _restate(self, route: facts.Route) -> tuple[Cell, Mapping[str, float], Mapping[str, float]]:
        """Where the load came from, and its grades and profit, by the blast's latest estimate."""
        blast, dig_block = route.blast_id or "", route.dig_block_id or ""
        if blast not in self._values:
            values = self._pending.get(BLOCK_VALUES, blast)
            self._values[blast] = (
                values,
                {b: i for i, b in enumerate(values.blocks if values else ())},
            )
        values, position = self._values[blast]
        shares = {position[b]: part for b, part in route.blocks.items() if b in position}
        if values is None or 2 * sum(shares.values()) <= sum(route.blocks.values()):
            bench = values.bench if values else route.bench or ""
            return Cell("", bench, blast, dig_block), route.grades, route.profit
        heaviest = max(shares, key=lambda block: (shares[block], block))
        if not any(dig_block in values.dig_blocks[block] for block in shares):
            dig_block = next(iter(values.dig_blocks[heaviest]), "")
        grades, profit = mix(shares, values.grades), mix(shares, values.profit)
        return Cell("", values.bench, blast, dig_block, values.domains[heaviest]), grades, profit

    def _spans(self, hour: str) -> list[Span]:
        keys = (self._pending.get(facts.REPORTS_BY_DAY, hour[:10]) or facts.Keys()).keys
        reports = [(key, r) for key in keys if (r := self._pending.get(facts.MILL_REPORTS, key))]
        if not reports:
            return []
        reports.sort(key=lambda item: (item[1].occurred_at, item[0]))
        cuts = [facts.start_of(hour)]
        end = cuts[0] + facts.HOUR_SECONDS
        while cuts[-1] < end:
            shift = self._rules.calendar.shift(datetime.fromtimestamp(cuts[-1], UTC))
            cuts.append(min(shift.end.timestamp(), end))
        spans = [Span(k, r.destination, r.start.timestamp(), r.end.timestamp()) for k, r in reports]
        return spans_in_force(spans, cuts)

    def _note_flags(self, hour: str, flagged: list[FlaggedLoad]) -> None:
        before = {
            (f.load_id, f.truck_id): f for f in (self._pending.get(FLAGS, hour) or Flags()).loads
        }
        after = {(f.load_id, f.truck_id): f for f in flagged}
        self.flagged |= {key: load for key, load in after.items() if load != before.get(key)}
        for key in sorted(before.keys() - after.keys(), key=str):
            self.flagged.setdefault(key, before[key].model_copy(update={"flags": []}))
        self._pending.put(FLAGS, hour, Flags(loads=flagged) if flagged else None)


def _carried(known: Piles, opening: dict[str, Parcel]) -> Piles:
    """An hour of tipping alone adds the same rock, whatever the piles held."""
    tipped = plus(known.closing, known.opening, -1)
    closing = {name: plus(opening.get(name, {}), tipped.get(name, {})) for name in opening | tipped}
    return Piles(opening=opening, closing=closing, drawn=False)
