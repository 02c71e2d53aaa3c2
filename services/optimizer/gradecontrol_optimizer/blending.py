"""Blending's part in handling an event: read the prices, note the load, and ask for a new plan."""

from datetime import datetime, timedelta
from functools import partial
from typing import Any

from gradecontrol.events import BlendPlanned, TruckLoaded, TruckRouted
from gradecontrol.runtime import Collection, Context, raise_alert
from gradecontrol.runtime.service import Handler
from gradecontrol.values import Value
from gradecontrol_optimizer.clock import SKEW
from gradecontrol_optimizer.pricing import Tariff, blended
from gradecontrol_optimizer.routing import Blend
from gradecontrol_optimizer.stockpiles import time_key

BLEND = "blend"
"""The job, and the key of its run and of each of its single documents."""
NO_PLAN = "no-blend-plan"
_SOONEST_MINUTES = 2.0
"""Between plans, while a shovel that the last one left out is loading."""


class RecentLoad(Value):
    """What a plan needs to know of a load."""

    destination: str
    tonnes: float
    grades: dict[str, float]
    source: str | None
    """The blast, or else the stockpile."""
    flitch: int | None
    """None unless the load came from under a blast's limits."""
    dig_block_id: str | None
    shovel: str | None
    """The same. Loads that name no shovel share one for each blast."""
    place: tuple[float, float] | None


class Request(Value):
    at: datetime
    """Of the load that last asked for a plan."""


RECENT_LOADS = Collection("recent-loads", RecentLoad)
"""By time and load. The job removes those that no plan needs."""
REQUESTS = Collection("blend-requests", Request)
TARIFFS = Collection("tariffs", Tariff)


def for_load(context: Context, load: TruckLoaded) -> Blend | None:
    """None where the site does not blend."""
    if (site := context.site).blending is None:
        return None
    tariff = context.get(TARIFFS, BLEND)
    return partial(blended, site, context.model_version, tariff, load.occurred_at, load.tonnes)


def note_load(context: Context, load: TruckRouted, shovel_id: str | None) -> None:
    if (settings := context.site.blending) is None:
        return
    at, easting, northing = load.occurred_at, load.easting, load.northing
    recent = RecentLoad(
        destination=load.destination,
        tonnes=load.tonnes,
        grades=load.grades,
        source=load.blast_id or load.stockpile,
        flitch=load.flitch,
        dig_block_id=load.dig_block_id,
        shovel=(shovel_id or f"in blast {load.blast_id}") if load.flitch else None,
        place=None if easting is None or northing is None else (easting, northing),
    )
    context.put(RECENT_LOADS, (time_key(at), load.load_id), recent)
    tariff = context.get(TARIFFS, BLEND)
    has_started = tariff and recent.shovel and recent.shovel not in tariff.working
    every = timedelta(minutes=_SOONEST_MINUTES if has_started else settings.replan_minutes)
    if tariff is None or abs(at - tariff.made_at) >= every:
        _ask(context, tariff, at, every)


def _ask(context: Context, tariff: Tariff | None, at: datetime, every: timedelta) -> None:
    if asked := context.get(REQUESTS, BLEND):
        # A load from long before the last request is only late, unless that was dated ahead.
        if at - asked.at < every and min(asked.at - at, asked.at - context.now) <= SKEW:
            return
        if tariff is None or tariff.valid_until < min(at, asked.at):
            message = "The blend plan is overdue. Loads are routed as if there were no blending"
            raise_alert(context, NO_PLAN, BLEND, message)
    context.put(REQUESTS, BLEND, Request(at=at))
    context.schedule(BLEND, BLEND)


def forget_load(context: Context, at: datetime, load_id: str) -> None:
    if context.site.blending:
        context.delete(RECENT_LOADS, (time_key(at), load_id))


def replanning(handler: Handler) -> Handler:
    """For an event that outdates the plan."""

    def handle(context: Context, event: Any) -> None:
        handler(context, event)
        if context.get(REQUESTS, BLEND):
            context.schedule(BLEND, BLEND)

    return handle


def keep_plan(context: Context, plan: BlendPlanned) -> None:
    context.put(TARIFFS, BLEND, Tariff.of(plan))
