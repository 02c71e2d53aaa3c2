"""Alerts through their life, and the events that services refused."""

from datetime import datetime

from gradecontrol.events import AlertAcknowledged, AlertCleared, AlertRaised, EventRejected
from gradecontrol.events.alerts import Severity
from gradecontrol.runtime import Collection, Context
from gradecontrol.values import Value
from gradecontrol_gateway.views.changes import announce
from gradecontrol_gateway.views.keys import Entry, time_key


class Acknowledgement(Value):
    author: str
    note: str
    at: datetime


class Alert(Value):
    alert_id: str
    kind: str
    subject: str
    severity: Severity
    message: str
    details: dict[str, float | str | None]
    raised_at: datetime
    acknowledgement: Acknowledgement | None = None
    """The first one."""
    cleared_at: datetime | None = None
    cleared_message: str = ""


ALERTS = Collection("alerts", Alert)
ALERTS_BY_TIME = Collection("alerts-by-time", Entry)
OPEN_ALERTS = Collection("open-alerts", Entry)
"""Both by the time of raising, and then by alert."""
REJECTIONS = Collection("rejections", EventRejected)
"""By time, and then by the rejection's own id."""
REJECTIONS_BY_EVENT = Collection("rejections-by-event", EventRejected)
"""By the refused event's id, and then by the rejection's."""


def on_raised(context: Context, event: AlertRaised) -> None:
    shared = event.model_dump(include=set(Alert.model_fields))
    alert = Alert(raised_at=event.occurred_at, **shared)
    context.put(ALERTS, event.alert_id, alert)
    for index in (ALERTS_BY_TIME, OPEN_ALERTS):
        context.put(index, _index_key(alert), Entry(id=event.alert_id))
    announce(context, event, event.message)
    context.wake(("alert", event.alert_id))


def on_cleared(context: Context, event: AlertCleared) -> None:
    if alert := _find_or_wait(context, event):
        changes = {"cleared_at": event.occurred_at, "cleared_message": event.message}
        context.put(ALERTS, event.alert_id, alert.model_copy(update=changes))
        context.delete(OPEN_ALERTS, _index_key(alert))
        announce(context, event, f"Cleared: {alert.message}")


def on_acknowledged(context: Context, event: AlertAcknowledged) -> None:
    alert = _find_or_wait(context, event)
    if alert and alert.acknowledgement is None:
        seen = Acknowledgement(author=event.author, note=event.note, at=event.occurred_at)
        context.put(ALERTS, event.alert_id, alert.model_copy(update={"acknowledgement": seen}))
        announce(context, event, f"{event.author} acknowledged: {alert.message}")


def on_rejected(context: Context, event: EventRejected) -> None:
    context.put(REJECTIONS, (time_key(event.occurred_at), event.id), event)
    if event.event_id:
        context.put(REJECTIONS_BY_EVENT, (event.event_id, event.id), event)
    announce(context, event, f"Rejected {event.event_type or 'a message'}: {event.reason}")


def _find_or_wait(context: Context, event: AlertCleared | AlertAcknowledged) -> Alert | None:
    alert = context.get(ALERTS, event.alert_id)
    if alert is None:
        context.defer(event, ("alert", event.alert_id))
    return alert


def _index_key(alert: Alert) -> tuple[str, str]:
    return time_key(alert.raised_at), alert.alert_id
