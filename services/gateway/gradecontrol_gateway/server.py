"""Listening for HTTP on a thread, beside whatever runs the services."""

import os
import socket
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext

import anyio
import uvicorn

from gradecontrol.errors import InputError
from gradecontrol.formats.intake.holdings import OpenHoldings
from gradecontrol.runtime import ServiceHost
from gradecontrol_gateway.api.app import create_app
from gradecontrol_gateway.api.backend import MonthReader, Simulation
from gradecontrol_gateway.api.guard import is_loopback
from gradecontrol_gateway.tokens import Tokens

DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 8000
_SHUTDOWN_SECONDS = 5
# Clients' pools drop idle connections sooner, so a load is not sent on one that is closing.
_KEEP_ALIVE_SECONDS = 120


@contextmanager
def serve_http(
    hub: ServiceHost,
    *,
    host: str = DEFAULT_HOST,
    port: int = DEFAULT_PORT,
    tokens: Tokens | None = None,
    allowed_hosts: Sequence[str] = (),
    problems: Callable[[], list[str]] = list,
    holdings: OpenHoldings = nullcontext,
    read_month: MonthReader | None = None,
    demo: Simulation | None = None,
) -> Iterator[str]:
    """Serve the API and the dashboard, and yield their URL. Port 0 takes any free port.

    `allowed_hosts` are the names by which a proxy or the network reaches the gateway.
    `problems` adds to the hub's own reasons for ill health.
    `holdings` lets uploads be previewed and undone.
    `read_month` is the reconcile service's, without which no report can be downloaded.
    `demo` is a simulated mine, whose clock and controls the page then shows.
    """
    tokens = tokens or Tokens()
    check_exposure(host, tokens, allowed_hosts)
    any_host = not is_loopback(host) and not allowed_hosts
    app = create_app(
        hub,
        tokens=tokens,
        allowed_hosts=["*"] if any_host else allowed_hosts,
        problems=problems,
        holdings=holdings,
        read_month=read_month,
        demo=demo,
    )
    server = _Server(
        uvicorn.Config(
            app,
            log_config=None,
            log_level="warning",
            access_log=False,
            server_header=False,
            proxy_headers=False,
            ws="none",
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
        )
    )
    with listen(host, port) as listener:
        url = _url(listener)
        thread = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
        thread.start()
        try:
            server.settled.wait()
            if not server.started:
                raise RuntimeError("the HTTP server did not start")
            yield url
        finally:
            app.state.backend.closing = True
            server.should_exit = True
            thread.join()


def check_exposure(host: str, tokens: Tokens, allowed_hosts: Sequence[str] = ()) -> None:
    """Refuse to be reachable from other machines without tokens."""
    exposed = [name for name in (host, *allowed_hosts) if not is_loopback(name)]
    if exposed and not tokens.required:
        raise InputError(
            f"serving as {exposed[0]!r} needs tokens, and there are none: "
            "make one with `gradecontrol token create`"
        )


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config) -> None:
        super().__init__(config)
        self.settled = threading.Event()

    def run(self, sockets: list[socket.socket] | None = None) -> None:
        try:
            super().run(sockets)
        finally:
            self.settled.set()

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        await anyio.sleep(0)  # It loads its backend now, and not in front of a truck.
        self.settled.set()


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise InputError(f"cannot listen on {host}, port {port}: {cause}") from error
    # Connections inherit this. Without it a reply's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _url(listener: socket.socket) -> str:
    address, port = listener.getsockname()[:2]
    address = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address)
    return f"http://[{address}]:{port}" if ":" in address else f"http://{address}:{port}"
