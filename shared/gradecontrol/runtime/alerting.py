"""Raising an alert once, and clearing it when its condition ends."""

from gradecontrol.events import AlertCleared, AlertRaised, derive_id
from gradecontrol.events.alerts import Severity
from gradecontrol.runtime.context import Context
from gradecontrol.runtime.state import Collection

ACTIVE_ALERTS = Collection("standing-alerts", AlertRaised)


def raise_alert(
    context: Context,
    kind: str,
    subject: str,
    message: str,
    *,
    severity: Severity = "warning",
    details: dict[str, float | str | None] | None = None,
) -> None:
    """Publish `alert.raised`, unless an alert of this `kind` about this `subject` is active."""
    if context.get(ACTIVE_ALERTS, (kind, subject)):
        return
    alert = context.emit(
        AlertRaised,
        alert_id=derive_id(context.service, kind, subject, context.cause.id),
        kind=kind,
        subject=subject,
        severity=severity,
        message=message,
        details=details or {},
    )
    context.put(ACTIVE_ALERTS, (kind, subject), alert)


def clear_alert(context: Context, kind: str, subject: str, message: str = "") -> None:
    """Publish `alert.cleared`, if an alert of this `kind` about this `subject` is active."""
    if alert := context.get(ACTIVE_ALERTS, (kind, subject)):
        context.delete(ACTIVE_ALERTS, (kind, subject))
        context.emit(
            AlertCleared, alert_id=alert.alert_id, kind=kind, subject=subject, message=message
        )


def restore_alert(context: Context, event: AlertRaised | AlertCleared) -> None:
    """For a rebuild: note that the service raised or cleared this alert."""
    if isinstance(event, AlertRaised):
        context.put(ACTIVE_ALERTS, (event.kind, event.subject), event)
    else:
        context.delete(ACTIVE_ALERTS, (event.kind, event.subject))
