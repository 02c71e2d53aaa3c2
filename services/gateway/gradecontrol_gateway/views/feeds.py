"""When each of the mine's feeds was last heard."""

from datetime import UTC, datetime
from typing import Literal

from gradecontrol.events import Event
from gradecontrol.runtime import Collection, Context, State
from gradecontrol.values import Value

FeedName = Literal["designs", "assays", "loads", "dumps", "mill"]


class Heard(Value):
    at: dict[FeedName, datetime]


_HEARD = Collection("feeds", Heard)


def hear(context: Context, feed: FeedName, event: Event) -> None:
    heard = last_heard(context)
    if feed not in heard or heard[feed] < event.occurred_at:
        context.put(_HEARD, "", Heard(at=heard | {feed: event.occurred_at}))


def last_heard(state: State) -> dict[FeedName, datetime]:
    heard = state.get(_HEARD, "")
    return heard.at if heard else {}


def mine_time(state: State) -> datetime:
    """Now. A simulated mine may work faster than the real clock, and its loads tell its time."""
    now = datetime.now(UTC)
    return max(now, last_heard(state).get("loads", now)) if state.site.simulated else now
