"""A service whose state shows any event that is lost, repeated or out of order.

It passes on each dump, and keeps each pit's loads in the order in which they were handled.
Run as a module, it has a bug on the load "poison" while the file `bug` is in the site folder.
"""

from gradecontrol.events import Topic, TruckDumped
from gradecontrol.runtime import Collection, Service
from gradecontrol.runtime.cluster import ReplicaSettings
from gradecontrol.runtime.interpreter import stop_signals
from gradecontrol.runtime.logs import configure_logging
from gradecontrol.values import Value
from gradecontrol_cli.replica import running_replica


class Count(Value):
    loads: int


COUNTS = Collection("counts", Count)


def build(folder):
    def on_dumped(context, event):
        if event.load_id == "poison" and (folder / "bug").exists():
            raise ZeroDivisionError
        count = context.get(COUNTS, event.pit) or Count(loads=0)
        context.put(COUNTS, event.pit, Count(loads=count.loads + 1))
        context.forward(event.model_copy(update={"revision": count.loads}))

    return Service("tally", [Topic.HAULAGE, Topic.GEOLOGY], {TruckDumped: on_dumped})


if __name__ == "__main__":
    configure_logging(service="tally")
    settings = ReplicaSettings.from_environment()
    with stop_signals() as wait, running_replica(build(settings.site_folder), settings):
        wait()
