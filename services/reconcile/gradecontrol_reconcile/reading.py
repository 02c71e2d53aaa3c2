"""Reading the books from the service's state."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path

import shapely
from shapely.geometry.base import BaseGeometry

from gradecontrol.accounting import Account, Amount, Row
from gradecontrol.accounting.haulage import FlaggedLoad
from gradecontrol.accounting.ledger import PLACES, STOCKPILE_MOVEMENTS, Address, Book
from gradecontrol.accounting.parcels import GRADED, LOADS, TONNES, UNIT, Parcel, add
from gradecontrol.accounting.periods import PERIODS
from gradecontrol.errors import InputError
from gradecontrol.events import Blast, BlastEstimated
from gradecontrol.events.accounting import ChartPoint
from gradecontrol.formats import write_csv
from gradecontrol.reports.reconciliation_tables import AlertStory, MonthBooks, flat
from gradecontrol.rock import DigPolygon
from gradecontrol.runtime import State
from gradecontrol_reconcile import charts
from gradecontrol_reconcile.alerts import OPEN_ALERTS, PAST_ALERTS, Alert
from gradecontrol_reconcile.depleting import in_situ
from gradecontrol_reconcile.facts import ESTIMATES, LIMITS, hour_of
from gradecontrol_reconcile.hours import FLAGS
from gradecontrol_reconcile.rows import ROWS, STATUS, BooksStatus, Sums, calendar_of, row_of

SCOPES = ("total", *PLACES, *reversed(PERIODS), "window")
_POINTS_SHOWN = 150


def read_rows(state: State, scope: str | None = None, month: str | None = None) -> list[Row]:
    """Rows for all time or, for benches, blasts, domains and destinations, for one month."""
    return [
        row_of(state.site, Address(*key), sums)
        for wanted in ([scope] if scope else SCOPES)
        for key, sums in state.scan(ROWS, (wanted, month or ""))
    ]


def read_stockpiles(state: State) -> dict[str, Amount]:
    """What each stockpile holds now, by name."""
    balances = (state.get(STATUS, "books") or BooksStatus()).balances
    return {name: Amount.of(rock) for name, rock in sorted(balances.items())}


def read_chart(state: State, chart: charts.Chart) -> list[ChartPoint]:
    """The points of the drift chart "F1" or "F2", the oldest first."""
    return [charts.chart_point(chart, key[2], p) for key, p in state.scan(charts.POINTS, chart)]


def read_flagged_loads(state: State, start: datetime, end: datetime) -> list[FlaggedLoad]:
    """The flagged loads that are booked from `start` up to `end`."""
    hours = state.scan(FLAGS, after=hour_of(start.timestamp() - 3600))
    return [load for _, flags in hours for load in flags.loads if start <= load.at < end]


def read_alerts(state: State) -> list[Alert]:
    """Every service's alerts, open and cleared, in the order in which they were raised."""
    alerts = [alert for kept in (OPEN_ALERTS, PAST_ALERTS) for _, alert in state.scan(kept)]
    return sorted(alerts, key=lambda alert: alert.raised.occurred_at)


def read_month(state: State, month: str | None = None) -> MonthBooks:
    """All that the report shows for a month such as "2026-03". The default is the latest."""
    site = state.site
    months = {row.key: row for row in read_rows(state, "month")}
    if not months:
        raise InputError("nothing has been dug or milled yet, so there is no month to report")
    month = month or max(months)
    if month not in months:
        raise InputError(
            f"nothing was booked in {month}: the books run from {min(months)} to {max(months)}"
        )
    _, start, end = calendar_of(site).period("month", month)
    rows = {scope: read_rows(state, scope, month) for scope in PLACES}
    a_year_before = f"{int(month[:4]) - 1:04d}{month[4:]}"
    rows["month"] = [row for key, row in months.items() if a_year_before <= key <= month]
    for scope in ("day", "shift"):
        found = state.scan(ROWS, (scope, ""), after=Address(scope, "", "", month), limit=31 * 9)
        rows[scope] = [row_of(site, Address(*k), sums) for k, sums in found if k[-1][:7] == month]
    closed_through = (state.get(STATUS, "books") or BooksStatus()).closed_through
    stories = [
        AlertStory(
            a.raised,
            a.acknowledged.author if a.acknowledged else None,
            a.cleared.occurred_at if a.cleared else None,
        )
        for a in read_alerts(state)
    ]
    return MonthBooks(
        site=site,
        month=months[month],
        year_to_date=_year_to_date(state, month),
        ungraded=_ungraded(state, month),
        closed=bool(closed_through and end <= closed_through),
        rows=rows,
        opening=_balances(state, [key for key in months if key < month]),
        closing=_balances(state, [key for key in months if key <= month]),
        points=[
            point
            for chart in charts.CHARTS
            for point in [p for p in read_chart(state, chart) if p.at <= end][-_POINTS_SHOWN:]
        ],
        loads=read_flagged_loads(state, start, end),
        alerts=[
            s for s in stories if s.raised.occurred_at < end and (s.cleared_at or end) >= start
        ],
    )


def _year_to_date(state: State, month: str) -> Row:
    """Not the year's own row: March's report must read the same when it is made again in May."""
    book: Book = {}
    for (*_, key), sums in state.scan(ROWS, ("month", "")):
        if month[:4] <= key <= month:
            add(book, sums.book)
    return row_of(state.site, Address("year", "", "", "Year to date"), Sums(book=book))


def _ungraded(state: State, month: str) -> dict[str, float]:
    book = (state.get(ROWS, Address("month", "", "", month)) or Sums()).book
    trucked: Parcel = {}
    for account in (Account.HAULED, Account.REHANDLED, Account.WITHOUT_LOAD):
        add(trucked, book.get(account, {}))
    return {
        variable: (trucked.get(TONNES, 0) - trucked.get(GRADED + variable, 0)) / UNIT
        for variable in state.site.variables
    }


def _balances(state: State, months: Iterable[str]) -> dict[str, Amount]:
    piles: dict[str, Parcel] = {}
    for month in months:
        for (*_, pile), sums in state.scan(ROWS, ("destination", month)):
            for account, sign in STOCKPILE_MOVEMENTS.items():
                if account in sums.book:
                    rock = {name: n for name, n in sums.book[account].items() if name != LOADS}
                    add(piles.setdefault(pile, {}), rock, sign)
    return {name: Amount.of(rock) for name, rock in sorted(piles.items())}


def read_blasts(state: State, near: Sequence[BaseGeometry]) -> Iterator[BlastEstimated]:
    """The latest estimate of every blast, on any bench, that one of the polygons reaches."""
    after = None
    while page := state.scan(ESTIMATES, after=after, limit=20):
        after = page[-1][0]
        for _, estimate in page:
            if shapely.intersects(estimate.blast.polygon, near).any():
                yield estimate


def read_dig_areas(state: State, blast_id: str) -> tuple[Blast, dict[int, dict[str, DigPolygon]]]:
    if estimate := state.get(ESTIMATES, blast_id):
        return estimate.blast, in_situ(state.get(LIMITS, blast_id))
    others = ", ".join(key for (key,), _ in state.scan(ESTIMATES, limit=8)) or "none"
    raise InputError(f"blast {blast_id!r} has no estimate. Some that have: {others}")


def write_factors(state: State, path: Path) -> None:
    """Every row as CSV, for the site's first variable and first model."""
    variable, model = state.site.main_variable, next(iter(state.site.reconciliation.models), None)
    columns = list(flat(Row(scope="", key=""), variable, model))
    write_csv(path, [flat(row, variable, model) for row in read_rows(state)], columns=columns)
