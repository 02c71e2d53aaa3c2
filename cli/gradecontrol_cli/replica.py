"""One replica of a service on Kafka, with all that its process runs beside it."""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

import structlog

from gradecontrol.runtime import Service
from gradecontrol.runtime.cluster import KafkaSettings, ReplicaSettings, open_store
from gradecontrol.runtime.cluster.probes import serving_probes
from gradecontrol.runtime.cluster.replica import Replica
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.runtime.hub import UnavailableError
from gradecontrol.runtime.interpreter import responsive_interpreter
from gradecontrol.runtime.site_watch import SiteWatch

_RETRY_SECONDS = 2

log = structlog.get_logger()


@contextmanager
def running_replica(service: Service, settings: ReplicaSettings) -> Iterator[Replica]:
    """On the way out, the doors close before the service stops."""
    kafka = KafkaSettings.from_environment()
    is_ingest = service.name == "ingest"
    folder = SiteFolder(settings.site_folder) if settings.site_folder and is_ingest else None
    configured = [folder.configured()] if folder else []
    with ExitStack() as stack:
        replica = _connect(service, kafka, settings)
        stack.enter_context(closing(replica.store))
        if folder:
            replica.attach(SiteWatch(folder, replica.submit))
            replica.submit(configured)
        stack.enter_context(responsive_interpreter())
        stack.enter_context(replica.running())
        probes = serving_probes(settings.probe_host, settings.probe_port, replica.problems)
        stack.enter_context(probes)
        if service.name == "gateway":
            _serve_http(stack, replica, settings)
        log.info("started", probe_port=settings.probe_port, pid=os.getpid())
        yield replica
        log.info("stopping")
    log.info("stopped")


def _connect(service: Service, kafka: KafkaSettings, settings: ReplicaSettings) -> Replica:
    deadline = time.monotonic() + settings.startup_seconds
    while True:
        try:
            with ExitStack() as unless_it_works:
                store = unless_it_works.enter_context(closing(open_store()))
                replica = Replica(service, store, kafka, settings)
                unless_it_works.pop_all()
                return replica
        except UnavailableError as error:
            if time.monotonic() > deadline:
                raise
            log.warning("waiting for a server", reason=str(error))
            time.sleep(_RETRY_SECONDS)


def _serve_http(stack: ExitStack, replica: Replica, settings: ReplicaSettings) -> None:
    # Here, so that the other services do not load the web framework.
    from gradecontrol_gateway import Tokens, serve_http

    http = serve_http(
        replica,
        host=settings.http_host,
        port=settings.http_port,
        tokens=Tokens.from_environment(),
        allowed_hosts=settings.allowed_hosts.replace(",", " ").split(),
    )
    log.info("serving", url=stack.enter_context(http))
