"""Handlers that keep what the mine reports, and mark what the roll-up must book again.

Each fact is the best of its reports by a fixed ranking, so the order of arrival cannot matter.
"""

import time
from datetime import UTC, datetime

from gradecontrol import events
from gradecontrol.errors import InputError
from gradecontrol.events.revisions import supersedes
from gradecontrol.runtime import Context, State
from gradecontrol_reconcile.facts import (
    DEPLETE,
    ESTIMATES,
    FEEDS,
    HOUR_SECONDS,
    JOURNALS,
    LIMITS,
    LOAD_HOURS,
    LOADS,
    MILESTONES,
    MILL_REPORTS,
    PICKUPS,
    REPORTS_BY_DAY,
    SURVEYS_BY_HOUR,
    Dump,
    Feed,
    Journal,
    Keys,
    Load,
    Milestones,
    Part,
    Pickups,
    Route,
    Stale,
    Surveys,
    hour_of,
    mark,
)

_DAY_SECONDS = 24 * HOUR_SECONDS
_YEAR_SECONDS = 366 * _DAY_SECONDS
_LONGEST_JOURNAL = 1000
_UNHEARD_OF = Load()
_Revisable = (
    events.TruckDumped | events.MillReported | events.StockpileSurveyed | events.FaceSurveyed
)


def on_estimated(context: Context, event: events.BlastEstimated) -> None:
    if event.sample_count:
        _hear(context, "assays", event)
    known = context.get(ESTIMATES, event.blast_id)
    if known is None or known.version < event.version:
        context.put(ESTIMATES, event.blast_id, event)
        context.schedule(DEPLETE, event.blast_id)


def on_limits(context: Context, event: events.LimitsPublished) -> None:
    known = context.get(LIMITS, event.blast_id)
    if known is None or _precedence(known) < _precedence(event):
        context.put(LIMITS, event.blast_id, event)
        context.schedule(DEPLETE, event.blast_id)


def on_milestone(context: Context, event: events.BlastFired | events.BlastClosed) -> None:
    name = "fired" if isinstance(event, events.BlastFired) else "closed"
    known = context.get(MILESTONES, event.blast_id) or Milestones()
    timestamp, earlier = event.occurred_at.timestamp(), getattr(known, name)
    _hear(context, "blasts", event)
    if isinstance(event, events.BlastFired) and event.withdrawn:
        context.put(MILESTONES, event.blast_id, known.model_copy(update={"fired": None}))
        mark(context, "ground", event.blast_id, f"blast {event.blast_id} was not fired after all")
    elif event.withdrawn:
        context.put(MILESTONES, event.blast_id, Milestones(withdrawn=True))
        context.schedule(DEPLETE, event.blast_id)
    elif earlier is None or timestamp < earlier:
        context.put(MILESTONES, event.blast_id, known.model_copy(update={name: timestamp}))
        mark(context, "ground", event.blast_id, f"blast {event.blast_id} was {name}")


def on_reopened(context: Context, event: events.BlastReopened) -> None:
    known = context.get(MILESTONES, event.blast_id) or Milestones()
    context.put(MILESTONES, event.blast_id, Milestones(fired=known.fired))
    if known.withdrawn:
        context.schedule(DEPLETE, event.blast_id)
    mark(context, "ground", event.blast_id, f"blast {event.blast_id} was reopened")


def prefetch(state: State, trips: list[events.TruckRouted | events.TruckDumped]) -> None:
    state.prefetch(LOAD_HOURS, (trip.load_id for trip in trips))


def on_routed(context: Context, event: events.TruckRouted) -> None:
    known, hours = _find(context, event.load_id)
    route = Route(
        timestamp=event.occurred_at.timestamp(),
        truck_id=event.truck_id,
        blast_id=event.blast_id,
        bench=event.bench,
        dig_block_id=event.dig_block_id,
        stockpile=event.stockpile,
        destination=event.destination,
        tonnes=event.tonnes,
        blocks=event.blocks,
        grades=event.grades,
        profit=event.profit,
        released=event.blast_id is None or event.limits_version is not None,
        parts=tuple(
            Part(**part.model_dump(include=set(Part.model_fields))) for part in event.parts
        ),
        model_version=event.model_version,
    )
    _hear(context, "loads", event)
    _keep(context, event.load_id, hours, known, Load(route=route, dumps=known.dumps))


def on_load_withdrawn(context: Context, event: events.LoadWithdrawn) -> None:
    known, hours = _find(context, event.load_id)
    _keep(context, event.load_id, hours, known, Load(dumps=known.dumps))


def on_dumped(context: Context, event: events.TruckDumped) -> None:
    known, hours = _find(context, event.load_id)
    dump = Dump(
        revision=event.revision,
        timestamp=event.occurred_at.timestamp(),
        event_id=event.id,
        truck_id=event.truck_id,
        destination=event.destination,
        tonnes=event.tonnes,
        withdrawn=event.withdrawn,
    )
    dumps = {earlier.truck_id: earlier for earlier in known.dumps}
    trucks = [event.truck_id]
    if event.withdrawn:
        # A withdrawal, or the dump that it takes back, may name no truck.
        trucks = [t for t in dumps if event.truck_id in (None, t) or t is None] or trucks
    for truck in trucks:
        if _holds(event, dumps.get(truck), f"a dump of load {event.load_id!r}"):
            dumps[truck] = dump.model_copy(update={"truck_id": truck}) if event.withdrawn else dump
    _hear(context, "dumps", event)
    _keep(
        context, event.load_id, hours, known, Load(route=known.route, dumps=tuple(dumps.values()))
    )


def on_surveyed(context: Context, event: events.StockpileSurveyed) -> None:
    site = context.site
    kinds = {site.digging.hold_destination: "stockpile", **site.economics.kinds}
    if kinds.get(event.stockpile) != "stockpile":
        piles = ", ".join(name for name, kind in kinds.items() if kind == "stockpile")
        raise InputError(f"there is no stockpile {event.stockpile!r}: the site has {piles}")
    hour = hour_of(event.occurred_at.timestamp())
    known = (context.get(SURVEYS_BY_HOUR, hour) or Surveys()).surveys
    surveys = {(survey.stockpile, survey.occurred_at): survey for survey in known}
    key = event.stockpile, event.occurred_at
    if _holds(
        event, surveys.get(key), f"a survey of {event.stockpile} at {_utc(event.occurred_at)}"
    ):
        context.put(SURVEYS_BY_HOUR, hour, Surveys(surveys=list((surveys | {key: event}).values())))
        mark(context, "hour", hour, f"a survey of {event.stockpile}")


def on_pickup(context: Context, event: events.FaceSurveyed) -> None:
    if not event.withdrawn and (estimate := context.get(ESTIMATES, event.blast_id)):
        _check_place(event, estimate.blast)
    known = (context.get(PICKUPS, event.blast_id) or Pickups()).pickups
    pickups = {(pickup.occurred_at, pickup.flitch): pickup for pickup in known}
    key = event.occurred_at, event.flitch
    if _holds(
        event, pickups.get(key), f"a pickup of {event.blast_id} at {_utc(event.occurred_at)}"
    ):
        context.put(
            PICKUPS, event.blast_id, Pickups(pickups=list((pickups | {key: event}).values()))
        )
        context.schedule(DEPLETE, event.blast_id)


def on_mill_report(context: Context, event: events.MillReported) -> None:
    plants = [name for name, kind in context.site.economics.kinds.items() if kind == "plant"]
    if event.destination == "crusher" and len(plants) == 1:
        # Whatever its name, a site's only plant is the one that a report means by default.
        event = event.model_copy(update={"destination": plants[0]})
    if event.destination not in plants:
        raise InputError(
            f"there is no plant {event.destination!r}: the site has {', '.join(plants)}"
        )
    start, end = event.start.timestamp(), event.end.timestamp()
    if not 1 <= end - start <= _YEAR_SECONDS:
        raise InputError("a mill report must cover at least a second, and at most 366 days")
    key = f"{event.destination} {_utc(event.start)}/{_utc(event.end)}"
    _hear(context, "mill", event)
    if not _holds(event, context.get(MILL_REPORTS, key), f"the mill report {key}"):
        return
    context.put(MILL_REPORTS, key, event)
    reason = f"the mill report {key}"
    first = start - start % HOUR_SECONDS
    hours = [hour_of(moment) for moment in range(int(first), int(end - 1e-6) + 1, HOUR_SECONDS)]
    for day in {hour[:10] for hour in hours}:
        keys = (context.get(REPORTS_BY_DAY, day) or Keys()).keys
        context.put(REPORTS_BY_DAY, day, Keys(keys=sorted({*keys, key})))
    for hour in hours:
        mark(context, "hour", hour, reason)
    mark(context, "report", key, reason)


def _check_place(pickup: events.FaceSurveyed, blast: events.Blast) -> None:
    """A pickup of somewhere else would say that none of the blast had been dug."""
    if (pickup.flitch or 1) > blast.flitches:
        raise InputError(f"blast {blast.blast_id} has no flitch {pickup.flitch}")
    if pickup.dug and not (gap := pickup.area.distance(blast.polygon)) <= 2 * blast.height:
        raise InputError(
            f"the pickup lies {gap:,.0f} from blast {blast.blast_id}: check its blast and its grid"
        )


def _holds(event: _Revisable, known: _Revisable | Dump | None, what: str) -> bool:
    """Whether the event replaces what is known. A withdrawal that does nothing is refused."""
    if known is None:
        if event.withdrawn:
            raise InputError(f"there is no record of {what}, so it cannot be withdrawn")
        return True
    old = known.rank if isinstance(known, Dump) else (known.revision, known.occurred_at, known.id)
    if not event.withdrawn:
        # At the withdrawal's own revision, this is the withdrawn event coming again.
        again = known.withdrawn and event.revision == known.revision
        return not again and supersedes((event.revision, event.occurred_at, event.id), old)
    if event.revision != old[0] and not supersedes((event.revision, event.occurred_at, ""), old):
        raise InputError(f"{what} has revision {old[0]}: its withdrawal needs one as high")
    return True


def _precedence(limits: events.LimitsPublished) -> tuple[bool, int]:
    return limits.status != "draft", limits.version


def _utc(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")


def _find(context: Context, load_id: str) -> tuple[Load, list[str]]:
    hours = context.get(LOAD_HOURS, load_id)
    load = context.get(LOADS, (hours.keys[0], load_id)) if hours else None
    return load or _UNHEARD_OF, hours.keys if hours else []


def _keep(context: Context, load_id: str, old_hours: list[str], old: Load, load: Load) -> None:
    # A load whose only dump is withdrawn has no trip, and stays where it was.
    hours = sorted({hour_of(timestamp) for timestamp, _, _ in load.trips()}) or old_hours
    if hours != old_hours:
        context.put(LOAD_HOURS, load_id, Keys(keys=hours))
    for hour in {*old_hours, *hours}:
        if hour in hours:
            context.put(LOADS, (hour, load_id), load)
        else:
            context.delete(LOADS, (hour, load_id))
        stale: Stale = "hour"
        journal = context.get(JOURNALS, hour)
        if journal and len(journal.changes) < _LONGEST_JOURNAL:
            change = load_id, old if hour in old_hours else None, load if hour in hours else None
            context.put(JOURNALS, hour, Journal.model_construct(changes=(*journal.changes, change)))
            stale = "loads"
        mark(context, stale, hour, "loads or dumps were reported")


def _hear(context: Context, feed: str, event: events.Event) -> None:
    now, timestamp = time.time(), event.occurred_at.timestamp()
    # A mistyped year must not close every period.
    if timestamp > now + _YEAR_SECONDS:
        return
    known = context.get(FEEDS, feed)
    context.put(
        FEEDS, feed, Feed(latest=max(timestamp, known.latest) if known else timestamp, heard=now)
    )
