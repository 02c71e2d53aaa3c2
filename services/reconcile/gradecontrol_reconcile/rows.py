"""The rows: running sums, rolling windows, and the record of restatements."""

from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime, timedelta

from pydantic import Field

from gradecontrol.accounting import Calendar, Restatement, Row, Statement
from gradecontrol.accounting.ledger import Address, Book
from gradecontrol.accounting.parcels import Parcel, add, plus
from gradecontrol.accounting.periods import PERIODS, period_key
from gradecontrol.accounting.statement import figures
from gradecontrol.runtime import Collection
from gradecontrol.site import Site
from gradecontrol.values import Value
from gradecontrol_reconcile.pending import PendingChanges

FORMAT = 2
"""Books that were kept in an earlier format are restated: see upgrade.py."""
_REASONS_KEPT = 5


class Sums(Value):
    book: Book = Field(default_factory=dict)
    start: datetime | None = None
    end: datetime | None = None
    restatement: Restatement | None = None


class BooksStatus(Value):
    closed_through: datetime | None = None
    balances: dict[str, Parcel] = Field(default_factory=dict)
    format: int = 1


ROWS = Collection("rows", Sums)
STATUS = Collection("standing", BooksStatus)


def calendar_of(site: Site) -> Calendar:
    return Calendar(site.zone, site.reconciliation.shifts)


def row_of(site: Site, address: Address, sums: Sums) -> Row:
    return Row(
        scope=address.scope,
        key=address.key,
        month=address.month or None,
        blast_id=address.blast or None,
        start=sums.start and sums.start.astimezone(site.zone),
        end=sums.end and sums.end.astimezone(site.zone),
        restatement=sums.restatement,
        **figures(sums.book, list(site.reconciliation.models), site.economics.profit_unit),
    )


def window_address(days: int) -> Address:
    return Address("window", "", "", f"{days} days")


def apply_changes(
    pending: PendingChanges,
    changes: Mapping[Address, Book],
    closed_through: datetime | None,
    now: datetime,
    reasons: Iterable[str],
) -> dict[Address, Sums]:
    calendar, models = calendar_of(pending.site), list(pending.site.reconciliation.models)
    unit, changed = pending.site.economics.profit_unit, {}
    for address, change in changes.items():
        before = pending.get(ROWS, address) or Sums()
        start = end = None
        restatement = before.restatement
        if address.scope in PERIODS:
            _, start, end = calendar.period(address.scope, address.key)
            if closed_through and end <= closed_through:
                earlier = restatement.reasons if restatement else []
                restatement = Restatement(
                    count=restatement.count + 1 if restatement else 1,
                    at=now,
                    reasons=list(dict.fromkeys([*reasons, *earlier]))[:_REASONS_KEPT],
                    as_closed=restatement.as_closed
                    if restatement
                    else Statement(**figures(before.book, models, unit)),
                )
        book = plus(before.book, change)
        sums = Sums.model_construct(book=book, start=start, end=end, restatement=restatement)
        pending.put(ROWS, address, sums if book or restatement else None)
        changed[address] = sums
    return changed


def roll_windows(pending: PendingChanges, latest: float) -> dict[Address, Sums]:
    """Windows of whole production days, the last of which holds `latest`."""
    calendar = calendar_of(pending.site)
    today = period_key("day", calendar.shift(datetime.fromtimestamp(latest, UTC)).key)
    end = calendar.period("day", today).end
    windows = {Address(*key): Sums() for key, _ in pending.state.scan(ROWS, "window")}
    book: Book = {}
    lengths = pending.site.reconciliation.windows
    for days in range(1, max(lengths, default=0) + 1):
        day = str(date.fromisoformat(today) - timedelta(days=days - 1))
        if sums := pending.get(ROWS, Address("day", "", "", day)):
            add(book, sums.book)
        if days in lengths:
            start = calendar.period("day", day).start
            windows[window_address(days)] = (
                Sums(book=book, start=start, end=end) if book else Sums()
            )
    changed = {a: sums for a, sums in windows.items() if sums != (pending.get(ROWS, a) or Sums())}
    for address, sums in changed.items():
        pending.put(ROWS, address, sums if sums.book else None)
    return changed
