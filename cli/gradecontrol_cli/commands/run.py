"""`gradecontrol run`"""

import click

from gradecontrol.runtime.cluster import ReplicaSettings
from gradecontrol.runtime.interpreter import stop_signals
from gradecontrol.runtime.logs import configure_logging
from gradecontrol_cli.replica import running_replica
from gradecontrol_cli.transport import reporting_outages
from gradecontrol_cli.wiring import SERVICES, build_service


@click.command()
@click.argument("service", type=click.Choice(SERVICES))
def command(service: str) -> None:
    """Run one replica of a service on Kafka and PostgreSQL, until Ctrl-C or SIGTERM.

    \b
    It is set up by environment variables, which docs/operations.md lists in full:
      GRADECONTROL_KAFKA_SERVERS  host:port, with commas between
      GRADECONTROL_DATABASE_URL   postgresql://user@host/database
      GRADECONTROL_SITE_FOLDER    for ingest and reconcile: site.toml and the files it names
      GRADECONTROL_PROBE_PORT     of /healthz and /metrics (9400)
    """
    configure_logging(service=service)
    settings = ReplicaSettings.from_environment()
    built = build_service(service, settings.site_folder)
    with reporting_outages(), stop_signals() as wait, running_replica(built, settings):
        wait()
