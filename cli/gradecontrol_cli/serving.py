"""A site folder, running: every service, the HTTP gateway and the watchers."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import NamedTuple

from gradecontrol.runtime import Embedded
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.runtime.interpreter import responsive_interpreter
from gradecontrol.runtime.site_watch import SiteWatch
from gradecontrol.runtime.state import SETTINGS
from gradecontrol.site import Site
from gradecontrol_cli.intake import drop_folder, holdings_of
from gradecontrol_cli.wiring import HEAVY_SERVICES, SERVICES, open_embedded, open_job_process
from gradecontrol_gateway import Tokens, serve_http
from gradecontrol_gateway.api.backend import Simulation
from gradecontrol_gateway.server import DEFAULT_HOST, DEFAULT_PORT, check_exposure
from gradecontrol_reconcile import read_month


class Serving(NamedTuple):
    embedded: Embedded
    url: str


@contextmanager
def serving(
    folder: SiteFolder,
    *,
    host: str = DEFAULT_HOST,
    port: int = DEFAULT_PORT,
    allowed_hosts: Sequence[str] = (),
    services: Sequence[str] = SERVICES,
    demo: Simulation | None = None,
) -> Iterator[Serving]:
    """Port 0 takes any free port. On the way out, the doors close before the services stop."""
    tokens = Tokens.of_site(folder.path)
    check_exposure(host, tokens, allowed_hosts)
    if not folder.database.exists():
        folder.site()  # A folder with a bad site file, or none, must not get a store.
    with ExitStack() as stack:
        embedded = stack.enter_context(open_embedded(folder, services, submit_site_file=False))
        watch = SiteWatch(folder, embedded.submit, embedded.state)
        watch.submit_file()
        job_processes = {
            name: stack.enter_context(open_job_process(name, folder.path, folder.store))
            for name in HEAVY_SERVICES
            if name in services
        }
        stack.enter_context(responsive_interpreter())
        stack.enter_context(embedded.running(job_processes))
        watch.start()
        stack.callback(watch.stop)
        drop = drop_folder(folder.drop_folder, lambda: _site_in_force(embedded, folder), embedded)
        stack.enter_context(drop)
        http = serve_http(
            embedded,
            host=host,
            port=port,
            tokens=tokens,
            allowed_hosts=allowed_hosts,
            problems=lambda: watch.problems() + drop.problems(),
            holdings=partial(holdings_of, embedded.state),
            read_month=read_month,
            demo=demo,
        )
        yield Serving(embedded, stack.enter_context(http))


def _site_in_force(embedded: Embedded, folder: SiteFolder) -> Site:
    """The site file may be half edited, or refused."""
    with embedded.state("ingest") as state:
        adopted = state.get(SETTINGS, "current")
    return adopted.settings if adopted else folder.site()
