"""Events that arrive ahead of their blast or hole wait for it, and not in silence."""

import time
from collections.abc import Sequence

from gradecontrol.events import Input
from gradecontrol.runtime import WAITING, Context, Job, State, clear_alert, raise_alert
from gradecontrol.runtime.alerting import ACTIVE_ALERTS

_ALERT = "events-waiting"


def hold(context: Context, event: Input, awaited: tuple[str, str]) -> None:
    """`awaited` is what kind of thing is missing, and its name."""
    context.defer(event, ("pit", event.pit, *awaited))
    context.schedule(OVERDUE.name, event.pit, delay=context.site.quality.waiting_minutes * 60)


def release(context: Context, pit: str, arrived: Sequence[tuple[str, str]]) -> None:
    # One look spares a design hundreds. It passes over all that the batch has already released,
    # so it would cost each released assay more than it saves.
    if len(arrived) > 1 and not context.scan(WAITING, ("pit", pit), limit=1):
        return
    woken = len(context.woken)
    for awaited in arrived:
        context.wake(("pit", pit, *awaited))
    if len(context.woken) > woken:
        context.schedule(OVERDUE.name, pit)


def _read(state: State, pit: str) -> list[tuple[int, str]]:
    return [
        (waiting.since, f"{key[2]} {key[3]}") for key, waiting in state.scan(WAITING, ("pit", pit))
    ]


def _write(context: Context, pit: str, waiting: list[tuple[int, str]]) -> None:
    """The alert is raised anew for each newcomer that is overdue, so an old one hides none."""
    patience = context.site.quality.waiting_minutes * 60
    alert = context.get(ACTIVE_ALERTS, (_ALERT, pit))
    reported = int(alert.details.get("newest") or 0) if alert else 0
    newcomers = [(since, awaited) for since, awaited in waiting if since > reported]
    waited = (time.time_ns() - newcomers[0][0]) / 1e9 if newcomers else 0.0
    if waited >= patience:
        clear_alert(context, _ALERT, pit, "More wait now, under a new alert")
        names = list(dict.fromkeys(awaited for _, awaited in newcomers))
        message = (
            f"Data for pit {pit} waits for {', '.join(names[:5])}{' and more' * (len(names) > 5)}, "
            f"which no pattern has ({len(waiting)} waiting in all)"
        )
        raise_alert(context, _ALERT, pit, message, details={"newest": str(newcomers[-1][0])})
        return
    if len(newcomers) == len(waiting):
        clear_alert(context, _ALERT, pit)
    if newcomers:
        context.schedule(OVERDUE.name, pit, delay=patience - waited)


OVERDUE = Job("overdue", _read, sorted, _write)
