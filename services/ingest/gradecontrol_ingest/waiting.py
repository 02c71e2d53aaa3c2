"""Events that arrive ahead of their blast or hole wait for it, and not in silence."""

import time
from collections.abc import Iterable

from gradecontrol.events import Input
from gradecontrol.runtime import WAITING, Context, Job, State, clear_alert, raise_alert

_ALERT = "events-waiting"


def hold(context: Context, event: Input, awaited: tuple[str, str]) -> None:
    """`awaited` is what kind of thing is missing, and its name."""
    context.defer(event, ("pit", event.pit, *awaited))
    context.schedule(OVERDUE.name, event.pit, delay=context.site.quality.waiting_minutes * 60)


def release(context: Context, pit: str, arrived: Iterable[tuple[str, str]]) -> None:
    if context.scan(WAITING, ("pit", pit), limit=1):
        for awaited in arrived:
            context.wake(("pit", pit, *awaited))
        context.schedule(OVERDUE.name, pit)


def _read(state: State, pit: str) -> list[tuple[int, str]]:
    return [
        (waiting.since, f"{key[2]} {key[3]}") for key, waiting in state.scan(WAITING, ("pit", pit))
    ]


def _write(context: Context, pit: str, waiting: list[tuple[int, str]]) -> None:
    patience = context.site.quality.waiting_minutes * 60
    waited = (time.time_ns() - waiting[0][0]) / 1e9 if waiting else 0.0
    if waited >= patience:
        examples = ", ".join(awaited for _, awaited in waiting[:5])
        message = (
            f"{len(waiting)} events for pit {pit} still wait for what they name, such as {examples}"
        )
        raise_alert(context, _ALERT, pit, message)
        return
    clear_alert(context, _ALERT, pit)
    if waiting:
        context.schedule(OVERDUE.name, pit, delay=patience - waited)


OVERDUE = Job("overdue", _read, sorted, _write)
