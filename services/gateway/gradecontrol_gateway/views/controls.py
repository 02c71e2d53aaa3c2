"""The laboratory's blanks, standards and duplicates, as ingest judged them."""

from gradecontrol.events import ControlChecked
from gradecontrol.runtime import Collection, Context
from gradecontrol_gateway.views.keys import Entry, time_key

CONTROLS = Collection("controls", ControlChecked)
"""By time, and then as below."""
_TIMES = Collection("control-times", Entry)
"""By batch, kind, sample and event."""


def on_checked(context: Context, event: ControlChecked) -> None:
    """Ingest sends no result that is out of date, so another revision is a later one."""
    sample = event.batch_id, event.kind, event.sample_id
    for key, time in context.scan(_TIMES, sample):
        earlier = context.get(CONTROLS, (time.id, *key))
        if earlier and (earlier.revision != event.revision or not event.results):
            context.delete(CONTROLS, (time.id, *key))
            context.delete(_TIMES, key)
    if event.results:
        context.put(CONTROLS, (time_key(event.occurred_at), *sample, event.id), event)
        context.put(_TIMES, (*sample, event.id), Entry(id=time_key(event.occurred_at)))
