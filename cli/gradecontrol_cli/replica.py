"""One replica of a service on Kafka, with all that its process runs beside it.

What only one service needs is imported late, so that the others start sooner.
"""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import TypeVar

import structlog

from gradecontrol.runtime import Service
from gradecontrol.runtime.cluster import KafkaSettings, ReplicaSettings, open_store
from gradecontrol.runtime.cluster.probes import serving_probes
from gradecontrol.runtime.cluster.replica import Replica
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.runtime.host import UnavailableError
from gradecontrol.runtime.interpreter import WHEN_IDLE, lower_priority, responsive_interpreter
from gradecontrol.runtime.site_watch import SiteWatch
from gradecontrol.site import Site
from gradecontrol_cli.wiring import HEAVY_SERVICES, open_job_process

_RETRY_SECONDS = 2
_SWITCH_SECONDS = 0.001
_NICENESS = {"ingest": 10, "estimator": 10, "gateway": 12, "reconcile": WHEN_IDLE}
_JOB_NICENESS = {"estimator": 10, "optimizer": 10, "reconcile": WHEN_IDLE}
"""On a machine that the services fill, trucks go first, then limits, then pages and books."""
Result = TypeVar("Result")

log = structlog.get_logger()


@contextmanager
def running_replica(service: Service, settings: ReplicaSettings) -> Iterator[Replica]:
    """On the way out, the doors close before the service stops."""
    kafka = KafkaSettings.from_environment()
    lower_priority(_NICENESS.get(service.name, 0))
    with ExitStack() as stack:
        replica = patiently(lambda: _connect(service, kafka, settings), settings.startup_seconds)
        stack.enter_context(closing(replica.store))
        if service.name == "ingest":
            _watch_folders(replica, settings)
        job_process = None
        if service.name in HEAVY_SERVICES:
            niceness = _JOB_NICENESS[service.name]
            opening = open_job_process(service.name, settings.site_folder, open_store, niceness)
            job_process = stack.enter_context(opening)
        stack.enter_context(responsive_interpreter(_SWITCH_SECONDS))
        stack.enter_context(replica.running(job_process))
        probes = serving_probes(settings.probe_host, settings.probe_port, replica.problems)
        stack.enter_context(probes)
        if service.name == "gateway":
            _serve_http(stack, replica, settings)
        log.info("started", probe_port=settings.probe_port, pid=os.getpid())
        yield replica
        log.info("stopping")
    log.info("stopped")


def _connect(service: Service, kafka: KafkaSettings, settings: ReplicaSettings) -> Replica:
    with ExitStack() as unless_it_works:
        store = unless_it_works.enter_context(closing(open_store()))
        replica = Replica(service, store, kafka, settings)
        unless_it_works.pop_all()
    return replica


def patiently(attempt: Callable[[], Result], seconds: float) -> Result:
    """Servers that were started at the same time may take a while to answer."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            return attempt()
        except UnavailableError as error:
            if time.monotonic() > deadline:
                raise
            log.warning("waiting for a server", reason=str(error))
            time.sleep(_RETRY_SECONDS)


def _watch_folders(replica: Replica, settings: ReplicaSettings) -> None:
    if settings.site_folder:
        watch = SiteWatch(SiteFolder(settings.site_folder), replica.submit, replica.state)
        patiently(watch.submit_file, settings.startup_seconds)
        replica.attach(watch)
    if settings.drop_folder:
        from gradecontrol_cli.intake import drop_folder

        def site_in_force() -> Site:
            with replica.state("ingest") as state:
                return state.site

        replica.attach(drop_folder(settings.drop_folder, site_in_force, replica))


def _serve_http(stack: ExitStack, replica: Replica, settings: ReplicaSettings) -> None:
    from gradecontrol_cli.intake import holdings_of
    from gradecontrol_gateway import Tokens, serve_http
    from gradecontrol_reconcile import read_month

    http = serve_http(
        replica,
        host=settings.http_host,
        port=settings.http_port,
        tokens=Tokens.from_environment(),
        allowed_hosts=settings.allowed_hosts.replace(",", " ").split(),
        holdings=lambda: holdings_of(replica.state),
        read_month=read_month,
    )
    log.info("serving", url=stack.enter_context(http))
