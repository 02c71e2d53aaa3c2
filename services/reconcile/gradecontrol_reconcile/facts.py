"""What the mine has reported. Handlers keep it, and mark what the roll-up must book again.

Each fact is the best of its reports by a fixed ranking, so the order of arrival cannot matter.
"""

import time
from datetime import UTC, datetime
from functools import lru_cache
from typing import Literal

from pydantic import Field

from gradecontrol import events
from gradecontrol.errors import InputError
from gradecontrol.runtime import Collection, Context, State
from gradecontrol.values import Value

ROLL_UP, DEPLETE = "roll-up", "deplete"
HOUR_SECONDS = 3600
_DAY_SECONDS = 24 * HOUR_SECONDS
_YEAR_SECONDS = 366 * _DAY_SECONDS

Stale = Literal["hour", "ground", "prices", "report", "everything"]


class Mark(Value):
    cause: str
    """The event behind it. A roll-up deletes a mark only if this has not changed meanwhile."""
    reason: str


class Milestones(Value):
    fired: float | None = None
    closed: float | None = None


class Route(Value):
    timestamp: float
    truck_id: str | None
    blast_id: str | None
    bench: str | None
    dig_block_id: str | None
    stockpile: str | None
    destination: str
    tonnes: float
    blocks: dict[int, float]
    grades: dict[str, float]
    profit: dict[str, float]
    released: bool


class Dump(Value):
    revision: int
    timestamp: float
    event_id: str
    truck_id: str | None
    destination: str
    tonnes: float | None

    @property
    def rank(self) -> tuple[int, float, str]:
        return self.revision, self.timestamp, self.event_id


class Load(Value):
    route: Route | None = None
    dumps: tuple[Dump, ...] = ()
    """The latest one of each truck: fleet systems do repeat load ids."""

    def trips(self) -> list[tuple[float, Route | None, Dump | None]]:
        """When each trip is booked, and its two halves."""
        route = self.route
        if route and not self.dumps:
            return [(route.timestamp, route, None)]
        if len(self.dumps) == 1 and route and self.dumps[0].truck_id in (None, route.truck_id):
            return [(self.dumps[0].timestamp, route, self.dumps[0])]
        dumps = [d for d in self.dumps if d.truck_id]
        truck = route.truck_id if route else None
        if truck is None and len(dumps) <= 1:
            own, strays = list(self.dumps), []
        else:
            truck = truck or min(dumps, key=lambda d: (d.timestamp, d.event_id)).truck_id
            own = [d for d in self.dumps if d.truck_id in (None, truck)]
            strays = [d for d in dumps if d.truck_id != truck]
        trips: list[tuple[float, Route | None, Dump | None]] = []
        if own:
            dump = max(own, key=lambda d: d.rank)
            trips.append((dump.timestamp, route, dump))
        elif route:
            trips.append((route.timestamp, route, None))
        return trips + [(dump.timestamp, None, dump) for dump in strays]


class Surveys(Value):
    surveys: list[events.StockpileSurveyed] = Field(default_factory=list)


class Keys(Value):
    keys: list[str] = Field(default_factory=list)


class Feed(Value):
    latest: float
    """The latest `occurred_at` of its events."""
    heard: float
    """When its last event arrived, by this machine's clock."""


MARKS = Collection("marks", Mark)
ESTIMATES = Collection("estimates", events.BlastEstimated)
LIMITS = Collection("limits", events.LimitsPublished)
MILESTONES = Collection("milestones", Milestones)
LOADS = Collection("loads-by-hour", Load)
"""Under each hour in which the load is booked, so that one scan reads the hour."""
LOAD_HOURS = Collection("load-hours", Keys)
SURVEYS_BY_HOUR = Collection("surveys-by-hour", Surveys)
MILL_REPORTS = Collection("mill-reports", events.MillReported)
REPORTS_BY_DAY = Collection("reports-by-day", Keys)
FEEDS = Collection("feeds", Feed)

_UNHEARD_OF = Load()


def hour_of(timestamp: float) -> str:
    """The UTC hour, as in 2026-03-02T08. Its first ten characters are the UTC day."""
    return _hour_name(timestamp // HOUR_SECONDS)


@lru_cache(maxsize=4096)
def _hour_name(number: float) -> str:
    return datetime.fromtimestamp(number * HOUR_SECONDS, UTC).isoformat()[:13]


def start_of(hour: str) -> float:
    return datetime.fromisoformat(f"{hour}:00Z").timestamp()


def mark(context: Context, kind: Stale, key: str, reason: str) -> None:
    # A batch's events share the first one's cause, so a thousand loads set an hour's mark once.
    cause = context.requests[0].cause if context.requests else context.cause.id
    known = context.get(MARKS, (kind, key))
    if known is None or known.cause != cause:
        context.put(MARKS, (kind, key), Mark(cause=cause, reason=reason))
        context.schedule(ROLL_UP)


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
    if earlier is None or timestamp < earlier:
        context.put(MILESTONES, event.blast_id, known.model_copy(update={name: timestamp}))
        mark(context, "ground", event.blast_id, f"blast {event.blast_id} was {name}")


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
    )
    _hear(context, "loads", event)
    _keep(context, event.load_id, hours, Load(route=route, dumps=known.dumps))


def on_dumped(context: Context, event: events.TruckDumped) -> None:
    known, hours = _find(context, event.load_id)
    dump = Dump(
        revision=event.revision,
        timestamp=event.occurred_at.timestamp(),
        event_id=event.id,
        truck_id=event.truck_id,
        destination=event.destination,
        tonnes=event.tonnes,
    )
    dumps = sorted([*known.dumps, dump], key=lambda d: d.rank)
    latest = tuple({d.truck_id: d for d in dumps}.values())
    _hear(context, "dumps", event)
    _keep(context, event.load_id, hours, Load(route=known.route, dumps=latest))


def on_surveyed(context: Context, event: events.StockpileSurveyed) -> None:
    site = context.site
    kinds = {site.digging.hold_destination: "stockpile", **site.economics.kinds}
    if kinds.get(event.stockpile) != "stockpile":
        piles = ", ".join(name for name, kind in kinds.items() if kind == "stockpile")
        raise InputError(f"there is no stockpile {event.stockpile!r}: the site has {piles}")
    hour = hour_of(event.occurred_at.timestamp())
    surveys = [*(context.get(SURVEYS_BY_HOUR, hour) or Surveys()).surveys, event]
    latest = {(s.stockpile, s.occurred_at.timestamp()): s for s in sorted(surveys, key=rank)}
    context.put(SURVEYS_BY_HOUR, hour, Surveys(surveys=list(latest.values())))
    mark(context, "hour", hour, f"a survey of {event.stockpile}")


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
    if (known := context.get(MILL_REPORTS, key)) and rank(known) >= rank(event):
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


def rank(event: events.MillReported | events.StockpileSurveyed) -> tuple[int, datetime, str]:
    return event.revision, event.occurred_at, event.id


def _precedence(limits: events.LimitsPublished) -> tuple[bool, int]:
    return limits.status != "draft", limits.version


def _utc(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")


def _find(context: Context, load_id: str) -> tuple[Load, list[str]]:
    hours = context.get(LOAD_HOURS, load_id)
    load = context.get(LOADS, (hours.keys[0], load_id)) if hours else None
    return load or _UNHEARD_OF, hours.keys if hours else []


def _keep(context: Context, load_id: str, old_hours: list[str], load: Load) -> None:
    hours = sorted({hour_of(timestamp) for timestamp, _, _ in load.trips()})
    if hours != old_hours:
        context.put(LOAD_HOURS, load_id, Keys(keys=hours))
    for hour in {*old_hours, *hours}:
        if hour in hours:
            context.put(LOADS, (hour, load_id), load)
        else:
            context.delete(LOADS, (hour, load_id))
        mark(context, "hour", hour, "loads or dumps were reported")


def _hear(context: Context, feed: str, event: events.Event) -> None:
    now, timestamp = time.time(), event.occurred_at.timestamp()
    # A mistyped year must not close every period.
    if timestamp > now + _YEAR_SECONDS:
        return
    known = context.get(FEEDS, feed)
    context.put(
        FEEDS, feed, Feed(latest=max(timestamp, known.latest) if known else timestamp, heard=now)
    )
