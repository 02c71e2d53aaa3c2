"""The commands of the daily work do what the page does, through the same routes."""

import asyncio
import getpass
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import quote
from zoneinfo import ZoneInfo

import click
import httpx

from gradecontrol.errors import InputError
from gradecontrol.events import Input
from gradecontrol.runtime import Embedded, ServiceHost
from gradecontrol.runtime.folder import FolderBusyError, SiteFolder
from gradecontrol_cli.wiring import SERVICES, build_service, open_embedded
from gradecontrol_gateway import create_app
from gradecontrol_reconcile import read_month

_WAIT_SECONDS = 30
_LONGEST_PAGE = 1000

SITE_HELP = (
    "SITE is a site folder, served or not, or a gateway's address such as http://mine:8000, "
    "with any token in GRADECONTROL_TOKEN."
)
site_argument = click.argument("site")
author_option = click.option(
    "--author", default=getpass.getuser, show_default="your login", help="Who does this."
)
reason_option = click.option("--reason", required=True, help="Why, for the record.")
at_option = click.option(
    "--at",
    metavar="TIME",
    help="When, such as '2026-03-02 14:30' in the site's zone.  [default: now]",
)


class GatewayClient:
    """A refusal is raised as InputError, and a gateway that fails as ClickException."""

    def __init__(self, address: str, transport: httpx.AsyncBaseTransport | None = None) -> None:
        self._address = address.rstrip("/")
        self._transport = transport

    @cached_property
    def site(self) -> dict[str, Any]:
        return self.get("site")

    def get(self, *steps: object, **query: Any) -> Any:
        return self._request("GET", steps, params=_given(query))

    def items(self, *steps: object, **query: Any) -> Iterator[Any]:
        """Everything in a list, page by page."""
        page: dict[str, Any] = {"next": None}
        while True:
            page = self.get(*steps, **{"limit": _LONGEST_PAGE, "cursor": page["next"]} | query)
            yield from page["items"]
            if not page["next"]:
                return

    def post(self, *steps: object, **body: Any) -> Any:
        return self._request("POST", steps, params={"wait": _WAIT_SECONDS}, json=_given(body))

    def order(self, *steps: object, **body: Any) -> None:
        """Post an order, and print what was done."""
        click.echo(f"{self.post(*steps, **body)['text']}.")

    def time(self, moment: str) -> str:
        """A time from a reply, by the site's clock."""
        zone = ZoneInfo(self.site["time_zone"])
        return f"{datetime.fromisoformat(moment).astimezone(zone):%Y-%m-%d %H:%M}"

    def grades(self, grades: Mapping[str, float]) -> str:
        units = self.site["variables"]
        return ", ".join(f"{g:.3g} {units.get(name, 't/m3')} {name}" for name, g in grades.items())

    def _request(self, method: str, steps: Iterable[object], **options: Any) -> Any:
        path = "/".join(quote(str(step), safe="") for step in steps)
        token = os.environ.get("GRADECONTROL_TOKEN", "").strip()

        async def send() -> httpx.Response:
            async with httpx.AsyncClient(
                transport=self._transport,
                headers={"Authorization": f"Bearer {token}"} if token else {},
                timeout=2 * _WAIT_SECONDS,
            ) as client:
                return await client.request(method, f"{self._address}/api/v1/{path}", **options)

        try:
            reply = asyncio.run(send())
            content = reply.json()
        except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
            raise click.ClickException(f"no gateway answers at {self._address}: {error}") from error
        if reply.status_code == httpx.codes.UNAUTHORIZED:
            raise InputError("this gateway needs a valid token in GRADECONTROL_TOKEN")
        if reply.is_error:
            refusal = InputError if reply.is_client_error else click.ClickException
            raise refusal(content.get("detail", reply.reason_phrase))
        return content


@contextmanager
def open_gateway(site: str) -> Iterator[GatewayClient]:
    """For a folder, the routes run in this process, and no port is opened."""
    if site.startswith(("http://", "https://")):
        yield GatewayClient(site)
        return
    folder = SiteFolder(Path(site))
    host: ServiceHost
    with ExitStack() as stack:
        try:
            host = _Settling(stack.enter_context(open_embedded(folder, SERVICES)))
            host.submit([])
        except FolderBusyError:
            # The process that serves the folder handles what is submitted.
            store = stack.enter_context(closing(folder.store()))
            host = Embedded(store, [build_service("gateway", folder.path)])
        app = create_app(host, read_month=read_month)
        yield GatewayClient("http://localhost", httpx.ASGITransport(app))


def parse_grades(texts: Iterable[str]) -> dict[str, str]:
    """From options such as `--grade Cu=0.5`. The gateway checks names and numbers."""
    pairs = [text.rpartition("=") for text in texts]
    if odd := [number for name, _, number in pairs if not name]:
        raise InputError(f"--grade takes NAME=GRADE, not {odd[0]!r}")
    return {name: number for name, _, number in pairs}


class _Settling:
    """Services that nobody else runs: each submission is worked off before it returns."""

    def __init__(self, embedded: Embedded) -> None:
        self._embedded = embedded

    def submit(self, events: Iterable[Input]) -> None:
        self._embedded.submit(events)
        self._embedded.run_until_idle()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._embedded, name)


def _given(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}
