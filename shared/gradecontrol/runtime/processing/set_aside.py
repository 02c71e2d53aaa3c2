"""Events on which a service keeps failing are kept, alerted and passed over."""

from datetime import timedelta

import structlog

from gradecontrol.events import Event, EventRejected, derive_id
from gradecontrol.runtime.alerting import ACTIVE_ALERTS, clear_alert, raise_alert
from gradecontrol.runtime.context import Cause, Context
from gradecontrol.runtime.processing.rejection import reject_event
from gradecontrol.runtime.state import Collection
from gradecontrol.values import Value

ALERT = "event-set-aside"
_REASON = "set aside: "
RETRY_JOB = "retry"
"""Every service has this job. Its key is a rejection's id."""
# An acknowledged alert must not hide later failures, nor may a bug on every load flood the list.
_ALERT_AGAIN_AFTER = timedelta(minutes=10)

log = structlog.get_logger()


class SetAside(Value):
    event_type: str
    resolved: bool = False


class _Count(Value):
    events: int = 0


SET_ASIDE = Collection("set-aside", SetAside)
"""By the id of the rejection that holds the event."""
_UNRESOLVED = Collection("set-aside-counts", _Count)
"""By event type."""


def fault_of(service: str, error: Exception) -> str:
    """The error's own text is for the log alone: it may quote data."""
    return f"{service} fails with {type(error).__name__}"


def is_set_aside(rejection: EventRejected) -> bool:
    return rejection.reason.startswith(_REASON)


def resubmitted_id(rejection_id: str) -> str:
    return derive_id("resubmitted", rejection_id)


def keep(context: Context, event: Event, error: Exception) -> None:
    service, fault = context.service, fault_of(context.service, error)
    log.error("an event is set aside", service=service, event_id=event.id, exc_info=error)
    rejection_id = reject_event(context, event, f"{_REASON}{fault}. Its log has the details")
    earlier = context.get(SET_ASIDE, rejection_id)
    count = _count(context, event.type, 1 if earlier is None or earlier.resolved else 0)
    context.put(SET_ASIDE, rejection_id, SetAside(event_type=event.type))

    subject, now = f"{service}: {event.type}", context.now
    with context.caused_by(Cause(derive_id(rejection_id, now), event.site, now)):
        active = context.get(ACTIVE_ALERTS, (ALERT, subject))
        if active and now - active.occurred_at > _ALERT_AGAIN_AFTER:
            clear_alert(context, ALERT, subject, "more have failed since")
        message = (
            f"{fault} on the {event.type} event {event.id}, and goes on without it ({count:,} so "
            f"far). Once the fault is mended, run: gradecontrol rejected resubmit {rejection_id}"
        )
        raise_alert(context, ALERT, subject, message, severity="critical")


def note_resubmission(context: Context, event: Event) -> None:
    """A corrected event settles the one that it replaces."""
    if event.caused_by and event.id == resubmitted_id(event.caused_by):
        resolve(context, event.caused_by)


def resolve(context: Context, rejection_id: str) -> None:
    kept = context.get(SET_ASIDE, rejection_id)
    if kept and not kept.resolved:
        context.put(SET_ASIDE, rejection_id, kept.model_copy(update={"resolved": True}))
        if _count(context, kept.event_type, -1) == 0:
            clear_alert(context, ALERT, f"{context.service}: {kept.event_type}")


def _count(context: Context, event_type: str, change: int) -> int:
    context.lock(_UNRESOLVED.name)
    events = (context.get(_UNRESOLVED, event_type) or _Count()).events + change
    context.put(_UNRESOLVED, event_type, _Count(events=events))
    return events
