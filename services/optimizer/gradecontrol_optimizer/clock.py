"""The time at the mine, as its loads tell it, and events that are dated ahead of it."""

from datetime import datetime, timedelta

from gradecontrol.events import Event
from gradecontrol.runtime import Collection, Context, clear_alert, raise_alert
from gradecontrol.values import Value

SKEW = timedelta(minutes=15)
"""The mine's clocks may differ by this much."""
CLOCK_AHEAD = "clock-ahead"
_TICK = timedelta(minutes=1)


class Clock(Value):
    at: datetime


CLOCKS = Collection("clocks", Clock)
"""By pit: the time of the load that came last, to a minute."""


def tick(context: Context, pit: str, at: datetime) -> bool:
    """Note a load's time, and say whether the pit's clock moved."""
    clock = context.get(CLOCKS, pit)
    if moved := clock is None or abs(at - clock.at) >= _TICK:
        context.put(CLOCKS, pit, Clock(at=at))
    return moved


def last_load_time(context: Context) -> datetime | None:
    return max((clock.at for _, clock in context.scan(CLOCKS)), default=None)


def believed_time(context: Context, event: Event, what: str) -> datetime:
    """The event's time. If that is still to come, the present, and an alert that names `what`."""
    present = max(context.now, last_load_time(context) or context.now)
    if event.occurred_at <= present + SKEW:
        clear_alert(context, CLOCK_AHEAD, event.type)
        return event.occurred_at
    message = (
        f"{what} is dated {event.occurred_at.isoformat()}, which is still to come. "
        "It counts from now: check the sender's clock and UTC offset"
    )
    raise_alert(context, CLOCK_AHEAD, event.type, message)
    return present
