"""A timer that notices silent feeds and old books, and keeps the Prometheus gauges current."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime

from prometheus_client import REGISTRY
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from gradecontrol.accounting import Account
from gradecontrol.runtime import Context, Job, State, clear_alert, raise_alert
from gradecontrol_reconcile import charts, upgrade
from gradecontrol_reconcile.alerts import OPEN_ALERTS, WATCH
from gradecontrol_reconcile.facts import FEEDS, ROLL_UP
from gradecontrol_reconcile.reading import read_rows, read_stockpiles

_SECONDS = 10.0
_FEED_NAMES = {
    "loads": "load",
    "dumps": "dump",
    "assays": "estimate from new assays",
    "mill": "mill report",
}


class _Gauges(Collector):
    """Any replica may run the timer. One that has not run it lately exports no gauges."""

    def __init__(self) -> None:
        self._latest: tuple[float, list[GaugeMetricFamily]] = (0.0, [])

    def show(self, gauges: list[GaugeMetricFamily]) -> None:
        self._latest = time.monotonic(), gauges

    def collect(self) -> list[GaugeMetricFamily]:
        taken, gauges = self._latest
        return gauges if time.monotonic() - taken < 3 * _SECONDS else []


_GAUGES = _Gauges()
REGISTRY.register(_GAUGES)


def _gauge(
    name: str, meaning: str, labels: str, values: Mapping[tuple[str, ...], float | None]
) -> GaugeMetricFamily:
    gauge = GaugeMetricFamily(f"gradecontrol_{name}", meaning, labels=labels.split())
    for label_values, value in values.items():
        if value is not None:
            gauge.add_metric(label_values, value)
    return gauge


def _measure(state: State) -> Iterator[GaugeMetricFamily]:
    variable = state.site.main_variable
    alerts: Counter[tuple[str, ...]] = Counter(
        (a.raised.kind, a.raised.subject, a.raised.severity, str(bool(a.acknowledged)).lower())
        for _, a in state.scan(OPEN_ALERTS)
    )
    yield _gauge("alerts", "Standing alerts", "kind subject severity acknowledged", alerts)
    rows = read_rows(state, "total") + read_rows(state, "window")
    factors: dict[tuple[str, ...], float | None] = {
        (name, measure, row.key): ratio
        for row in rows
        for name, factor in (
            ("F1", row.f1),
            ("haulage", row.haulage),
            ("F2", row.f2),
            ("F3", row.f3),
        )
        for measure, ratio in zip(("tonnes", "grade", "metal"), factor.of(variable), strict=True)
    }
    yield _gauge("factor", "Reconciliation factors", "factor measure window", factors)
    tonnes: dict[tuple[str, ...], float | None] = {
        (account.value, row.key): row.amount(account).tonnes for row in rows for account in Account
    }
    yield _gauge("account_tonnes", "Tonnes by account", "account window", tonnes)
    drift: dict[tuple[str, ...], float | None] = {
        (chart, side): getattr(point.cusum, side) / point.cusum.limit
        for chart in charts.CHARTS
        for point in charts.latest(state, chart, 1)
        for side in ("high", "low")
    }
    yield _gauge("drift", "The CUSUM as a share of its limit", "chart side", drift)
    piles = read_stockpiles(state).items()
    yield _gauge(
        "stockpile_tonnes", "Book balance", "stockpile", {(n,): p.tonnes for n, p in piles}
    )
    yield _gauge(
        "stockpile_grade",
        "Book grade",
        "stockpile",
        {(n,): p.grades.get(variable) for n, p in piles},
    )
    heard: dict[tuple[str, ...], float | None] = {key: f.heard for key, f in state.scan(FEEDS)}
    yield _gauge("feed_heard_timestamp_seconds", "When each feed last spoke", "feed", heard)
    yield _gauge(
        "reconcile_watch_timestamp_seconds", "When these gauges were taken", "", {(): time.time()}
    )


def _check_feeds(context: Context, _: str, __: None) -> None:
    limits, now = context.site.reconciliation.silence_minutes, time.time()
    context.cause = context.cause._replace(occurred_at=datetime.fromtimestamp(now, UTC))
    context.schedule(WATCH, delay=_SECONDS)
    if upgrade.is_due(context):
        context.schedule(ROLL_UP)
    for (name,), feed in context.scan(FEEDS):
        minutes = (now - feed.heard) / 60
        if name in limits and minutes > limits[name]:
            since = datetime.fromtimestamp(feed.heard, context.site.zone)
            message = f"No {_FEED_NAMES[name]} has arrived since {since:%Y-%m-%d %H:%M}."
            raise_alert(context, "feed-silent", name, message, details={"minutes": round(minutes)})
        else:
            clear_alert(context, "feed-silent", name, "The feed has spoken again")


JOB = Job(WATCH, lambda state, _: list(_measure(state)), _GAUGES.show, _check_feeds)
