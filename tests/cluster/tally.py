"""A service whose state shows any event that is lost, repeated or out of order.

It passes on each dump, and keeps each pit's loads in the order in which they were handled.
Run as a module, it has a bug on the load "poison" while the file `bug` is in the site folder.
With the file `fast` there, it works from memory, as the optimizer does.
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

    topics, fast = [Topic.HAULAGE, Topic.GEOLOGY], (folder / "fast").exists()
    return Service("tally", topics, {TruckDumped: on_dumped}, answers_trucks=fast)


if __name__ == "__main__":
    configure_logging(service="tally")
    settings = ReplicaSettings.from_environment()
    with stop_signals() as wait, running_replica(build(settings.site_folder), settings):
        wait()
