"""One reply serves every screen that asks for the same thing within a second."""

import asyncio
import re
import time
from collections.abc import Hashable
from typing import NamedTuple

from starlette.types import ASGIApp, Message, Receive, Scope, Send

_SECONDS = 1.0
_CONSENT = b"cache-control", b"max-stale=1"
# These replies end, and depend on the caller's role alone.
_SHAREABLE = re.compile(
    r"/api/v1/(status|overview|loads|benches|blasts|reconciliation|stockpiles|alerts|todo)(/|$)"
)


class _Reply(NamedTuple):
    asked_at: float
    messages: asyncio.Task[list[Message]]


class Sharing:
    """For requests that the guard has admitted, and that say that an older reply will do."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._replies: dict[Hashable, _Reply] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        consents = scope.get("method") == "GET" and _CONSENT in map(tuple, scope["headers"])
        if not (consents and _SHAREABLE.match(scope["path"])):
            await self._app(scope, receive, send)
            return
        now = time.monotonic()
        self._replies = {k: r for k, r in self._replies.items() if now - r.asked_at < _SECONDS}
        key = scope["caller"].role, scope["path"], scope["query_string"]
        if key not in self._replies:
            self._replies[key] = _Reply(now, asyncio.create_task(self._record(scope, receive)))
        for message in await asyncio.shield(self._replies[key].messages):
            await send(dict(message))

    async def _record(self, scope: Scope, receive: Receive) -> list[Message]:
        messages: list[Message] = []

        async def keep(message: Message) -> None:
            messages.append(message)

        await self._app(scope, receive, keep)
        return messages
