"""Which destinations are closed or full."""

from datetime import datetime

from gradecontrol.errors import InputError
from gradecontrol.events import DestinationChanged
from gradecontrol.runtime import Collection, Context, raise_alert
from gradecontrol_optimizer.clock import CLOCK_AHEAD, SKEW, believed_time, last_load_time
from gradecontrol_optimizer.stockpiles import pile_of

CHANGES = Collection("destinations", DestinationChanged)
"""The latest for each destination."""


def on_changed(context: Context, event: DestinationChanged) -> None:
    """It holds from the next load on. Other services read it on `loads`, in the order taken."""
    name, known = event.destination, context.site.economics.names
    if name not in known:
        raise InputError(f"there is no destination {name!r}: the site has {', '.join(known)}")
    believed_time(context, event, f"A change to {name}")
    earlier = context.get(CHANGES, name)
    if earlier and earlier.occurred_at > event.occurred_at:
        was = f"{'opened' if earlier.open else 'closed'} at {earlier.occurred_at.isoformat()}"
        if not _is_ahead(earlier, event, last_load_time(context), context.now):
            raise InputError(f"{name} was {was}, which is after this change, and that stands")
        message = (
            f"{name} was {was}, which is ahead of the mine's other events. A change dated "
            f"{event.occurred_at.isoformat()} came after it, and holds: check the sender's clock"
        )
        raise_alert(context, CLOCK_AHEAD, event.type, message)
    context.put(CHANGES, name, event)
    context.forward(event)


def _is_ahead(
    earlier: DestinationChanged, new: DestinationChanged, last_load: datetime | None, now: datetime
) -> bool:
    """Whether the change in force was dated ahead, rather than the new one delivered late."""
    if earlier.occurred_at > max(now, last_load or now):
        return True
    return (
        last_load is not None and new.occurred_at + SKEW >= last_load < earlier.occurred_at - SKEW
    )


def obstacle(context: Context, tonnes: float, destination: str) -> str | None:
    """Why the destination cannot take a load of `tonnes`, if it cannot."""
    site = context.site
    if destination not in site.economics.names:
        return f"{destination} is no longer a destination"
    if (change := context.get(CHANGES, destination)) and not change.open:
        return f"{destination} is closed" + (f" ({change.reason[:500]})" if change.reason else "")
    if (pile := site.stockpiles.get(destination)) and pile.state == "reclaiming":
        return f"{destination} is being reclaimed"
    capacity = site.digging.capacities.get(destination)
    if capacity is not None and pile_of(context, destination).tonnes + tonnes > capacity:
        return f"{destination} is full ({capacity:,.0f} t)"
    return None
