"""Which destinations are closed or full."""

from gradecontrol.events import DestinationChanged
from gradecontrol.runtime import Collection, Context
from gradecontrol_optimizer.stockpiles import pile_of

CHANGES = Collection("destinations", DestinationChanged)
"""The latest for each destination."""


def on_changed(context: Context, event: DestinationChanged) -> None:
    earlier = context.get(CHANGES, event.destination)
    if earlier is None or earlier.occurred_at <= event.occurred_at:
        context.put(CHANGES, event.destination, event)


def obstacle(context: Context, tonnes: float, destination: str) -> str | None:
    """Why the destination cannot take a load of `tonnes`, if it cannot."""
    site = context.site
    if destination not in site.economics.names:
        return f"{destination} is no longer a destination"
    if (change := context.get(CHANGES, destination)) and not change.open:
        return f"{destination} is closed" + (f" ({change.reason[:500]})" if change.reason else "")
    capacity = site.digging.capacities.get(destination)
    if capacity is not None and pile_of(context, destination).tonnes + tonnes > capacity:
        return f"{destination} is full ({capacity:,.0f} t)"
    return None
