"""The Prometheus metrics that every service has."""

from collections.abc import Iterable

from prometheus_client import Counter, Gauge, Histogram

from gradecontrol.events import Event, EventRejected, TruckRouted

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60)

EVENTS = Counter("gradecontrol_events", "Events handled", ["service", "topic"])
REJECTS = Counter("gradecontrol_rejects", "Events rejected", ["service"])
DECISIONS = Counter("gradecontrol_decisions", "Loads routed", ["destination", "reason"])
FAILURES = Counter(
    "gradecontrol_failures", "Batches and jobs that failed and will be retried", ["service"]
)
LAG = Gauge("gradecontrol_lag_events", "Events not yet handled", ["service", "topic"])
OUTBOX = Gauge("gradecontrol_outbox_events", "Events committed but not yet published", ["service"])
HEALTHY = Gauge("gradecontrol_healthy", "1 while the health check passes", ["service"])
CONSUMER_RESTARTS = Counter(
    "gradecontrol_consumer_restarts", "Consumers replaced after a stall", ["service", "topic"]
)
SLOW_BATCHES = Counter(
    "gradecontrol_slow_batches", "Batches of loads that were not answered from memory", ["service"]
)
LATENCY_SECONDS = Histogram(
    "gradecontrol_event_latency_seconds",
    "Time from an event's arrival at the broker until its results are published",
    ["service", "topic"],
    buckets=_SECONDS,
)
BATCH_SECONDS = Histogram(
    "gradecontrol_batch_seconds",
    "Time to handle and commit a batch",
    ["service", "topic"],
    buckets=_SECONDS,
)
JOB_SECONDS = Histogram(
    "gradecontrol_job_seconds", "Time to compute a job", ["service", "job"], buckets=_SECONDS
)


def start_at_zero(service: str, topics: Iterable[str]) -> None:
    """Prometheus cannot see the first increase of a counter that it has not yet seen."""
    REJECTS.labels(service)
    FAILURES.labels(service)
    for topic in topics:
        EVENTS.labels(service, topic)
        CONSUMER_RESTARTS.labels(service, topic)


def count_published(service: str, events: Iterable[Event]) -> None:
    for event in events:
        if isinstance(event, TruckRouted):
            DECISIONS.labels(event.destination, event.reason).inc()
        elif isinstance(event, EventRejected):
            REJECTS.labels(service).inc()
