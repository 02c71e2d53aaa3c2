"""The numbered notices behind the live feed."""

from datetime import datetime
from typing import Any

from gradecontrol.events import Event
from gradecontrol.runtime import Collection, Context, State
from gradecontrol.values import Value
from gradecontrol_gateway.views.keys import number_key

CHANGES_KEPT = 50_000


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


CHANGES = Collection("changes", Change)
_LAST = Collection("last-change", Change)


def announce(context: Context, event: Event, text: str) -> None:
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
