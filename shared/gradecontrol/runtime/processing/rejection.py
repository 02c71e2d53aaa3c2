"""Keeping a refused message, with the reason."""

import json
from datetime import UTC, datetime

from gradecontrol.events import Event, EventRejected, derive_id, encode
from gradecontrol.runtime.context import Cause, Context
from gradecontrol.runtime.state import SETTINGS, Collection

REJECTED = Collection("rejected", EventRejected)
"""Refused messages, whole, by the id of their rejection."""

# JSON can spell a character in six bytes, and the event must stay under the size limit.
_PUBLISHED_CHARACTERS = 100_000


def reject_event(context: Context, event: Event, reason: str) -> None:
    _reject(context, Cause(event.id, event.site, event.occurred_at), encode(event), reason)


def reject_message(context: Context, message_id: str, body: str, reason: str) -> None:
    """For a message that is not a valid event."""
    adopted = context.get(SETTINGS, "current")
    cause = Cause(message_id, adopted.site if adopted else "unknown", datetime.now(UTC))
    _reject(context, cause, body, reason)


def _reject(context: Context, cause: Cause, body: str, reason: str) -> None:
    event_id, event_type = _id_and_type(body)
    with context.caused_by(cause):
        rejection = context.emit(
            EventRejected,
            id=derive_id(context.service, "rejected", body),
            service=context.service,
            event_id=event_id,
            event_type=event_type,
            reason=reason[:2000],
            body=body[:_PUBLISHED_CHARACTERS],
            truncated=len(body) > _PUBLISHED_CHARACTERS,
        )
        context.put(
            REJECTED, rejection.id, rejection.model_copy(update={"body": body, "truncated": False})
        )


def _id_and_type(body: str) -> tuple[str | None, str | None]:
    try:
        fields = json.loads(body)
    except (ValueError, RecursionError):
        return None, None

    def text(name: str) -> str | None:
        value = fields.get(name) if isinstance(fields, dict) else None
        return value[:200] if isinstance(value, str) and value.isprintable() else None

    return text("id"), text("type")
