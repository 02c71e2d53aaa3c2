"""The state of the mine at a glance, in as few requests as a wall screen can make."""

import time
from datetime import datetime, timedelta
from typing import Any, get_args

from fastapi import APIRouter

from gradecontrol.accounting.factors import Factors
from gradecontrol.runtime import State
from gradecontrol.values import Value
from gradecontrol_gateway.api.backend import Gateway
from gradecontrol_gateway.api.blasts import BlastSummary, summarise
from gradecontrol_gateway.api.roles import READERS
from gradecontrol_gateway.api.site import SiteSummary, summarise_site
from gradecontrol_gateway.api.todo import todo
from gradecontrol_gateway.views.accounting import ROWS, STOCKPILES, Stockpile
from gradecontrol_gateway.views.alerts import ALERTS, OPEN_ALERTS, Alert
from gradecontrol_gateway.views.blasts import BENCHES, DESIGNS, OPEN_BLASTS, Bench
from gradecontrol_gateway.views.changes import Change, latest_news
from gradecontrol_gateway.views.feeds import FeedName, last_heard, mine_time
from gradecontrol_gateway.views.keys import fetch
from gradecontrol_gateway.views.loads import DECISIONS, LOADS_BY_TIME
from gradecontrol_gateway.views.shifts import SHIFTS, Shift, shift_at

_MOST_COUNTED = 100
_MOST_SHOWN = 14
_HEALTH_SECONDS = 5

router = APIRouter(tags=["site"], dependencies=[READERS])


class FeedAge(Value):
    feed: FeedName
    last_at: datetime | None
    """When the latest of its events happened at the mine."""
    age_seconds: float | None
    stale: bool
    """Older than the site's `reconciliation.silence_minutes`."""


class Status(Value):
    site: SiteSummary
    now: datetime
    feeds: list[FeedAge]
    open_alerts: int
    """Counted up to 100."""
    tasks: int
    critical_tasks: int
    """Of those under `/todo`."""
    active_bench: Bench | None
    """Where the latest load was dug, or else where work is under way."""
    problems: list[str]
    demo: dict[str, Any] | None
    """The state of the simulated mine, under `gradecontrol demo`."""


class WindowFactors(Value):
    window: str
    f1: Factors
    f2: Factors
    f3: Factors


class Overview(Value):
    shift: Shift
    shifts: list[Shift]
    """The latest that have loads, the newest first."""
    factors: list[WindowFactors]
    """The rolling windows, the shortest first, and then all time."""
    alerts: list[Alert]
    """The newest open ones."""
    blasts: list[BlastSummary]
    """The first open ones."""
    stockpiles: list[Stockpile]
    news: list[Change]


@router.get("/status")
async def get_status(gateway: Gateway) -> Status:
    """The site, its clock, the age of each feed, and anything that is failing."""

    def query(state: State) -> Status:
        now = mine_time(state)
        period = "problems", time.monotonic() // _HEALTH_SECONDS
        tasks = todo(gateway, state).tasks
        return Status(
            site=summarise_site(state),
            now=now,
            feeds=[_age(state, feed, now) for feed in get_args(FeedName)],
            open_alerts=len(state.scan(OPEN_ALERTS, limit=_MOST_COUNTED)),
            tasks=len(tasks),
            critical_tasks=sum(task.severity == "critical" for task in tasks),
            active_bench=_active_bench(state),
            problems=gateway.memo.get(period, gateway.problems),
            demo=gateway.demo.status().model_dump() if gateway.demo else None,
        )

    return await gateway.read(query)


@router.get("/overview")
async def get_overview(gateway: Gateway) -> Overview:
    """This shift's tonnes and grade by destination, the factors, and what is open."""

    def query(state: State) -> Overview:
        alerts = state.scan(OPEN_ALERTS, limit=_MOST_SHOWN, reverse=True)
        return Overview(
            shift=shift_at(state, mine_time(state)),
            shifts=[shift for _, shift in state.scan(SHIFTS, limit=_MOST_SHOWN, reverse=True)],
            factors=_factors(state),
            alerts=[fetch(state, ALERTS, entry.id) for _, entry in alerts],
            blasts=[summarise(state, e.id) for _, e in state.scan(OPEN_BLASTS, limit=_MOST_SHOWN)],
            stockpiles=[pile for _, pile in state.scan(STOCKPILES, limit=_MOST_SHOWN)],
            news=latest_news(state),
        )

    return await gateway.read(query)


def _age(state: State, feed: FeedName, now: datetime) -> FeedAge:
    if (last := last_heard(state).get(feed)) is None:
        return FeedAge(feed=feed, last_at=None, age_seconds=None, stale=False)
    age = max(now - last, timedelta()).total_seconds()
    allowed = state.site.reconciliation.silence_minutes.get(feed, float("inf"))
    return FeedAge(feed=feed, last_at=last, age_seconds=age, stale=age > 60 * allowed)


def _active_bench(state: State) -> Bench | None:
    loads = state.scan(LOADS_BY_TIME, limit=5, reverse=True)
    candidates = [fetch(state, DECISIONS, entry.id).blast_id for _, entry in loads]
    candidates += [change.blast_id for change in latest_news(state)]
    for blast_id in filter(None, candidates):
        if design := state.get(DESIGNS, blast_id):
            return state.get(BENCHES, (design.blast.pit, design.blast.bench))
    return next((bench for _, bench in state.scan(BENCHES, limit=1)), None)


def _factors(state: State) -> list[WindowFactors]:
    windows = sorted(
        (row for _, row in state.scan(ROWS, "window")), key=lambda row: (len(row.key), row.key)
    )
    rows = windows + [row for _, row in state.scan(ROWS, "total")]
    return [WindowFactors(window=row.key, f1=row.f1, f2=row.f2, f3=row.f3) for row in rows]
