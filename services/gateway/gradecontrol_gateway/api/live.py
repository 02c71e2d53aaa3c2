"""The live feed, as server-sent events that resume where they broke off."""

import asyncio
import time
from collections.abc import AsyncIterator
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request
from fastapi.responses import StreamingResponse
from starlette.datastructures import Headers

from gradecontrol_gateway.api.backend import Backend, Gateway
from gradecontrol_gateway.api.guard import identify
from gradecontrol_gateway.api.parameters import MAX_VERSION
from gradecontrol_gateway.api.roles import READERS
from gradecontrol_gateway.views.changes import changes_after, last_change

_POLL_SECONDS = 0.25
_HEARTBEAT_SECONDS = 5.0
_CHANGES_AT_ONCE = 500
_MEDIA_TYPE = "text/event-stream"
_MESSAGE = {
    "type": "object",
    "properties": {
        "id": {"type": "string"},
        "event": {"enum": ["ready", "change", "reset"]},
        "data": {"type": "string", "contentMediaType": "application/json"},
    },
}
_CONTENT = {_MEDIA_TYPE: {"schema": _MESSAGE}}

router = APIRouter(tags=["live"], dependencies=[READERS])


@router.get("/live", response_class=StreamingResponse, responses={200: {"content": _CONTENT}})
async def follow_changes(
    gateway: Gateway,
    request: Request,
    after: Annotated[int | None, Query(ge=0, le=MAX_VERSION, description="Default: now")] = None,
    last_event_id: Annotated[int | None, Header(ge=0, le=MAX_VERSION)] = None,
    follow: Annotated[bool, Query(description="Or end once there is nothing more")] = True,
) -> StreamingResponse:
    """A `change` event for everything that happens.

    Send the last id as `Last-Event-ID` to resume. A `reset` event says that the feed cannot resume
    from there, and that everything should be read afresh.
    """
    resumed = after if last_event_id is None else last_event_id
    position = await gateway.read(last_change) if resumed is None else resumed
    return StreamingResponse(
        _stream(gateway, request.headers, position, follow),
        media_type=_MEDIA_TYPE,
        headers={"X-Accel-Buffering": "no"},
    )


async def _stream(
    gateway: Backend, headers: Headers, position: int, follow: bool
) -> AsyncIterator[str]:
    yield "retry: 2000\n" + _event("ready", position)
    spoke_at = time.monotonic()
    while not gateway.closing and identify(gateway.tokens, headers):
        changes = await gateway.read(
            partial(changes_after, number=position, limit=_CHANGES_AT_ONCE)
        )
        if changes is None:
            position = await gateway.read(last_change)
            yield _event("reset", position)
        elif changes:
            position, spoke_at = changes[-1].number, time.monotonic()
            yield "".join(_event("change", c.number, c.model_dump_json()) for c in changes)
        elif not follow:
            return
        elif time.monotonic() - spoke_at > _HEARTBEAT_SECONDS:
            spoke_at = time.monotonic()
            yield ": still here\n\n"
        if follow and len(changes or ()) < _CHANGES_AT_ONCE:
            await asyncio.sleep(_POLL_SECONDS)


def _event(name: str, number: int, data: str = "{}") -> str:
    return f"id: {number}\nevent: {name}\ndata: {data}\n\n"
