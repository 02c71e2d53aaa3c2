"""The one job that writes the books. It books again whatever is marked, and publishes the change.

Every source remembers what it last booked, so only the difference reaches the rows.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

from pydantic import Field

from gradecontrol.accounting import Account, Amount, Row
from gradecontrol.accounting.ground import spread_over_shifts
from gradecontrol.accounting.haulage import FlaggedLoad
from gradecontrol.accounting.ledger import Address, Cell, Entries, ModelAccounts, roll_up
from gradecontrol.accounting.mill import allocate_feed
from gradecontrol.accounting.parcels import TONNES, Parcel, add, plus
from gradecontrol.events import ReconciliationUpdated
from gradecontrol.runtime import Collection, Context, Job, State
from gradecontrol.values import Value
from gradecontrol_reconcile import charts, conditions, facts
from gradecontrol_reconcile.depleting import GROUND
from gradecontrol_reconcile.hours import PILES, HourBooker
from gradecontrol_reconcile.pending import PendingChanges
from gradecontrol_reconcile.rows import ROWS, Sums, apply_changes, calendar_of, roll_windows, row_of

_ITEMS_PER_EVENT = 500
_NUMBERS_PER_EVENT = 3000
_GROUNDS_PER_RUN = 200

Hauled = dict[str, dict[str, int]]
"""By dig block and shift."""


class BookedBlast(Value):
    ground: Entries = Field(default_factory=dict)
    hauled: Hauled = Field(default_factory=dict)
    closing_shift: str | None = None
    hours: list[str] = Field(default_factory=list)


class BookedReport(Value):
    feed: dict[str, Parcel] = Field(default_factory=dict)
    entries: Entries = Field(default_factory=dict)


class BooksStatus(Value):
    closed_through: datetime | None = None
    balances: dict[str, Parcel] = Field(default_factory=dict)


BOOKED_BLASTS = Collection("booked-blasts", BookedBlast)
BOOKED_REPORTS = Collection("booked-reports", BookedReport)
STATUS = Collection("standing", BooksStatus)


@dataclass
class _Run:
    pending: PendingChanges
    marks: dict[tuple[str, ...], facts.Mark]
    """The marks that this run books."""
    afresh: bool = False
    """The settings have changed."""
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
    run.afresh = bool(run.marked("everything"))
    run.reasons = sorted({mark.reason for mark in run.marks.values()})
    feeds = [feed.latest for (name,), feed in state.scan(facts.FEEDS) if name != "assays"]
    run.latest = max(feeds, default=None)
    hours = HourBooker(run.pending, calendar_of(state.site))
    run.left_over = hours.reopen({*_stale_hours(run), *hours.overdue()})
    run.finished &= not run.left_over
    run.loads = list(hours.flagged.values())
    change = hours.entries
    _book_blasts(run, hours, change)
    for key in sorted(run.marked("report") | hours.feeds.keys()):
        _book_report(run, key, hours.feeds.get(key, {}), change)
    _update_rows(run, change, hours.balances)
    return run


def _stale_hours(run: _Run) -> Iterator[str]:
    state = run.pending.state
    yield from run.marked("hour")
    for blast_id in run.marked("prices"):
        yield from (state.get(BOOKED_BLASTS, blast_id) or BookedBlast()).hours
    if run.afresh:
        yield from (hour for (hour,), _ in state.scan(PILES))


def _book_blasts(run: _Run, hours: HourBooker, change: Entries) -> None:
    hauled: defaultdict[str, Hauled] = defaultdict(dict)
    for key, book in change.items():
        cell = Cell.at(key)
        if cell.blast and (tonnes := book.get(Account.HAULED, {}).get(TONNES)):
            add(hauled[cell.blast], {cell.dig_block: {cell.shift: tonnes}})
    blasts = run.marked("ground") | hauled.keys() | hours.dug_in.keys()
    if run.afresh:
        blasts |= {blast_id for (blast_id,), _ in run.pending.state.scan(BOOKED_BLASTS)}
    for blast_id in sorted(blasts):
        _book_blast(run, blast_id, hauled[blast_id], hours.dug_in[blast_id], change)


def _book_blast(
    run: _Run, blast_id: str, hauled: Hauled, dug_in: dict[str, bool], change: Entries
) -> None:
    pending, site = run.pending, run.pending.site
    before = pending.get(BOOKED_BLASTS, blast_id) or BookedBlast()
    ground = pending.get(GROUND, blast_id)
    times = pending.get(facts.MILESTONES, blast_id) or facts.Milestones()
    hours = dict.fromkeys(before.hours, True) | dug_in
    after = BookedBlast.model_construct(
        ground=ground.entries if ground else {},
        hauled=plus(before.hauled, hauled),
        closing_shift=None if times.closed is None else calendar_of(site).shift_key(times.closed),
        hours=sorted(hour for hour, dug in hours.items() if dug),
    )
    pending.put(BOOKED_BLASTS, blast_id, after)
    only_hauled = (before.ground, before.closing_shift) == (after.ground, after.closing_shift)
    for booked, sign in ((after, 1), (before, -1)):
        cells = {
            key: book
            for key, book in booked.ground.items()
            if not only_hauled or Cell.at(key).dig_block in hauled
        }
        add(change, spread_over_shifts(cells, booked.hauled, booked.closing_shift), sign)
    first_load = facts.start_of(after.hours[0]) if after.hours else None
    begun = next((t for t in (times.fired, first_load, times.closed) if t is not None), None)
    accounts = ModelAccounts.of(next(iter(site.reconciliation.models), ""))
    run.observations["F1"][blast_id] = charts.observe(
        after.ground, accounts.matched, accounts.depleted, site.main_variable, begun
    )


def _book_report(run: _Run, key: str, more_feed: dict[str, Parcel], change: Entries) -> None:
    pending = run.pending
    report = pending.get(facts.MILL_REPORTS, key)
    assert report is not None
    before = pending.get(BOOKED_REPORTS, key) or BookedReport()
    feed = plus(before.feed, more_feed)
    seconds = report.end.timestamp() - report.start.timestamp()
    entries = allocate_feed(report.tonnes, report.grades, seconds, feed)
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
        run.rows = {Address(*key): sums for key, sums in pending.state.scan(ROWS)}
    now = datetime.fromtimestamp(run.latest or 0, UTC)
    run.rows |= apply_changes(pending, roll_up(change), closed_through, now, run.reasons)
    # A period is closed only once all that is known of it has been booked.
    if run.finished and run.latest is not None:
        run.rows |= roll_windows(pending, run.latest)
        closed_through = now - timedelta(hours=pending.site.reconciliation.closing_hours)
    balances = status.balances if balances is None else balances
    pending.put(STATUS, "books", BooksStatus(closed_through=closed_through, balances=balances))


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
    if run.latest is not None:
        # Alerts are dated by the newest of all that was booked, not by the last to arrive.
        newest = max(context.cause.occurred_at, datetime.fromtimestamp(run.latest, UTC))
        context.cause = context.cause._replace(occurred_at=newest)
    _settle_marks(context, run)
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
