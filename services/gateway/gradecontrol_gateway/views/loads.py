"""Loads: each decision, where the load was dumped, and what has been dug."""

from pydantic import Field

from gradecontrol.events import DestinationChanged, LoadWithdrawn, TruckDumped, TruckRouted
from gradecontrol.events.revisions import Rank, supersedes
from gradecontrol.rock import Dig, digs_of
from gradecontrol.runtime import Collection, Context, Job, State
from gradecontrol.values import Value
from gradecontrol_gateway.views.changes import announce
from gradecontrol_gateway.views.feeds import hear
from gradecontrol_gateway.views.keys import Entry, fetch, number_key, time_key
from gradecontrol_gateway.views.shifts import count_in_shift
from gradecontrol_gateway.views.tally import Tally, add_to, take_from


class Routed(Value):
    destinations: dict[str, Tally] = Field(default_factory=dict)


class Digs(Value):
    digs: list[Dig]
    """From the top flitch."""
    lower: dict[int, list[Dig]] = Field(default_factory=dict)
    """By flitch."""


class _Progress(Value):
    after: tuple[str, ...] | None = None


_LOADS_PER_DOCUMENT = 50
_INDEXED_AT_ONCE = 500

DECISIONS = Collection("decisions", TruckRouted)
DUMPS = Collection("dumps", TruckDumped)
"""Both by load."""
LOADS_BY_TIME = Collection("loads-by-time", Entry)
LOADS_BY_BLAST = Collection("loads-by-blast", Entry)
"""By blast, time and load."""
LOADS_BY_TRUCK = Collection("loads-by-truck", Entry)
"""By truck, time and load."""
_TRUCKS_INDEXED = Collection("trucks-indexed", _Progress)
ROUTED_BY_BLAST = Collection("routed-by-blast", Routed)
_DIGS = Collection("digs", Digs)
DESTINATION_CHANGES = Collection("destination-changes", DestinationChanged)


def prefetch(state: State, loads: list[TruckRouted]) -> None:
    blasts = {part.blast_id for load in loads for part in load.by_blast}
    state.prefetch(ROUTED_BY_BLAST, blasts)
    state.prefetch(_DIGS, (_last_part(state, blast_id) for blast_id in blasts))


def on_routed(context: Context, event: TruckRouted) -> None:
    entry, moment = Entry(id=event.load_id), time_key(event.occurred_at)
    context.put(DECISIONS, event.load_id, event)
    context.put(LOADS_BY_TIME, (moment, event.load_id), entry)
    if event.truck_id:
        context.put(LOADS_BY_TRUCK, (event.truck_id, moment, event.load_id), entry)
    if context.get(_TRUCKS_INDEXED, "") is None:
        context.put(_TRUCKS_INDEXED, "", _Progress())
        context.schedule(INDEX_TRUCKS.name)
    for part in event.by_blast:
        tonnes = event.tonnes * part.share
        context.put(LOADS_BY_BLAST, (part.blast_id, moment, event.load_id), entry)
        _dig(context, part.blast_id, part.flitch or 1, digs_of(part.buckets, tonnes))
        before = (context.get(ROUTED_BY_BLAST, part.blast_id) or Routed()).destinations
        after = add_to(before, event.destination, tonnes, part.grades)
        context.put(ROUTED_BY_BLAST, part.blast_id, Routed(destinations=after))
    count_in_shift(context, event)
    hear(context, "loads", event)
    truck = event.truck_id or event.load_id
    announce(context, event, f"{truck} sent to {event.destination} with {event.tonnes:,.0f} t")


def on_withdrawn(context: Context, event: LoadWithdrawn) -> None:
    if (load := context.get(DECISIONS, event.load_id)) is None:
        return
    moment = time_key(load.occurred_at), load.load_id
    context.delete(DECISIONS, load.load_id)
    context.delete(LOADS_BY_TIME, moment)
    context.delete(LOADS_BY_TRUCK, (load.truck_id or "", *moment))
    for part in load.by_blast:
        tonnes = load.tonnes * part.share
        context.delete(LOADS_BY_BLAST, (part.blast_id, *moment))
        _undig(context, part.blast_id, part.flitch or 1, digs_of(part.buckets, tonnes))
        before = fetch(context, ROUTED_BY_BLAST, part.blast_id).destinations
        after = take_from(before, load.destination, tonnes, part.grades)
        context.put(ROUTED_BY_BLAST, part.blast_id, Routed(destinations=after))
    count_in_shift(context, load, withdrawn=True)
    announce(context, event, f"{load.load_id} withdrawn, as its import was undone")


def on_dumped(context: Context, event: TruckDumped) -> None:
    hear(context, "dumps", event)
    earlier = context.get(DUMPS, event.load_id)
    if earlier is None or supersedes(_rank(event), _rank(earlier)):
        context.put(DUMPS, event.load_id, event)
        what = "dump withdrawn" if event.withdrawn else f"dumped at {event.destination}"
        announce(context, event, f"{event.load_id} {what}")


def on_destination_changed(context: Context, event: DestinationChanged) -> None:
    """The optimizer passes on only the changes that it follows, in order."""
    context.put(DESTINATION_CHANGES, event.destination, event)
    announce(context, event, f"{event.destination} {'opened' if event.open else 'closed'}")


def load_count(state: State, blast_id: str) -> int:
    routed = state.get(ROUTED_BY_BLAST, blast_id) or Routed()
    return sum(tally.count for tally in routed.destinations.values())


def digs_in(state: State, blast_id: str) -> dict[int, list[Dig]]:
    """By flitch."""
    digs: dict[int, list[Dig]] = {}
    for _, part in state.scan(_DIGS, blast_id):
        for flitch, some in ({1: part.digs} | part.lower).items():
            digs.setdefault(flitch, []).extend(some)
    return digs


def _dig(context: Context, blast_id: str, flitch: int, new: list[Dig]) -> None:
    """In parts, so that neither adding a load nor reading them all is slow."""
    key = _last_part(context, blast_id)
    earlier = context.get(_DIGS, key) or Digs(digs=[])
    digs = {1: earlier.digs} | earlier.lower
    digs[flitch] = [*digs.get(flitch, ()), *new]
    context.put(_DIGS, key, Digs.model_construct(digs=digs.pop(1), lower=digs))


def _undig(context: Context, blast_id: str, flitch: int, gone: list[Dig]) -> None:
    for key, part in context.scan(_DIGS, blast_id, reverse=True):
        digs = {1: part.digs} | part.lower
        own = digs.get(flitch, [])
        if gone and gone[0] in own:
            start = own.index(gone[0])
            digs[flitch] = own[:start] + own[start + len(gone) :]
            context.put(_DIGS, key, Digs.model_construct(digs=digs.pop(1), lower=digs))
            return


def _last_part(state: State, blast_id: str) -> tuple[str, str]:
    return blast_id, number_key(load_count(state, blast_id) // _LOADS_PER_DOCUMENT)


def _rank(dump: TruckDumped) -> Rank:
    """A withdrawal repeats its dump, revision and time included, and must outrank it."""
    return dump.revision, dump.occurred_at, f"{dump.withdrawn:d}{dump.id}"


def _read_unindexed(state: State, _: str) -> list[tuple[tuple[str, ...], str | None]]:
    after = fetch(state, _TRUCKS_INDEXED, "").after
    entries = state.scan(LOADS_BY_TIME, after=after, limit=_INDEXED_AT_ONCE)
    state.prefetch(DECISIONS, (entry.id for _, entry in entries))
    return [(key, fetch(state, DECISIONS, entry.id).truck_id) for key, entry in entries]


def _index_trucks(
    context: Context, _: str, loads: list[tuple[tuple[str, ...], str | None]]
) -> None:
    for (moment, load_id), truck_id in loads:
        if truck_id:
            context.put(LOADS_BY_TRUCK, (truck_id, moment, load_id), Entry(id=load_id))
    if len(loads) == _INDEXED_AT_ONCE:
        context.put(_TRUCKS_INDEXED, "", _Progress(after=loads[-1][0]))
        context.schedule(INDEX_TRUCKS.name)


INDEX_TRUCKS = Job("index-trucks", _read_unindexed, list, _index_trucks)
"""Runs once, for the loads that a release without this index has stored."""
