"""A geologist's order goes in as an event, and the reply says what came of it."""

import uuid
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, TypeVar

from gradecontrol.events import Input, derive_id
from gradecontrol.events.base import Name
from gradecontrol.runtime import State
from gradecontrol.values import Value
from gradecontrol_gateway.api.backend import Backend
from gradecontrol_gateway.api.errors import unanswered
from gradecontrol_gateway.api.events import raise_if_rejected
from gradecontrol_gateway.api.guard import Caller
from gradecontrol_gateway.api.roles import author_of

Outcome = TypeVar("Outcome")


class Order(Value):
    id: Name | None = None
    """Give one, and a repeat of the request gets the first one's answer."""
    author: Name | None = None
    """Needed while tokens are off. Otherwise the token's name is used."""


def fields_of(state: State, order: Order, caller: Caller, subject: str) -> dict[str, Any]:
    """The order as an event's fields, but for those that name its subject."""
    author = author_of(caller, order.author)
    content = order.model_dump_json(exclude={"author"})
    return vars(order) | {
        # From the content too, so that a reused id cannot get another order's answer.
        "id": derive_id("order", subject, author, content) if order.id else uuid.uuid4().hex,
        "site": state.site.name,
        "occurred_at": datetime.now(UTC),
        "author": author,
    }


async def carry_out(
    gateway: Backend, event: Input, outcome: Callable[[State], Outcome | None], wait: float
) -> Outcome:
    def answer(state: State) -> Outcome | None:
        raise_if_rejected(state, event)
        return outcome(state)

    await gateway.run(gateway.writers, lambda: gateway.submit([event]))
    result = await gateway.wait_for(answer, wait, gateway.writers)
    if result is None:
        raise unanswered(f"the {event.type} event", wait)
    return result
