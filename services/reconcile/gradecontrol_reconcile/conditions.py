"""The conditions in the books that raise an alert, and clear it when they end."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import datetime

from gradecontrol.accounting import Account, Factors, Row, Step
from gradecontrol.accounting.haulage import FlaggedLoad
from gradecontrol.accounting.ledger import Address
from gradecontrol.accounting.parcels import Parcel, add
from gradecontrol.runtime import Context, clear_alert, raise_alert
from gradecontrol.runtime.alerting import ACTIVE_ALERTS
from gradecontrol_reconcile import charts
from gradecontrol_reconcile.facts import FEEDS, HOUR_SECONDS, LIMITS, hour_of
from gradecontrol_reconcile.hours import FLAGS
from gradecontrol_reconcile.rows import ROWS, row_of, window_address

_LONGEST_RUN_EXPLAINED = 100
_CLEARS_WITHIN = 0.8
"""Of the band. A factor on its edge must not raise an alert every day."""

_CHARTED: dict[str, charts.Chart] = {"F1": "F1", "F1 ore": "F1", "F2": "F2"}

_FLAG_ALERTS: dict[str, tuple[str, str]] = {
    Account.MISROUTED: ("misroute", "dumped elsewhere than routed"),
    Account.UNRELEASED: ("digging-without-limits", "dug without released limits"),
    Account.NEVER_DUMPED: ("never-dumped", "never dumped, and booked where routed"),
    Account.WITHOUT_LOAD: ("dump-without-load", "dumped but never loaded, of unknown grade"),
    Account.IMPOSSIBLE_PAYLOAD: ("impossible-payload", "with an impossible payload, replaced"),
    Account.UNKNOWN_DESTINATION: (
        "unknown-destination",
        "dumped at a place the site does not name",
    ),
}


def check_drift(context: Context, chart: charts.Chart) -> None:
    site, subjects = context.site, {f"{chart} high", f"{chart} low"}
    cusum = next((point.cusum for point in charts.latest(context, chart, 1)), None)
    subject = f"{chart} {cusum.alarm}" if cusum else ""
    for other in sorted(subjects - {subject}):
        clear_alert(context, "drift", other, f"{chart} is back in control")
    if cusum is None or cusum.alarm is None:
        return
    run = cusum.high_run if cusum.alarm == "high" else cusum.low_run
    points = charts.latest(context, chart, min(run, _LONGEST_RUN_EXPLAINED))
    actual: Parcel = {}
    predicted: Parcel = {}
    for point in points:
        add(actual, point.observation.actual)
        add(predicted, point.observation.predicted)
    factors = Factors.between(actual, predicted)
    why = charts.explain(factors, site.main_variable, points)
    gap = factors.metal.get(site.main_variable, 1.0) - 1
    finding = f"{abs(gap):.0%} {'more' if gap > 0 else 'less'} {site.main_variable}"
    if chart == "F1":
        model = next(iter(site.reconciliation.models), "")
        story = f"blasts, grade control's ore held {finding} than the {model} model's"
    else:
        story = f"reports, the mill received {finding} than was delivered"
    message = f"{chart} is drifting {cusum.alarm}: in the last {len(points)} {story}. {why.text}"
    raise_alert(context, "drift", subject, message, details=why.details | {"points": len(points)})


def check_band(context: Context) -> None:
    """Only once the longest window is full: a short history scatters more than the band allows."""
    site, settings = context.site, context.site.reconciliation
    address: Address = window_address(max(settings.windows, default=0))
    sums = context.get(ROWS, address)
    first_day = next((day.start for _, day in context.scan(ROWS, "day", limit=1)), None)
    if not (sums and sums.start and first_day and first_day <= sums.start):
        _clear_all_but(context, "band", ())
        return
    row = row_of(site, address, sums)
    watched = {
        "F1": row.f1,
        "F1 ore": row.ore_factors(settings.models),
        "Haulage": row.haulage,
        "F2": row.f2,
        "F3": row.f3,
    }
    for name, factors in watched.items():
        ratios = [ratio for ratio in factors.of(site.main_variable) if ratio is not None]
        gap = max((abs(ratio - 1) for ratio in ratios), default=0.0)
        if gap <= _CLEARS_WITHIN * settings.band:
            clear_alert(context, "band", name, f"{name} is back within its band")
        elif gap > settings.band and not context.get(ACTIVE_ALERTS, ("band", name)):
            chart = _CHARTED.get(name)
            points = charts.since(context, chart, sums.start) if chart else []
            text, details = charts.explain(factors, site.main_variable, points)
            if not chart and (step := _largest_step(row, name, site.main_variable)):
                text += f" The largest step is: {step.label.lower()} ({step.tonnes:+,.0f} t)."
                details["step"] = step.name
            message = f"{name} over {address.key} is more than {settings.band:.0%} from 1. {text}"
            raise_alert(context, "band", name, message, details=details)


def _largest_step(row: Row, factor: str, variable: str) -> Step | None:
    """In metal, among the changes that lie between the two sides of the factor."""
    names = [step.name for step in row.waterfall]
    first, last = ("model_ore", "produced") if factor == "F3" else ("dug_ore", "hauled_ore")
    between = row.waterfall[names.index(first) : names.index(last)] if first in names else []
    changes = [step for step in between if step.kind == "change"]
    return max(changes, key=lambda step: abs(step.metal.get(variable, 0)), default=None)


def check_loads(context: Context) -> None:
    """One alert for each kind of flag and source, however many loads share it."""
    settings = context.site.reconciliation
    haulage = [feed.latest for name in ("loads", "dumps") if (feed := context.get(FEEDS, name))]
    since = max(haulage, default=0) - settings.alert_hours * HOUR_SECONDS
    groups: defaultdict[str, defaultdict[str, list[FlaggedLoad]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for flag, load in _recent_flags(context, since, settings.haul_minutes * 60):
        by_source = flag in (Account.MISROUTED, Account.UNRELEASED)
        source = load.blast_id or load.stockpile or "unlocated"
        groups[flag][source if by_source else "haulage"].append(load)
    for blast_id in list(groups[Account.UNRELEASED]):
        if (limits := context.get(LIMITS, blast_id)) and limits.status != "draft":
            del groups[Account.UNRELEASED][blast_id]
    for flag, (kind, what) in _FLAG_ALERTS.items():
        _clear_all_but(context, kind, groups[flag])
        for subject, loads in groups[flag].items():
            _raise_for_loads(context, kind, subject, what, loads)


def _recent_flags(
    context: Context, since: float, patience: float
) -> Iterator[tuple[str, FlaggedLoad]]:
    for _, flags in context.scan(FLAGS, after=hour_of(since - patience - HOUR_SECONDS)):
        for load in flags.loads:
            for flag in load.flags:
                # A missing half is known only once the wait for it is over.
                wait = patience if flag in (Account.NEVER_DUMPED, Account.WITHOUT_LOAD) else 0
                if load.at.timestamp() + wait > since:
                    yield flag, load


def _raise_for_loads(
    context: Context, kind: str, subject: str, what: str, loads: list[FlaggedLoad]
) -> None:
    last = loads[-1]
    unit = next((load.cost_unit for load in reversed(loads) if load.cost_unit), None)
    tonnes = sum(load.tonnes for load in loads)
    cost = sum(load.cost or 0 for load in loads if load.cost_unit == unit)
    source = {"haulage": "", "unlocated": " of unknown origin"}.get(subject, f" from {subject}")
    message = f"{len(loads)} load{'s' * (len(loads) > 1)}{source} ({tonnes:,.0f} t) {what}"
    if kind == "misroute" and cost:
        message += f", at a cost of {cost:,.0f} {unit}"
    facts = [
        f"on truck {last.truck_id}" if last.truck_id else "",
        f"at {_clock(last.at, context)}",
        f"reported as {last.reported_tonnes:,.0f} t" if kind == "impossible-payload" else "",
        f"routed to {last.routed}" if last.routed else "",
        f"dumped at {last.dumped}" if last.dumped else "",
    ]
    message += f". The latest is {last.load_id}, {', '.join(filter(None, facts))}."
    raise_alert(
        context,
        kind,
        subject,
        message,
        severity="critical" if kind == "digging-without-limits" else "warning",
        details={"loads": len(loads), "tonnes": tonnes, "cost": cost, "load_id": last.load_id},
    )


def _clock(moment: datetime, context: Context) -> str:
    return f"{moment.astimezone(context.site.zone):%Y-%m-%d %H:%M}"


def _clear_all_but(context: Context, kind: str, subjects: Collection[str]) -> None:
    for (_, subject), _alert in context.scan(ACTIVE_ALERTS, kind):
        if subject not in subjects:
            clear_alert(context, kind, subject)
