"""Mill reports and stockpile surveys as they stand, so that a wrong one can be found."""

from gradecontrol.events import MillReported, StockpileSurveyed, derive_id
from gradecontrol.events.revisions import Rank, supersedes
from gradecontrol.runtime import Collection, Context
from gradecontrol.values import Value
from gradecontrol_gateway.views import accounting
from gradecontrol_gateway.views.changes import announce
from gradecontrol_gateway.views.keys import time_key


class Measurement(Value):
    measurement_id: str
    """The same for every revision of one period's report, or of one moment's survey."""
    event: MillReported | StockpileSurveyed


MEASUREMENTS = Collection("measurements", Measurement)
"""By id, which begins with the time."""


def on_mill_report(context: Context, event: MillReported) -> None:
    place = derive_id(event.destination, time_key(event.start))
    _keep(context, f"{time_key(event.end)}-{place}", event)
    accounting.on_mill_report(context, event)


def on_surveyed(context: Context, event: StockpileSurveyed) -> None:
    _keep(context, f"{time_key(event.occurred_at)}-{derive_id(event.stockpile)}", event)
    what = "survey withdrawn" if event.withdrawn else f"surveyed at {event.tonnes:,.0f} t"
    announce(context, event, f"{event.stockpile} {what}")


def _keep(context: Context, key: str, event: MillReported | StockpileSurveyed) -> None:
    earlier = context.get(MEASUREMENTS, key)
    if earlier is None or supersedes(_rank(event), _rank(earlier.event)):
        context.put(MEASUREMENTS, key, Measurement(measurement_id=key, event=event))


def _rank(event: MillReported | StockpileSurveyed) -> Rank:
    return event.revision, event.occurred_at, f"{event.withdrawn:d}{event.id}"
