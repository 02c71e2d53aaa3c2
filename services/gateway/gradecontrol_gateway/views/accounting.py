"""The reconciliation as the reconciler last stated it."""

from gradecontrol.accounting import Amount, Row
from gradecontrol.accounting.haulage import FlaggedLoad
from gradecontrol.events import MillReported, ReconciliationUpdated
from gradecontrol.events.accounting import ChartPoint
from gradecontrol.runtime import Collection, Context
from gradecontrol.values import Value
from gradecontrol_gateway.views.changes import announce
from gradecontrol_gateway.views.feeds import hear
from gradecontrol_gateway.views.keys import Entry, time_key


class Stockpile(Value):
    name: str
    balance: Amount


ROWS = Collection("reconciliation", Row)
"""By scope, month, blast and key. A part that does not apply is empty."""
POINTS = Collection("chart-points", ChartPoint)
"""By chart, time and key."""
_POINT_TIMES = Collection("chart-point-times", Entry)
STOCKPILES = Collection("stockpiles", Stockpile)
FLAGS = Collection("flags", FlaggedLoad)
"""By load and truck."""
FLAGS_BY_TIME = Collection("flags-by-time", FlaggedLoad)


def on_updated(context: Context, event: ReconciliationUpdated) -> None:
    for row in event.rows:
        key = row.scope, row.month or "", row.blast_id or "", row.key
        if row.amounts or row.models:
            context.put(ROWS, key, row)
        else:
            context.delete(ROWS, key)
    for point in event.points:
        _replace_point(context, point)
    for load in event.loads:
        _replace_flags(context, load)
    for name, balance in event.stockpiles.items():
        context.put(STOCKPILES, name, Stockpile(name=name, balance=balance))
    announce(context, event, "Reconciliation updated")


def on_mill_report(context: Context, event: MillReported) -> None:
    hear(context, "mill", event)
    verb = "withdrew its report of" if event.withdrawn else "reported"
    announce(context, event, f"Mill {verb} {event.tonnes:,.0f} t through {event.destination}")


def _replace_point(context: Context, point: ChartPoint) -> None:
    if earlier := context.get(_POINT_TIMES, (point.chart, point.key)):
        context.delete(POINTS, (point.chart, earlier.id, point.key))
    if point.ratio is not None:
        context.put(POINTS, (point.chart, time_key(point.at), point.key), point)
        context.put(_POINT_TIMES, (point.chart, point.key), Entry(id=time_key(point.at)))


def _replace_flags(context: Context, load: FlaggedLoad) -> None:
    key = load.load_id, load.truck_id or ""
    if earlier := context.get(FLAGS, key):
        context.delete(FLAGS, key)
        context.delete(FLAGS_BY_TIME, (time_key(earlier.at), *key))
    if load.flags:
        context.put(FLAGS, key, load)
        context.put(FLAGS_BY_TIME, (time_key(load.at), *key), load)
