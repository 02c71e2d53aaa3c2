"""Keeping a refused message, with the reason."""

import json
import re

from gradecontrol.events import Event, EventRejected, derive_id, encode
from gradecontrol.runtime.context import Cause, Context
from gradecontrol.runtime.state import SETTINGS, Collection

REJECTED = Collection("rejected", EventRejected)
"""Refused messages, whole, by the id of their rejection."""

# JSON can spell a character in six bytes, and the event must stay under the size limit.
_PUBLISHED_CHARACTERS = 100_000
# By text, since a message that is not valid JSON may hold the secret too.
_SETTINGS = re.compile(r'webhook|"site\.(configured|adopted)"', re.IGNORECASE)
_URL = re.compile(r"://\S+")


def reject_event(context: Context, event: Event, reason: str) -> str:
    """Returns the rejection's id."""
    # A service that fails on rejections would fail on this one too, without end.
    publish = not isinstance(event, EventRejected)
    return _reject(context, Cause.of(event), encode(event), reason, publish)


def reject_message(context: Context, message_id: str, body: str, reason: str) -> None:
    """For a message that is not a valid event."""
    adopted = context.get(SETTINGS, "current")
    cause = Cause(message_id, adopted.site if adopted else "unknown", context.now)
    _reject(context, cause, body, reason, True)


def rejection_id(service: str, body: str) -> str:
    return derive_id(service, "rejected", body)


def for_publishing(rejection: EventRejected) -> EventRejected:
    """Cut to size, and without a site's settings: their webhook's URL is a secret."""
    body, reason = rejection.body[:_PUBLISHED_CHARACTERS], rejection.reason
    if _SETTINGS.search(rejection.body):
        body, reason = "", _URL.sub("://...", reason)
    truncated = rejection.truncated or body != rejection.body
    return rejection.model_copy(update={"body": body, "reason": reason, "truncated": truncated})


def _reject(context: Context, cause: Cause, body: str, reason: str, publish: bool) -> str:
    event_id, event_type = _id_and_type(body)
    rejection = EventRejected(
        id=rejection_id(context.service, body),
        site=cause.site,
        occurred_at=cause.occurred_at,
        caused_by=cause.id,
        service=context.service,
        event_id=event_id,
        event_type=event_type,
        reason=reason[:2000],
        body=body,
    )
    with context.caused_by(cause):
        context.put(REJECTED, rejection.id, rejection)
        if publish:
            context.emit(EventRejected, **dict(for_publishing(rejection)))
    return rejection.id


def _id_and_type(body: str) -> tuple[str | None, str | None]:
    try:
        fields = json.loads(body)
    except (ValueError, RecursionError):
        return None, None

    def text(name: str) -> str | None:
        value = fields.get(name) if isinstance(fields, dict) else None
        return value[:200] if isinstance(value, str) and value.isprintable() else None

    return text("id"), text("type")
