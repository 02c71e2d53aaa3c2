"""Loads: each decision, where the load was dumped, and what has been dug."""

from pydantic import Field

from gradecontrol.events import DestinationChanged, TruckDumped, TruckRouted
from gradecontrol.runtime import Collection, Context
from gradecontrol.values import Value
from gradecontrol_gateway.views.changes import announce
from gradecontrol_gateway.views.feeds import hear
from gradecontrol_gateway.views.keys import Entry, time_key
from gradecontrol_gateway.views.tally import Tally, add_to


class Routed(Value):
    destinations: dict[str, Tally] = Field(default_factory=dict)


DECISIONS = Collection("decisions", TruckRouted)
DUMPS = Collection("dumps", TruckDumped)
"""Both by load."""
LOADS_BY_TIME = Collection("loads-by-time", Entry)
LOADS_BY_BLAST = Collection("loads-by-blast", Entry)
"""By blast, time and load."""
ROUTED_BY_BLAST = Collection("routed-by-blast", Routed)
DESTINATION_CHANGES = Collection("destination-changes", DestinationChanged)


def on_routed(context: Context, event: TruckRouted) -> None:
    entry, moment = Entry(id=event.load_id), time_key(event.occurred_at)
    context.put(DECISIONS, event.load_id, event)
    context.put(LOADS_BY_TIME, (moment, event.load_id), entry)
    if event.blast_id:
        context.put(LOADS_BY_BLAST, (event.blast_id, moment, event.load_id), entry)
        _count(context, ROUTED_BY_BLAST, event.blast_id, event)
    hear(context, "loads", event)
    truck = event.truck_id or event.load_id
    announce(context, event, f"{truck} sent to {event.destination} with {event.tonnes:,.0f} t")


def on_dumped(context: Context, event: TruckDumped) -> None:
    hear(context, "dumps", event)
    earlier = context.get(DUMPS, event.load_id)
    if earlier is None or _rank(earlier) < _rank(event):
        context.put(DUMPS, event.load_id, event)
        announce(context, event, f"{event.load_id} dumped at {event.destination}")


def on_destination_changed(context: Context, event: DestinationChanged) -> None:
    earlier = context.get(DESTINATION_CHANGES, event.destination)
    if earlier is None or earlier.occurred_at <= event.occurred_at:
        context.put(DESTINATION_CHANGES, event.destination, event)
        announce(context, event, f"{event.destination} {'opened' if event.open else 'closed'}")


def _count(context: Context, totals: Collection[Routed], key: str, load: TruckRouted) -> None:
    before = (context.get(totals, key) or Routed()).destinations
    after = add_to(before, load.destination, load.tonnes, load.grades)
    context.put(totals, key, Routed(destinations=after))


def _rank(dump: TruckDumped) -> tuple[int, object, str]:
    return dump.revision, dump.occurred_at, dump.id
