"""What the mine has reported, as it is stored, and the marks of what must be booked again."""

from datetime import UTC, datetime
from functools import lru_cache
from typing import Literal

from pydantic import Field

from gradecontrol import events
from gradecontrol.accounting.worth import EconomicsHistory
from gradecontrol.economics import Economics
from gradecontrol.events.revisions import Rank
from gradecontrol.runtime import Collection, Context, State
from gradecontrol.values import Value

ROLL_UP, DEPLETE = "roll-up", "deplete"
HOUR_SECONDS = 3600

Stale = Literal["hour", "loads", "ground", "prices", "report", "everything"]


class Mark(Value):
    cause: str
    """The event behind it. A roll-up deletes a mark only if this has not changed meanwhile."""
    reason: str


class Milestones(Value):
    fired: float | None = None
    closed: float | None = None
    withdrawn: bool = False


class Part(Value):
    """What a load took from one of several blasts."""

    blast_id: str
    share: float
    bench: str | None
    dig_block_id: str | None
    blocks: dict[int, float]
    grades: dict[str, float]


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
    parts: tuple[Part, ...] = ()
    model_version: int | None = 0
    """Of the settings that decided it. Loads stored without one have the earliest."""


class Dump(Value):
    revision: int
    timestamp: float
    event_id: str
    truck_id: str | None
    destination: str
    tonnes: float | None
    withdrawn: bool = False

    @property
    def rank(self) -> Rank:
        return self.revision, datetime.fromtimestamp(self.timestamp, UTC), self.event_id


class Load(Value):
    route: Route | None = None
    dumps: tuple[Dump, ...] = ()
    """The latest one of each truck: fleet systems do repeat load ids."""

    def trips(self) -> list[tuple[float, Route | None, Dump | None]]:
        """When each trip is booked, and its two halves."""
        route, valid = self.route, [dump for dump in self.dumps if not dump.withdrawn]
        if route and not valid:
            return [(route.timestamp, route, None)]
        if len(valid) == 1 and route and valid[0].truck_id in (None, route.truck_id):
            return [(valid[0].timestamp, route, valid[0])]
        dumps = [d for d in valid if d.truck_id]
        truck = route.truck_id if route else None
        if truck is None and len(dumps) <= 1:
            own, strays = valid, []
        else:
            truck = truck or min(dumps, key=lambda d: (d.timestamp, d.event_id)).truck_id
            own = [d for d in valid if d.truck_id in (None, truck)]
            strays = [d for d in dumps if d.truck_id != truck]
        trips: list[tuple[float, Route | None, Dump | None]] = []
        if own:
            dump = max(own, key=lambda d: d.rank)
            trips.append((dump.timestamp, route, dump))
        elif route:
            trips.append((route.timestamp, route, None))
        return trips + [(dump.timestamp, None, dump) for dump in strays]


class Journal(Value):
    """The changes to a busy hour's loads since it was booked: each id, as it was and as it is."""

    changes: tuple[tuple[str, Load | None, Load | None], ...] = ()


class Pickups(Value):
    pickups: list[events.FaceSurveyed] = Field(default_factory=list)


class Adopted(Value):
    timestamp: float
    economics: Economics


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
JOURNALS = Collection("journals", Journal)
LOAD_HOURS = Collection("load-hours", Keys)
SURVEYS_BY_HOUR = Collection("surveys-by-hour", Surveys)
MILL_REPORTS = Collection("mill-reports", events.MillReported)
REPORTS_BY_DAY = Collection("reports-by-day", Keys)
PICKUPS = Collection("pickups", Pickups)
FEEDS = Collection("feeds", Feed)
ECONOMICS = Collection("economics", Adopted)
"""By version of the settings."""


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


def keep_economics(context: Context, version: int, at: datetime, economics: Economics) -> None:
    context.put(ECONOMICS, f"{version:08d}", Adopted(timestamp=at.timestamp(), economics=economics))


def history_of(state: State) -> EconomicsHistory:
    versions = {int(n): (kept.timestamp, kept.economics) for (n,), kept in state.scan(ECONOMICS)}
    return EconomicsHistory(versions or {0: (0.0, state.site.economics)})
