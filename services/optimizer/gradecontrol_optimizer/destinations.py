"""Which destinations can take a load, and where it goes when its own cannot."""

from collections.abc import Mapping

from gradecontrol.events import DestinationChanged
from gradecontrol.runtime import Collection, Context
from gradecontrol_optimizer.stockpiles import pile_of

CHANGES = Collection("destinations", DestinationChanged)
"""The latest for each destination."""


def on_changed(context: Context, event: DestinationChanged) -> None:
    earlier = context.get(CHANGES, event.destination)
    if earlier is None or earlier.occurred_at <= event.occurred_at:
        context.put(CHANGES, event.destination, event)


def obstacle(context: Context, destination: str, tonnes: float) -> str | None:
    """Why the destination cannot take the load, if it cannot."""
    site = context.site
    if destination not in site.economics.names:
        held = destination == site.digging.hold_destination
        return None if held else f"{destination} is no longer a destination"
    if (change := context.get(CHANGES, destination)) and not change.open:
        return f"{destination} is closed" + (f" ({change.reason[:500]})" if change.reason else "")
    capacity = site.digging.capacities.get(destination)
    if capacity is not None and pile_of(context, destination).tonnes + tonnes > capacity:
        return f"{destination} is full ({capacity:,.0f} t)"
    return None


def next_best(
    context: Context, intended: str, score: Mapping[str, float], tonnes: float, source: str | None
) -> str | None:
    """An open destination other than the stockpile that is the load's `source`, or None to hold."""
    site = context.site

    def is_open(name: str) -> bool:
        return name not in (intended, source) and obstacle(context, name, tonnes) is None

    if (listed := site.digging.diversions.get(intended)) is not None:
        chosen = next(filter(is_open, listed), None)
        return chosen if chosen in site.economics.names else None
    if site.economics.rules:
        return None  # The rules keep materials apart, for reasons that a score does not know.
    kinds = site.economics.kinds
    is_waste = kinds.get(intended) == "dump"
    candidates = [
        name for name in score if is_open(name) and (not is_waste or kinds.get(name) == "dump")
    ]
    best = max(candidates, key=score.__getitem__, default=None)
    return best if is_waste or kinds.get(best or "") != "dump" else None
