"""What every request passes before a route sees it, or its body is read."""

import ipaddress
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from fastapi import HTTPException
from starlette.convertors import StringConvertor, register_url_convertor
from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gradecontrol_gateway.tokens import Role, Tokens

MAX_BODY_BYTES = 10_000_000
STATIC = "/static"
_PUBLIC = ("/", "/healthz")
_READING = ("GET", "HEAD")
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)
_HEADERS = [
    (b"content-security-policy", _POLICY.encode()),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"cache-control", b"no-cache"),
]


class Caller(NamedTuple):
    name: str | None
    """Nobody's, while tokens are off."""
    role: Role


class Guard:
    """Checks the Host, the Origin, the token and the body's size, in that order."""

    def __init__(self, app: ASGIApp, tokens: Tokens, allowed_hosts: Sequence[str]) -> None:
        self._app = app
        self._tokens = tokens
        self._hosts = {_host_name(host) or host for host in allowed_hosts}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def send_secured(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        scope["path"] = _path_keeping_slashes(scope)
        try:
            scope["caller"] = self._admit(scope, Headers(scope=scope))
        except HTTPException as refusal:
            answer = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
            return await answer(scope, receive, send_secured)
        return await self._app(scope, _limited(receive), send_secured)

    def _admit(self, scope: Scope, headers: Headers) -> Caller | None:
        host = headers.get("host", "")
        name = _host_name(host)
        if not (is_loopback(name) or self._hosts & {name, "*"}):
            raise HTTPException(403, f"this gateway does not answer to {name!r}: see --allow-host")
        if scope["method"] not in _READING and not self._is_own_page(host, headers):
            raise HTTPException(403, "pages of other sites may not write to this gateway")
        caller = identify(self._tokens, headers)
        path = scope["path"]
        if caller is None and path not in _PUBLIC and not path.startswith(f"{STATIC}/"):
            raise HTTPException(
                401,
                "send a valid token in the header `Authorization: Bearer TOKEN`",
                {"WWW-Authenticate": "Bearer"},
            )
        length = headers.get("content-length", "")
        if length.isdecimal() and (len(length) > 18 or int(length) > MAX_BODY_BYTES):
            raise _too_large()
        return caller

    def _is_own_page(self, host: str, headers: Headers) -> bool:
        """Programs send neither header. Behind a proxy, the Origin may differ from the Host."""
        if headers.get("sec-fetch-site", "none") not in ("same-origin", "none"):
            return False
        if (origin := headers.get("origin")) is None:
            return True
        authority = origin.partition("://")[2]
        return authority.lower() == host.lower() or _host_name(authority) in self._hosts - {"*"}


def identify(tokens: Tokens, headers: Headers) -> Caller | None:
    if not tokens.required:
        return Caller(None, Role.GEOLOGIST)
    scheme, _, token = headers.get("authorization", "").partition(" ")
    holder = tokens.holder(token.strip()) if scheme.lower() == "bearer" else None
    return Caller(holder.name, holder.role) if holder else None


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _host_name(authority: str) -> str:
    try:
        return urlsplit(f"//{authority}").hostname or ""
    except ValueError:
        return ""


def _too_large() -> HTTPException:
    return HTTPException(413, f"the body is larger than the limit of {MAX_BODY_BYTES:,} bytes")


def _limited(receive: Receive) -> Receive:
    """A chunked body does not state its length."""
    received = 0

    async def receive_limited() -> Message:
        nonlocal received
        message = await receive()
        received += len(message.get("body", b""))
        if received > MAX_BODY_BYTES:
            raise _too_large()
        return message

    return receive_limited


def _path_keeping_slashes(scope: Scope) -> str:
    """Mines name blasts like 1240/07. The server has decoded %2F, which would split the name."""
    steps = scope["raw_path"].decode(errors="replace").partition("?")[0].split("/")
    return "/".join(unquote(step).replace("%", "%25").replace("/", "%2F") for step in steps)


class _NameConvertor(StringConvertor):
    def convert(self, value: str) -> str:
        return unquote(value)


register_url_convertor("name", _NameConvertor())
