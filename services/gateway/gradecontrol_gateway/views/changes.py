"""The numbered notices behind the live feed."""

from datetime import datetime
from typing import Any

from gradecontrol.events import (
    BlastEstimated,
    Event,
    ReconciliationUpdated,
    TruckDumped,
    TruckRouted,
)
from gradecontrol.runtime import Collection, Context, State
from gradecontrol.values import Value
from gradecontrol_gateway.views.keys import Entry, number_key

CHANGES_KEPT = 50_000
ORDER_PREFIX = "order-"
_NEWS_KEPT = 12
_ROUTINE = (TruckRouted, TruckDumped, ReconciliationUpdated, BlastEstimated)


class Change(Value):
    """Says what to read again."""

    number: int
    """Counts up without gaps. It is the id of the server-sent event."""
    type: str
    """Of the event that brought the change."""
    occurred_at: datetime
    text: str
    blast_id: str | None = None
    load_id: str | None = None
    alert_id: str | None = None
    destination: str | None = None
    version: int | None = None


class _News(Value):
    changes: list[Change]


_NEWS = Collection("news", _News)
CHANGES = Collection("changes", Change)
_LAST = Collection("last-change", Change)
CARRIED_OUT = Collection("carried-out", Entry)
"""By the id of an order that came through the gateway."""


def note_order(context: Context, event: Event) -> None:
    """If the event is an order, or follows from one, its sender can be answered."""
    for order_id in (event.id, event.caused_by or ""):
        if order_id.startswith(ORDER_PREFIX):
            context.put(CARRIED_OUT, order_id, Entry(id=event.id))


def announce(context: Context, event: Event, text: str) -> None:
    note_order(context, event)
    number = last_change(context) + 1
    subjects: dict[str, Any] = {
        name: getattr(event, name, None)
        for name in ("blast_id", "load_id", "alert_id", "destination", "version")
    }
    change = Change(
        number=number, type=event.type, occurred_at=event.occurred_at, text=text, **subjects
    )
    context.put(CHANGES, number_key(number), change)
    context.put(_LAST, "", change)
    if number > CHANGES_KEPT:
        context.delete(CHANGES, number_key(number - CHANGES_KEPT))
    if not isinstance(event, _ROUTINE):
        others = [c for c in latest_news(context) if _story(c) != _story(change)]
        context.put(_NEWS, "", _News(changes=[change, *others][:_NEWS_KEPT]))


def latest_news(state: State) -> list[Change]:
    """The latest change of each story, the newest first, leaving out the routine."""
    news = state.get(_NEWS, "")
    return news.changes if news else []


def _story(change: Change) -> tuple[str | None, ...]:
    return change.type, change.blast_id, change.alert_id


def last_change(state: State) -> int:
    last = state.get(_LAST, "")
    return last.number if last else 0


def changes_after(state: State, number: int, limit: int) -> list[Change] | None:
    """None if some have been dropped, or the number comes from another store."""
    last = last_change(state)
    if not last - CHANGES_KEPT <= number <= last:
        return None
    if number == last:
        return []
    return [change for _, change in state.scan(CHANGES, after=number_key(number), limit=limit)]
