"""The register of every service's alerts, and their delivery to the webhook."""

import json
import time
from typing import NamedTuple

import httpx

from gradecontrol.errors import InputError
from gradecontrol.events import AlertAcknowledged, AlertCleared, AlertRaised
from gradecontrol.runtime import Collection, Context, Job, State, clear_alert, raise_alert
from gradecontrol.site.reconciliation import Webhook
from gradecontrol.values import Value

WATCH = "watch"
_DELIVER, _FAILING = "webhook", "webhook-failing"
_LONGEST_WAIT_SECONDS = 3600


class Alert(Value):
    raised: AlertRaised
    acknowledged: AlertAcknowledged | None = None
    cleared: AlertCleared | None = None


class Delivery(Value):
    event_id: str
    body: str
    failures: int = 0
    due: float = 0.0


OPEN_ALERTS = Collection("open-alerts", Alert)
PAST_ALERTS = Collection("past-alerts", Alert)
DELIVERIES = Collection("deliveries", Delivery)


def on_raised(context: Context, event: AlertRaised) -> None:
    if not (context.get(OPEN_ALERTS, event.alert_id) or context.get(PAST_ALERTS, event.alert_id)):
        context.put(OPEN_ALERTS, event.alert_id, Alert(raised=event))
        _announce(context, event, event, f"{event.severity.upper()}: {event.message}")


def on_cleared(context: Context, event: AlertCleared) -> None:
    if alert := context.get(OPEN_ALERTS, event.alert_id):
        context.delete(OPEN_ALERTS, event.alert_id)
        context.put(PAST_ALERTS, event.alert_id, alert.model_copy(update={"cleared": event}))
        _announce(context, event, alert.raised, f"Cleared: {event.kind} {event.subject}")


def on_acknowledged(context: Context, event: AlertAcknowledged) -> None:
    for collection in (OPEN_ALERTS, PAST_ALERTS):
        if alert := context.get(collection, event.alert_id):
            if alert.acknowledged is None:
                acknowledged = alert.model_copy(update={"acknowledged": event})
                context.put(collection, event.alert_id, acknowledged)
                text = f"{event.author} acknowledged: {alert.raised.kind} {alert.raised.subject}"
                _announce(context, event, alert.raised, text)
            return
    raise InputError(f"there is no alert {event.alert_id!r}")


def forget_deliveries(context: Context) -> None:
    """Alerts that are replayed into a new store were delivered long ago."""
    for key, _ in context.scan(DELIVERIES):
        context.delete(DELIVERIES, key)


def _announce(
    context: Context,
    event: AlertRaised | AlertCleared | AlertAcknowledged,
    alert: AlertRaised,
    text: str,
) -> None:
    context.schedule(WATCH)
    if context.site.reconciliation.webhook.url is None or alert.kind == _FAILING:
        return
    # Chat services show `text`, and read <...> in it as a link or a mention.
    text = f"[{event.site}] {text}".replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    about = {"kind": alert.kind, "subject": alert.subject, "severity": alert.severity, "text": text}
    body = json.dumps(event.model_dump(mode="json") | about)
    last = context.scan(DELIVERIES, limit=1, reverse=True)
    number = int(last[0][0][0]) + 1 if last else 0
    context.put(DELIVERIES, f"{number:012d}", Delivery(event_id=event.id, body=body))
    context.schedule(_DELIVER)


class _Attempt(NamedTuple):
    webhook: Webhook
    key: tuple[str, ...]
    delivery: Delivery
    made: bool = False
    failure: str | None = None


def _oldest(state: State, _: str) -> _Attempt | None:
    """Deliveries keep their order, so that an all-clear never overtakes its alert."""
    waiting = state.scan(DELIVERIES, limit=1)
    return _Attempt(state.site.reconciliation.webhook, *waiting[0]) if waiting else None


def _post(attempt: _Attempt | None) -> _Attempt | None:
    if attempt is None or attempt.webhook.url is None or attempt.delivery.due > time.time():
        return attempt
    key = attempt.delivery.event_id.encode().hex()
    try:
        with httpx.stream(
            "POST",
            attempt.webhook.url,
            content=attempt.delivery.body,
            headers={"Content-Type": "application/json", "Idempotency-Key": key},
            timeout=attempt.webhook.timeout_seconds,
        ) as response:
            failure = None if response.is_success else f"it answered {response.status_code}"
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
        # The address often holds a secret, and the error's text may quote it.
        failure = type(error).__name__
    return attempt._replace(made=True, failure=failure)


def _record(context: Context, _: str, attempt: _Attempt | None) -> None:
    if attempt is None:
        return
    webhook, key, delivery, made, failure = attempt
    failures = delivery.failures + 1
    if webhook.url and not made:
        context.schedule(_DELIVER, delay=delivery.due - time.time())
    elif failure and failures < webhook.attempts:
        wait = min(webhook.retry_seconds * 2 ** min(failures - 1, 30), _LONGEST_WAIT_SECONDS)
        retry = {"failures": failures, "due": time.time() + wait}
        context.put(DELIVERIES, key, delivery.model_copy(update=retry))
        context.schedule(_DELIVER, delay=wait)
    else:
        context.delete(DELIVERIES, key)
        context.schedule(_DELIVER)
    if failure is None and (made or webhook.url is None):
        clear_alert(context, _FAILING, "webhook")
    elif failure and failures >= min(3, webhook.attempts):
        message = (
            f"The webhook has failed {failures} times in a row ({failure}). "
            f"Each message is dropped after {webhook.attempts} attempts."
        )
        raise_alert(context, _FAILING, "webhook", message)


DELIVER = Job(_DELIVER, _oldest, _post, _record)
