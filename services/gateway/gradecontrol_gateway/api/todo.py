"""What needs someone now: alerts that nobody has seen to, drafts, and closed destinations."""

import re
from collections.abc import Iterator
from datetime import datetime
from typing import Literal

from fastapi import APIRouter

from gradecontrol.events.alerts import Severity
from gradecontrol.runtime import State
from gradecontrol.values import Value
from gradecontrol_gateway.api.backend import Backend, Gateway
from gradecontrol_gateway.api.roles import READERS
from gradecontrol_gateway.views.alerts import ALERTS, OPEN_ALERTS, Alert
from gradecontrol_gateway.views.blasts import DESIGNS, OPEN_BLASTS, firing_of
from gradecontrol_gateway.views.changes import latest_news
from gradecontrol_gateway.views.keys import fetch
from gradecontrol_gateway.views.limits import STANDING
from gradecontrol_gateway.views.loads import DESTINATION_CHANGES
from gradecontrol_gateway.views.samples import BATCH_BLASTS

router = APIRouter(tags=["alerts"], dependencies=[READERS])

Remedy = Literal["approve", "withdraw", "close", "open", "monitors", "fire"]
_REMEDIES: dict[str, Remedy] = {
    "assay-outlier": "withdraw",
    "assay-conflict": "withdraw",
    "monitor-queried": "monitors",
    "firing-unreported": "fire",
    "dug-out": "close",
}
_AWAIT_APPROVAL = ("limits-outdated", "stakes-outdated", "digging-without-limits")
_MOST_LISTED = 200
_TITLES = {
    "assay-conflict": "Two results for one hole",
    "band": "Factor outside its band",
    "deplete-failed": "Long-term model not depleted",
    "drift": "Factor drifting",
    "clock-ahead": "A clock runs ahead",
    "firing-unreported": "Being dug, with no firing reported",
    "dug-out": "Dug out, and still open",
    "events-waiting": "Assays waiting",
    "limits-outdated": "Trucks follow old lines",
    "misroute": "Misrouted loads",
    "model_unsuited": "Grade model does not suit",
    "never-dumped": "Loads never dumped",
    "over-hauled": "More hauled than was there",
    "old-width-rule": "The old width rule costs ore",
    "qaqc-failed": "Batch failed QA/QC",
    "qaqc-unchecked": "QA/QC cannot be checked",
    "stakes-outdated": "Staked lines are out of date",
}
"""For the kinds that do not read well as they are."""


class Task(Value):
    """One thing to see to, with whatever it concerns."""

    kind: str
    """An alert's kind, `draft` or `destination-closed`."""
    title: str
    severity: Severity
    message: str
    since: datetime
    remedy: Remedy | None = None
    """The order that usually resolves it."""
    alert: Alert | None = None
    blast_id: str | None = None
    version: int | None = None
    """Of the draft that waits."""
    hole_id: str | None = None
    batch_id: str | None = None
    load_id: str | None = None
    file: str | None = None
    destination: str | None = None


class Todo(Value):
    tasks: list[Task]
    """Critical first, and then the newest first; at most 200."""
    acknowledged: list[Task]
    """Alerts that someone has seen to, and whose cause has not ended; at most 200."""


@router.get("/todo")
async def get_todo(gateway: Gateway) -> Todo:
    """What needs someone now."""
    return await gateway.read(lambda state: todo(gateway, state))


def todo(gateway: Backend, state: State) -> Todo:
    def make() -> Todo:
        drafts = {task.blast_id: task for task in _drafts(state)}
        new, seen = [], []
        for task in open_alerts(gateway, state):
            if task.alert and task.alert.acknowledgement:
                seen.append(task)
            elif task.kind in _AWAIT_APPROVAL and (draft := drafts.pop(task.blast_id, None)):
                new.append(task.model_copy(update={"remedy": "approve", "version": draft.version}))
            else:
                new.append(task)
        tasks = [*new, *drafts.values(), *_closed_destinations(state)]
        return Todo(tasks=_in_order(tasks), acknowledged=_in_order(seen))

    return gateway.memo.get(("todo", _last_news(state)), make)


def open_alerts(gateway: Backend, state: State) -> list[Task]:
    def make() -> list[Task]:
        ids = [entry.id for _, entry in state.scan(OPEN_ALERTS)]
        state.prefetch(ALERTS, ids)
        return [_task_of(state, fetch(state, ALERTS, alert_id)) for alert_id in ids]

    return gateway.memo.get(("open alerts", _last_news(state)), make)


def title_of(kind: str) -> str:
    return _TITLES.get(kind) or re.sub("[-_]", " ", kind).capitalize()


def _last_news(state: State) -> int:
    """Tasks come and go with the news, and never with a routine load."""
    return max((change.number for change in latest_news(state)), default=0)


def _in_order(tasks: list[Task]) -> list[Task]:
    ordered = sorted(tasks, key=lambda t: (t.severity == "critical", t.since), reverse=True)
    return ordered[:_MOST_LISTED]


def _task_of(state: State, alert: Alert) -> Task:
    places = {
        name: value
        for name in ("blast_id", "hole_id", "load_id", "destination")
        if isinstance(value := alert.details.get(name), str)
    }
    if alert.kind == "qaqc-failed":
        places["batch_id"] = alert.subject
        for _, entry in state.scan(BATCH_BLASTS, alert.subject, limit=1):
            places["blast_id"] = entry.id
    elif alert.kind.startswith("file-"):
        places["file"] = alert.subject
    else:
        # A subject may be a blast, or a blast and a dig block. A blast's own name may have a slash.
        names = alert.subject, alert.subject.rpartition("/")[0]
        if blast_id := next((name for name in names if state.get(DESIGNS, name)), None):
            places["blast_id"] = blast_id
    remedy = _REMEDIES.get(alert.kind)
    needed = {"blast_id", "hole_id"} if remedy == "withdraw" else {"blast_id"}
    return Task(
        kind=alert.kind,
        title=title_of(alert.kind),
        severity=alert.severity,
        message=alert.message,
        since=alert.raised_at,
        remedy=remedy if needed <= places.keys() else None,
        alert=alert,
        **places,
    )


def _drafts(state: State) -> Iterator[Task]:
    ids = [entry.id for _, entry in state.scan(OPEN_BLASTS)]
    state.prefetch(STANDING, ids)
    for blast_id in ids:
        limits = state.get(STANDING, blast_id)
        if limits is None or limits.latest.status != "draft":
            continue
        draft, followed = limits.latest, limits.in_force
        meanwhile = f"trucks follow v{followed.version}" if followed else "its loads are held"
        stops_trucks = followed is None and firing_of(state, blast_id) is not None
        yield Task(
            kind="draft",
            title="Limits to approve",
            severity="critical" if stops_trucks else "warning",
            message=f"Draft v{draft.version} of {blast_id} waits. Until then {meanwhile}.",
            since=draft.occurred_at,
            remedy="approve",
            blast_id=blast_id,
            version=draft.version,
        )


def _closed_destinations(state: State) -> Iterator[Task]:
    for (name,), change in state.scan(DESTINATION_CHANGES):
        if not change.open and name in state.site.economics.names:
            yield Task(
                kind="destination-closed",
                title="Destination closed",
                severity="warning",
                message=f"{name} is closed, and its loads are diverted: {change.reason}".rstrip(
                    ": "
                ),
                since=change.occurred_at,
                remedy="open",
                destination=name,
            )
