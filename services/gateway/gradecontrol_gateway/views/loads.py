"""Loads: each decision, where the load was dumped, and what has been dug."""

from datetime import datetime

from pydantic import Field

from gradecontrol.events import DestinationChanged, TruckDumped, TruckRouted
from gradecontrol.rock import Dig, digs_of
from gradecontrol.runtime import Collection, Context, State
from gradecontrol.values import Value
from gradecontrol_gateway.views.changes import announce
from gradecontrol_gateway.views.feeds import hear
from gradecontrol_gateway.views.keys import Entry, number_key, time_key
from gradecontrol_gateway.views.shifts import count_in_shift
from gradecontrol_gateway.views.tally import Tally, add_to


class Routed(Value):
    destinations: dict[str, Tally] = Field(default_factory=dict)


class Digs(Value):
    digs: list[Dig]


_LOADS_PER_DOCUMENT = 50

DECISIONS = Collection("decisions", TruckRouted)
DUMPS = Collection("dumps", TruckDumped)
"""Both by load."""
LOADS_BY_TIME = Collection("loads-by-time", Entry)
LOADS_BY_BLAST = Collection("loads-by-blast", Entry)
"""By blast, time and load."""
ROUTED_BY_BLAST = Collection("routed-by-blast", Routed)
_DIGS = Collection("digs", Digs)
DESTINATION_CHANGES = Collection("destination-changes", DestinationChanged)


def prefetch(state: State, loads: list[TruckRouted]) -> None:
    blasts = {load.blast_id for load in loads if load.blast_id}
    state.prefetch(ROUTED_BY_BLAST, blasts)
    state.prefetch(_DIGS, (_last_part(state, blast_id) for blast_id in blasts))


def on_routed(context: Context, event: TruckRouted) -> None:
    entry, moment = Entry(id=event.load_id), time_key(event.occurred_at)
    context.put(DECISIONS, event.load_id, event)
    context.put(LOADS_BY_TIME, (moment, event.load_id), entry)
    if event.blast_id:
        context.put(LOADS_BY_BLAST, (event.blast_id, moment, event.load_id), entry)
        _dig(context, event.blast_id, event)
        before = (context.get(ROUTED_BY_BLAST, event.blast_id) or Routed()).destinations
        after = add_to(before, event.destination, event.tonnes, event.grades)
        context.put(ROUTED_BY_BLAST, event.blast_id, Routed(destinations=after))
    count_in_shift(context, event)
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


def load_count(state: State, blast_id: str) -> int:
    routed = state.get(ROUTED_BY_BLAST, blast_id) or Routed()
    return sum(tally.count for tally in routed.destinations.values())


def digs_in(state: State, blast_id: str) -> list[Dig]:
    return [dig for _, part in state.scan(_DIGS, blast_id) for dig in part.digs]


def _dig(context: Context, blast_id: str, load: TruckRouted) -> None:
    """In parts, so that neither adding a load nor reading them all is slow."""
    key = _last_part(context, blast_id)
    earlier = context.get(_DIGS, key)
    digs = [*(earlier.digs if earlier else ()), *digs_of(load.positions, load.tonnes)]
    context.put(_DIGS, key, Digs.model_construct(digs=digs))


def _last_part(state: State, blast_id: str) -> tuple[str, str]:
    return blast_id, number_key(load_count(state, blast_id) // _LOADS_PER_DOCUMENT)


def _rank(dump: TruckDumped) -> tuple[int, datetime, str]:
    return dump.revision, dump.occurred_at, dump.id
