"""The job that plans the blend, and publishes its prices, advice and alerts."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

from gradecontrol.blending import Band, FeedForecast, Plan
from gradecontrol.blending.planner import plan_blend
from gradecontrol.blending.programme import PlanningError
from gradecontrol.events import BlendPlanned, ReclaimAdvised
from gradecontrol.runtime import Context, Job, State, clear_alert, raise_alert
from gradecontrol.runtime.alerting import ACTIVE_ALERTS
from gradecontrol.site.blending import ore_options
from gradecontrol_optimizer import blending
from gradecontrol_optimizer.blend_inputs import CARRIED, Reading, SituationReader
from gradecontrol_optimizer.blending import BLEND, NO_PLAN, RECENT_LOADS, REQUESTS, TARIFFS
from gradecontrol_optimizer.faces import GroundCache
from gradecontrol_optimizer.lookup import Recent

AT_RISK, OFF_SPEC = "feed-at-risk", "feed-off-spec"
_RAISED_AT, _CLEARED_AT = 0.25, 0.1
"""Chances of breaking a band. They differ, so that an alert does not come and go with each plan."""
_MOST_GROUNDS = 64


class Attempt(NamedTuple):
    now: datetime
    model_version: int
    reading: Reading | None = None
    plan: Plan = Plan()
    problem: str | None = None


def job() -> Job[Attempt | None, Attempt | None]:
    return Job(BLEND, partial(_read, Recent(_MOST_GROUNDS)), _compute, _write, heavy=True)


def _read(cache: GroundCache, state: State, _: str) -> Attempt | None:
    settings, request = state.site.blending, state.get(REQUESTS, BLEND)
    if settings is None or request is None:
        return None
    reader = SituationReader(state, settings, request.at, cache)
    try:
        return Attempt(reader.now, state.model_version, reader.read())
    except PlanningError as error:
        return Attempt(reader.now, state.model_version, problem=str(error))


def _compute(attempt: Attempt | None) -> Attempt | None:
    if attempt is None or attempt.reading is None:
        return attempt
    try:
        return attempt._replace(plan=plan_blend(attempt.reading.situation))
    except PlanningError as error:
        return attempt._replace(problem=str(error))


def _write(context: Context, _: str, attempt: Attempt | None) -> None:
    site = context.site
    if site.blending is None:
        _switch_off(context)
        return
    if attempt is None or attempt.model_version != context.model_version:
        return  # The new settings have asked for another run.
    last, plan, reading = context.get(TARIFFS, BLEND), attempt.plan, attempt.reading
    valid_until = attempt.now + timedelta(minutes=site.blending.stale_minutes)
    planned = context.emit(
        BlendPlanned,
        occurred_at=attempt.now,
        version=last.version + 1 if last else 1,
        model_version=attempt.model_version,
        valid_until=valid_until,
        problem=attempt.problem,
        options=ore_options(site.economics, site.digging, site.stockpiles),
        periods=plan.periods,
        plants=plan.plants,
        shovels={name: round(rate, 1) for name, rate in reading.shovels.items()} if reading else {},
    )
    blending.keep_plan(context, planned)
    context.emit(
        ReclaimAdvised,
        occurred_at=attempt.now,
        plan_version=planned.version,
        valid_until=valid_until,
        advice=plan.reclaim,
    )
    if reading:
        context.put(CARRIED, BLEND, reading.carried)
        for key in reading.spent:
            context.delete(RECENT_LOADS, key)
    if attempt.problem:
        message = f"No blend could be planned: {attempt.problem}. Loads are routed without blending"
        raise_alert(context, NO_PLAN, BLEND, message)
    else:
        clear_alert(context, NO_PLAN, BLEND)
        if any(planned.shovels.values()):  # In a break, nothing can be said of what is to come.
            _keep_alerts(context, set(_review(context, plan)))


def _review(context: Context, plan: Plan) -> Iterator[tuple[str, str]]:
    """Raise the alerts that the forecast calls for, and yield the kind and subject of each."""
    assert context.site.blending
    for plant, settings in context.site.blending.plants.items():
        for variable, band in settings.bands.items():
            for window in plan.plants[plant].windows:
                if (grade := window.grades.get(variable)) is None or grade.risk is None:
                    continue
                subject = f"{plant}/{variable}"
                was_lost = context.get(ACTIVE_ALERTS, (OFF_SPEC, subject))
                standing = was_lost or context.get(ACTIVE_ALERTS, (AT_RISK, subject))
                outlook = _outlook(context, plant, variable, band, window)
                if not grade.can_hold or (was_lost and grade.risk > _RAISED_AT):
                    message = f"No blend of the ore in reach can hold the band. {outlook}"
                    raise_alert(context, OFF_SPEC, subject, message, severity="critical")
                    yield OFF_SPEC, subject
                elif grade.risk > (_CLEARED_AT if standing else _RAISED_AT):
                    message = f"The band has a {grade.risk:.0%} chance of being broken. {outlook}"
                    raise_alert(context, AT_RISK, subject, message)
                    yield AT_RISK, subject
                else:
                    continue
                break


def _outlook(context: Context, plant: str, variable: str, band: Band, window: FeedForecast) -> str:
    grade, site = window.grades[variable], context.site
    limits = " and ".join(f"{side.replace('_', ' ')} {limit:g}" for side, limit in band.limits)
    return (
        f"The feed of {plant} to {window.end.astimezone(site.zone):%H:%M} is forecast at "
        f"{grade.mean:.4g} {site.variables[variable].unit} {variable} "
        f"({grade.p10:.4g} to {grade.p90:.4g}), and should be {limits}"
    )


def _keep_alerts(context: Context, standing: set[tuple[str, str]]) -> None:
    for kind in (AT_RISK, OFF_SPEC):
        for (_, subject), _ in context.scan(ACTIVE_ALERTS, kind):
            if (kind, subject) not in standing:
                clear_alert(context, kind, subject)


def _switch_off(context: Context) -> None:
    """The last tariff stays, so that versions go on rising if the site blends again."""
    _keep_alerts(context, set())
    clear_alert(context, NO_PLAN, BLEND)
    context.delete(REQUESTS, BLEND)
    context.delete(CARRIED, BLEND)
    for key, _ in context.scan(RECENT_LOADS):
        context.delete(RECENT_LOADS, key)
