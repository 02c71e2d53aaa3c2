"""The one job that writes the books. It books again whatever is marked, and publishes the change.

Every source remembers what it last booked, so only the difference reaches the rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

from pydantic import ConfigDict, Field

from gradecontrol.accounting import Account, Amount, Row
from gradecontrol.accounting.dug import Hauled, book_dig_block
from gradecontrol.accounting.haulage import FlaggedLoad, HaulageRules
from gradecontrol.accounting.ledger import Address, Cell, Entries, ModelAccounts, post, roll_up
from gradecontrol.accounting.mill import allocate_feed
from gradecontrol.accounting.parcels import Parcel, add, moistened, parcel, plus
from gradecontrol.events import ReconciliationUpdated
from gradecontrol.runtime import Collection, Context, Job, State
from gradecontrol.values import Value
from gradecontrol_reconcile import charts, conditions, facts, upgrade
from gradecontrol_reconcile.depleting import DIG_BLOCKS, GROUND, UPGRADED, BlastGround
from gradecontrol_reconcile.hours import PILES, HourBooker
from gradecontrol_reconcile.pending import PendingChanges
from gradecontrol_reconcile.rows import (
    FORMAT,
    ROWS,
    STATUS,
    BooksStatus,
    Sums,
    apply_changes,
    calendar_of,
    roll_windows,
    row_of,
)

_ITEMS_PER_EVENT = 500
_NUMBERS_PER_EVENT = 3000
_GROUNDS_PER_RUN = 50


class BookedBlast(Value):
    model_config = ConfigDict(extra="ignore")  # The first release kept its ground here.

    hours: list[str] = Field(default_factory=list)
    ore: dict[str, Entries] = Field(default_factory=dict)
    """By dig block, all those that are booked: the ore of grade control and of the first model."""


class BookedDigBlock(Value):
    hauled: Hauled = Field(default_factory=dict)
    entries: Entries = Field(default_factory=dict)


class BookedReport(Value):
    feed: dict[str, Parcel] = Field(default_factory=dict)
    entries: Entries = Field(default_factory=dict)


BOOKED_BLASTS = Collection("booked-blasts", BookedBlast)
BOOKED_DIG_BLOCKS = Collection("booked-dig-blocks", BookedDigBlock)
BOOKED_REPORTS = Collection("booked-reports", BookedReport)


@dataclass
class _Run:
    pending: PendingChanges
    marks: dict[tuple[str, ...], facts.Mark]
    """The marks that this run books."""
    afresh: bool = False
    """The settings have changed."""
    upgraded: bool = False
    journalled: dict[str, int] = field(default_factory=dict)
    latest: float | None = None
    left_over: set[str] = field(default_factory=set)
    finished: bool = True
    reasons: list[str] = field(default_factory=list)
    rows: dict[Address, Sums] = field(default_factory=dict)
    loads: list[FlaggedLoad] = field(default_factory=list)
    observations: dict[charts.Chart, dict[str, charts.Observation | None]] = field(
        default_factory=lambda: {chart: {} for chart in charts.CHARTS}
    )
    pages: list[list[Row]] = field(default_factory=list)

    def marked(self, kind: facts.Stale) -> set[str]:
        return {key for found, key in self.marks if found == kind}


def _book(state: State, _: str) -> _Run:
    """What must be read depends on what is found, so the work is done on the snapshot."""
    run = _Run(PendingChanges(state), dict(state.scan(facts.MARKS)))
    for blast_id in sorted(run.marked("ground"))[_GROUNDS_PER_RUN:]:
        del run.marks["ground", blast_id]
        run.finished = False
    run.reasons = sorted({mark.reason for mark in run.marks.values()})
    if upgrade.is_due(state):
        upgrade.forget_ground(run.pending)
        run.upgraded, run.reasons = True, [UPGRADED]
    run.afresh = run.upgraded or bool(run.marked("everything"))
    feeds = [feed.latest for (name,), feed in state.scan(facts.FEEDS) if name != "assays"]
    run.latest = max(feeds, default=None)
    site, history = state.site, facts.history_of(state)
    hold = site.digging.hold_destination
    rules = HaulageRules(calendar_of(site), history, hold, site.reconciliation, site.stockpiles)
    hours = HourBooker(run.pending, rules)
    run.left_over = hours.reopen({*_stale_hours(run), *hours.overdue()}, run.marked("loads"))
    run.journalled = hours.journalled
    run.finished &= not run.left_over
    run.loads = list(hours.flagged.values())
    change = hours.entries
    whole, reports = run.marked("ground"), run.marked("report") | hours.feeds.keys()
    if run.afresh:
        reports |= {key for (key,), _ in state.scan(BOOKED_REPORTS)}
    for blast_id in sorted(whole | hours.dug.keys() | hours.dug_in.keys()):
        _book_blast(run, rules, blast_id, hours, change, whole=blast_id in whole)
    for key in sorted(reports):
        _book_report(run, rules, key, hours.feeds.get(key, {}), change)
    _update_rows(run, change, hours.balances)
    return run


def _stale_hours(run: _Run) -> Iterator[str]:
    state = run.pending.state
    yield from run.marked("hour")
    for blast_id in run.marked("prices"):
        yield from (state.get(BOOKED_BLASTS, blast_id) or BookedBlast()).hours
    if run.afresh:
        yield from (hour for (hour,), _ in state.scan(PILES))


def _book_blast(
    run: _Run,
    rules: HaulageRules,
    blast_id: str,
    hours: HourBooker,
    change: Entries,
    *,
    whole: bool,
) -> None:
    """Book the dig blocks whose loads have changed or, if `whole`, all of them."""
    pending, site = run.pending, run.pending.site
    before = pending.get(BOOKED_BLASTS, blast_id) or BookedBlast()
    times = pending.get(facts.MILESTONES, blast_id) or facts.Milestones()
    closing_shift = None if times.closed is None else rules.calendar.shift_key(times.closed)
    accounts = ModelAccounts.of(next(iter(site.reconciliation.models), ""))
    charted = accounts.matched_ore, accounts.depleted_ore
    more, ore = hours.dug.get(blast_id, {}), dict(before.ore)
    names = {*more}
    if whole:
        names |= {*ore, *(pending.get(GROUND, blast_id) or BlastGround()).dig_blocks}
    for name in sorted(names):
        key, place = (blast_id, name), Cell(blast=blast_id, dig_block=name)
        booked = pending.get(BOOKED_DIG_BLOCKS, key) or BookedDigBlock()
        hauled, entries = plus(booked.hauled, more.get(name, {})), {}
        if ground := pending.get(DIG_BLOCKS, key):
            calendar, history = rules.calendar, rules.history
            entries = book_dig_block(place, ground, hauled, closing_shift, calendar, history)
            ore[name] = _whenever(entries, charted)
        else:
            ore.pop(name, None)
        after = BookedDigBlock.model_construct(hauled=hauled, entries=entries)
        pending.put(BOOKED_DIG_BLOCKS, key, after if hauled or entries else None)
        for cell in entries.keys() | booked.entries.keys():
            if (new := entries.get(cell, {})) != (old := booked.entries.get(cell, {})):
                add(change, {cell: plus(new, old, -1)})
    dug_in = dict.fromkeys(before.hours, True) | hours.dug_in.get(blast_id, {})
    dug_hours = sorted(hour for hour, dug in dug_in.items() if dug)
    pending.put(BOOKED_BLASTS, blast_id, BookedBlast.model_construct(hours=dug_hours, ore=ore))
    first_load = facts.start_of(dug_hours[0]) if dug_hours else None
    begun = next((t for t in (times.fired, first_load, times.closed) if t is not None), None)
    everywhere = {cell: book for entries in ore.values() for cell, book in entries.items()}
    run.observations["F1"][blast_id] = charts.observe(
        everywhere, *charted, site.main_variable, begun
    )


def _whenever(entries: Entries, accounts: tuple[str, ...]) -> Entries:
    """These accounts over all shifts, to a kilogram, so that digging alone does not change them."""
    sums: Entries = {}
    for key, book in entries.items():
        for account in accounts:
            post(sums, Cell.at(key)._replace(shift="").key, account, book.get(account, {}))
    return {
        key: {account: {c: round(n, -6) for c, n in rock.items()} for account, rock in book.items()}
        for key, book in sums.items()
    }


def _book_report(
    run: _Run, rules: HaulageRules, key: str, more_feed: dict[str, Parcel], change: Entries
) -> None:
    pending = run.pending
    report = pending.get(facts.MILL_REPORTS, key)
    assert report is not None
    before = pending.get(BOOKED_REPORTS, key) or BookedReport()
    feed = plus(before.feed, more_feed)
    seconds = report.end.timestamp() - report.start.timestamp()
    moisture = rules.weighing.moisture if report.moisture is None else report.moisture
    rock = moistened(parcel(report.tonnes * (1 - moisture * report.wet), report.grades), moisture)
    entries = allocate_feed(rock, seconds, feed, rules.history)
    pending.put(BOOKED_REPORTS, key, BookedReport(feed=feed, entries=entries))
    add(change, entries)
    add(change, before.entries, -1)
    both = plus(entries, {cell: {Account.REPORTED: rock} for cell, rock in feed.items()})
    run.observations["F2"][key] = charts.observe(
        both, Account.RECEIVED, Account.REPORTED, pending.site.main_variable, report.end.timestamp()
    )


def _update_rows(run: _Run, change: Entries, balances: dict[str, Parcel] | None) -> None:
    pending = run.pending
    status = pending.get(STATUS, "books") or BooksStatus()
    closed_through = status.closed_through
    if run.afresh:
        addresses = [Address(*key) for key, _ in pending.state.scan(ROWS)]
        run.rows = {address: pending.get(ROWS, address) or Sums() for address in addresses}
    now = datetime.fromtimestamp(run.latest or 0, UTC)
    run.rows |= apply_changes(pending, roll_up(change), closed_through, now, run.reasons)
    # A period is closed only once all that is known of it has been booked.
    if run.finished and run.latest is not None:
        run.rows |= roll_windows(pending, run.latest)
        closed_through = now - timedelta(hours=pending.site.reconciliation.closing_hours)
    balances = status.balances if balances is None else balances
    pending.put(
        STATUS,
        "books",
        BooksStatus(closed_through=closed_through, balances=balances, format=FORMAT),
    )


def _present(run: _Run) -> _Run:
    """Rows, in pages that each fit an event."""
    room = 0
    for address, sums in sorted(run.rows.items()):
        size = 20 + sum(map(len, sums.book.values())) * (2 if sums.restatement else 1)
        if size > room:
            run.pages.append([])
            room = _NUMBERS_PER_EVENT
        run.pages[-1].append(row_of(run.pending.site, address, sums))
        room -= size
    return run


def _save(context: Context, _: str, run: _Run) -> None:
    run.pending.save(context)
    if run.upgraded:
        upgrade.book_ground_again(context)
    for hour, count in run.journalled.items():
        changes = (context.get(facts.JOURNALS, hour) or facts.Journal()).changes
        context.put(facts.JOURNALS, hour, facts.Journal.model_construct(changes=changes[count:]))
    if run.latest is not None:
        # Alerts are dated by the newest of all that was booked, not by the last to arrive.
        newest = max(context.cause.occurred_at, datetime.fromtimestamp(run.latest, UTC))
        context.cause = context.cause._replace(occurred_at=newest)
    _settle_marks(context, run)
    if run.afresh:
        # Marked, not booked at once, so that no run has more than a few blasts.
        for (blast_id,), _ground in context.scan(GROUND):
            facts.mark(context, "ground", blast_id, run.reasons[0])
    points = []
    for chart, observations in run.observations.items():
        if plotted := charts.plot(context, chart, observations, afresh=run.afresh):
            points += plotted
            conditions.check_drift(context, chart)
    parts: list[dict[str, Any]] = [{"rows": page} for page in run.pages]
    for name, items in (("points", points), ("loads", run.loads)):
        starts = range(0, len(items), _ITEMS_PER_EVENT)
        parts += [{name: items[start : start + _ITEMS_PER_EVENT]} for start in starts]
    status = context.get(STATUS, "books") or BooksStatus()
    piles = {name: Amount.of(rock) for name, rock in sorted(status.balances.items())}
    for part in parts:
        context.emit(
            ReconciliationUpdated, stockpiles=piles, closed_through=status.closed_through, **part
        )
    if run.finished and run.latest is not None:
        conditions.check_loads(context)
        conditions.check_band(context)


def _settle_marks(context: Context, run: _Run) -> None:
    for key, mark in run.marks.items():
        waits = key[0] == "hour" and key[1] in run.left_over
        if not waits and context.get(facts.MARKS, key) == mark:
            context.delete(facts.MARKS, key)
    for hour in run.left_over:
        if ("hour", hour) not in run.marks:
            facts.mark(context, "hour", hour, next(iter(run.reasons), "a load is overdue"))
    if not run.finished:
        context.schedule(facts.ROLL_UP)


JOB = Job(facts.ROLL_UP, _book, _present, _save, rest=1.0, heavy=True)
