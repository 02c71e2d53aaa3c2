"""Which destinations can take a load, and where it goes when its own cannot."""

from collections.abc import Mapping

from gradecontrol.events import DestinationChanged, LoadLocated
from gradecontrol.runtime import Collection, Context
from gradecontrol.site import Site
from gradecontrol_optimizer.routing import Choice
from gradecontrol_optimizer.stockpiles import pile_of

CHANGES = Collection("destinations", DestinationChanged)
"""The latest for each destination."""


def on_changed(context: Context, event: DestinationChanged) -> None:
    earlier = context.get(CHANGES, event.destination)
    if earlier is None or earlier.occurred_at <= event.occurred_at:
        context.put(CHANGES, event.destination, event)


def unless_closed(
    context: Context, site: Site, choice: Choice, score: Mapping[str, float], load: LoadLocated
) -> Choice:
    intended = choice.destination
    if intended is None or (why := _obstacle(context, site, intended, load.tonnes)) is None:
        return choice
    alternatives = [
        name
        for name in site.economics.names
        if name != load.stockpile and not _obstacle(context, site, name, load.tonnes)
    ]
    if other := _next_best(site, intended, alternatives, score):
        return Choice(other, "diverted", f"{why}, and {other} is the next best", intended)
    return Choice(None, "no_open_destination", f"{why}, and nowhere else suits the load", intended)


def _obstacle(context: Context, site: Site, destination: str, tonnes: float) -> str | None:
    """Why the destination cannot take the load, if it cannot."""
    if destination not in site.economics.names:
        return f"{destination} is no longer a destination"
    if (change := context.get(CHANGES, destination)) and not change.open:
        return f"{destination} is closed" + (f" ({change.reason[:500]})" if change.reason else "")
    capacity = site.digging.capacities.get(destination)
    if capacity is not None and pile_of(context, destination).tonnes + tonnes > capacity:
        return f"{destination} is full ({capacity:,.0f} t)"
    return None


def _next_best(
    site: Site, intended: str, alternatives: list[str], score: Mapping[str, float]
) -> str | None:
    if (listed := site.digging.diversions.get(intended)) is not None:
        usable = [*alternatives, *{site.digging.hold_destination} - {*site.economics.names}]
        chosen = next((name for name in listed if name in usable), None)
        return chosen if chosen in alternatives else None
    if site.economics.rules:
        return None  # The rules keep materials apart, for reasons that a score does not know.
    dumps = {name for name, kind in site.economics.kinds.items() if kind == "dump"}
    is_waste = intended in dumps
    scored = [name for name in alternatives if name in score and (name in dumps or not is_waste)]
    best = max(scored, key=score.__getitem__, default=None)
    return best if is_waste or best not in dumps else None
