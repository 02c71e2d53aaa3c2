"""Booking haulage by the hour. A late event reopens its hour, and those whose piles it changes."""

import heapq
import math
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import Any

from pydantic import Field

from gradecontrol.accounting.dug import Hauled
from gradecontrol.accounting.haulage import FlaggedLoad, Haul, HaulageRules, Settlement, settle
from gradecontrol.accounting.ledger import Cell, Entries
from gradecontrol.accounting.mill import Span, spans_in_force
from gradecontrol.accounting.origins import Portion
from gradecontrol.accounting.parcels import Parcel, add, plus
from gradecontrol.accounting.stockpiles import Survey
from gradecontrol.runtime import Collection
from gradecontrol.values import Value
from gradecontrol_reconcile import facts
from gradecontrol_reconcile.depleting import BLOCK_VALUES
from gradecontrol_reconcile.pending import PendingChanges

_WORK_PER_RUN = 10_000
"""Loads. It bounds a run's memory and the length of its transaction."""
_WORK_PER_HOUR = 5
_BUSY = 100
"""An hour with this many loads keeps a journal, so that one more does not book them all again."""


class Hour(Value):
    entries: Entries = Field(default_factory=dict)
    feeds: Entries = Field(default_factory=dict)
    dug: dict[str, dict[str, Hauled]] = Field(default_factory=dict)
    """By blast and dig block."""
    blasts: list[str] = Field(default_factory=list)
    guessed: bool = False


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

    def __init__(self, pending: PendingChanges, rules: HaulageRules) -> None:
        self.entries: Entries = {}
        self.feeds: Entries = {}
        self.dug: dict[str, dict[str, Hauled]] = {}
        self.flagged: dict[tuple[str, str | None], FlaggedLoad] = {}
        self.dug_in: dict[str, dict[str, bool]] = {}
        """By blast and hour: whether the hour now has loads of the blast."""
        self.balances: dict[str, Parcel] | None = None
        """The latest of all, if they were touched."""
        self.journalled: dict[str, int] = {}
        """By busy hour: how many of the changes in its journal have been booked."""
        self._pending, self._rules = pending, rules
        self._patience = pending.site.reconciliation.haul_minutes * 60
        feeds = {name: pending.get(facts.FEEDS, name) for name in ("loads", "dumps")}
        self._heard = {name: feed.latest if feed else -math.inf for name, feed in feeds.items()}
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

    def reopen(self, hours: Iterable[str], amended: set[str]) -> set[str]:
        """Settle hours in order, and return any that are left for the next run.

        In those that are only `amended`, nothing has changed but the loads in their journal.
        """
        state, reopened = self._pending.state, set(hours)
        queue, queued = sorted(reopened | amended), reopened | amended
        last: tuple[str, dict[str, Parcel]] = ("", {})
        while queue and self._work < _WORK_PER_RUN:
            hour = heapq.heappop(queue)
            for (earlier,), piles in state.scan(PILES, after=hour, limit=1, reverse=True):
                last = (earlier, piles.closing) if earlier > last[0] else last
            known = state.get(PILES, hour)
            carried = None
            if known and hour not in reopened and hour in amended:
                carried = self._amend(hour, known, last[1])
            elif known and hour not in reopened and not known.drawn:
                carried = _carried(known, last[1], {})
            piles = carried or self._settle(hour, last[1])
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
        pending = self._pending
        loads = [(load_id, load) for (_, load_id), load in pending.state.scan(facts.LOADS, hour)]
        hauls = self._hauls(hour, loads)
        surveys = [
            Survey(s.occurred_at.timestamp(), s.stockpile, s.tonnes, s.grades, s.moisture, s.wet)
            for s in (pending.get(facts.SURVEYS_BY_HOUR, hour) or facts.Surveys()).surveys
            if not s.withdrawn
        ]
        settled = settle(hauls, surveys, self._spans(hour), opening, self._rules)
        self._replace(hour, pending.get(HOURS, hour) or Hour(), settled)
        self._note_flags(hour, settled.flagged)
        self._note_deadlines(hour, hauls, afresh=True)
        if (journal := pending.get(facts.JOURNALS, hour)) or len(hauls) >= _BUSY:
            self.journalled[hour] = len(journal.changes) if journal else 0
        drawn = bool(surveys) or any(haul.stockpile for haul in hauls)
        return Piles(opening=opening, closing=settled.balances, drawn=drawn)

    def _amend(self, hour: str, known: Piles, opening: dict[str, Parcel]) -> Piles | None:
        """Book the journal alone. None if its loads bear on others, through a pile or a median."""
        changes = (self._pending.get(facts.JOURNALS, hour) or facts.Journal()).changes
        before = {load_id: old for load_id, old, _ in reversed(changes)}
        after = {load_id: new for load_id, _, new in changes}
        were, are = (self._hauls(hour, loads.items()) for loads in (before, after))
        old, new = (settle(hauls, [], self._spans(hour), {}, self._rules) for hauls in (were, are))
        flagged = (self._pending.get(FLAGS, hour) or Flags()).loads
        if (
            any(haul.stockpile for haul in (*were, *are))
            or new.guessed
            or (self._pending.get(HOURS, hour) or Hour()).guessed
            or (known.drawn and (old.balances or new.balances or opening != known.opening))
        ):
            return None
        self._replace(hour, old, new)
        flagged = [load for load in flagged if load.load_id not in after] + new.flagged
        self._note_flags(hour, sorted(flagged, key=lambda load: (load.at, load.load_id)))
        self._note_deadlines(hour, are, afresh=False)
        self.journalled[hour] = len(changes)
        return (
            known if known.drawn else _carried(known, opening, plus(new.balances, old.balances, -1))
        )

    def _replace(self, hour: str, old: Hour | Settlement, new: Settlement) -> None:
        """Take the old bookings out of the hour, and put the new ones in."""
        before = self._pending.get(HOURS, hour) or Hour()
        books: dict[str, Any] = {}
        for name in ("entries", "feeds", "dug"):
            change = plus(getattr(new, name), getattr(old, name), -1)
            add(getattr(self, name), change)
            books[name] = plus(getattr(before, name), change)
        blasts = sorted(books["dug"])
        self._pending.put(
            HOURS, hour, Hour.model_construct(blasts=blasts, guessed=new.guessed, **books)
        )
        for blast in {*before.blasts} ^ {*blasts}:
            self.dug_in.setdefault(blast, {})[hour] = blast in blasts

    def _note_deadlines(self, hour: str, hauls: list[Haul], *, afresh: bool) -> None:
        waiting = {
            "loads": [haul.timestamp for haul in hauls if haul.routed is None and not haul.overdue],
            "dumps": [haul.timestamp for haul in hauls if haul.dumped is None and not haul.overdue],
        }
        for feed, timestamps in waiting.items():
            due = [timestamp + self._patience for timestamp in timestamps]
            if not afresh and (known := self._pending.get(DEADLINES, (feed, hour))):
                due.append(known.timestamp)
            self._pending.put(
                DEADLINES, (feed, hour), Deadline(timestamp=min(due)) if due else None
            )

    def _hauls(self, hour: str, loads: Iterable[tuple[str, facts.Load | None]]) -> list[Haul]:
        hauls = [
            self._haul(timestamp, load_id, route, dump)
            for load_id, load in loads
            for timestamp, route, dump in (load.trips() if load else ())
            if facts.hour_of(timestamp) == hour
        ]
        self._work += len(hauls)
        return hauls

    def _haul(
        self, timestamp: float, load_id: str, route: facts.Route | None, dump: facts.Dump | None
    ) -> Haul:
        weights = tuple(half.tonnes for half in (dump, route) if half and half.tonnes is not None)
        truck = (route.truck_id if route else None) or (dump.truck_id if dump else None)
        dumped = dump.destination if dump else None
        overdue = not (route and dump) and (
            timestamp + self._patience < self._heard["dumps" if route else "loads"]
        )
        if route is None:
            return Haul(timestamp, load_id, truck, weights, None, dumped, overdue=overdue)
        version = route.model_version
        if version is None:
            values = self._pending.get(BLOCK_VALUES, route.blast_id or "")
            history = self._rules.history
            version = values.model_version if values else history.version_at(route.timestamp)
        trip = timestamp, load_id, truck, weights, route.destination, dumped
        portions = self._portions(route, version)
        return Haul(*trip, portions, route.stockpile, version, route.released, overdue)

    def _portions(self, route: facts.Route, version: int) -> list[Portion]:
        """Where the load came from and what it holds, by each blast's latest estimate."""
        portions = []
        for part in route.parts or [route]:
            origin = Cell("", part.bench or "", part.blast_id or "", part.dig_block_id or "")
            share, profit = (part.share, {}) if isinstance(part, facts.Part) else (1.0, part.profit)
            routed = Portion(share, origin, part.grades, profit, None, part.blocks)
            values = self._pending.get(BLOCK_VALUES, origin.blast)
            if values is None:
                portions.append(routed)
            elif self._rules.history.agree(version, values.model_version):
                portions += values.restate(routed, route.timestamp)
            else:
                portions += [p._replace(profit={}) for p in values.restate(routed, route.timestamp)]
        return sorted(portions, key=lambda portion: -portion.share)

    def _spans(self, hour: str) -> list[Span]:
        keys = (self._pending.get(facts.REPORTS_BY_DAY, hour[:10]) or facts.Keys()).keys
        reports = [(key, r) for key in keys if (r := self._pending.get(facts.MILL_REPORTS, key))]
        reports = [(key, report) for key, report in reports if not report.withdrawn]
        if not reports:
            return []
        reports.sort(key=lambda item: (item[1].occurred_at, item[0]))
        cuts = [facts.start_of(hour)]
        end = cuts[0] + facts.HOUR_SECONDS
        while cuts[-1] < end:
            shift = self._rules.calendar.shift(datetime.fromtimestamp(cuts[-1], UTC))
            cuts.append(min(shift.end.timestamp(), end))
        spans = [
            Span(k, r.destination, r.start.timestamp(), r.end.timestamp(), r.moisture)
            for k, r in reports
        ]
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


def _carried(known: Piles, opening: dict[str, Parcel], more: dict[str, Parcel]) -> Piles:
    """An hour of tipping alone adds the same rock, and `more`, whatever the piles held."""
    tipped = plus(plus(known.closing, known.opening, -1), more)
    closing = {name: plus(opening.get(name, {}), tipped.get(name, {})) for name in opening | tipped}
    return Piles(opening=opening, closing=closing, drawn=False)
