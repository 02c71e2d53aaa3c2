"""A site folder, running: every service, the HTTP gateway and the watchers, in this process."""

import gc
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import NamedTuple

from gradecontrol.runtime import Embedded
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.runtime.site_watch import SiteWatch
from gradecontrol_cli.wiring import SERVICES, open_embedded
from gradecontrol_gateway import Tokens, serve_http
from gradecontrol_gateway.server import DEFAULT_HOST, DEFAULT_PORT, check_exposure

# A load gives up the interpreter's lock at each of some hundred SQLite and socket calls. While a
# job runs Python, it waits this long to get the lock back each time: the default is 5 ms.
_SWITCH_SECONDS = 0.0002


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
) -> Iterator[Serving]:
    """Port 0 takes any free port. On the way out, the doors close before the services stop."""
    tokens = Tokens.of_site(folder.path)
    check_exposure(host, tokens, allowed_hosts)
    with ExitStack() as stack:
        embedded = stack.enter_context(open_embedded(folder, services))
        stack.enter_context(_responsive_interpreter())
        stack.enter_context(embedded.running())
        watch = SiteWatch(folder, embedded.submit)
        watch.start()
        stack.callback(watch.stop)
        http = serve_http(
            embedded,
            host=host,
            port=port,
            tokens=tokens,
            allowed_hosts=allowed_hosts,
            problems=watch.problems,
        )
        yield Serving(embedded, stack.enter_context(http))


def wait_for_stop() -> None:
    """Return on Ctrl-C or SIGTERM. A second signal ends the process at once."""
    stopped = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stopped.set())
    with suppress(KeyboardInterrupt):
        # Windows does not interrupt an endless wait.
        while not stopped.wait(0.5):
            pass
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def _responsive_interpreter() -> Iterator[None]:
    usual = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)
    # A full collection stops every thread while it walks the libraries' objects, which never die.
    gc.collect()
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(usual)
