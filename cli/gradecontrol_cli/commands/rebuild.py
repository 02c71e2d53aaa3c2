"""`gradecontrol rebuild`"""

import click

from gradecontrol.runtime.cluster import ReplicaSettings
from gradecontrol.runtime.cluster.rebuild import rebuild
from gradecontrol_cli.console import progress
from gradecontrol_cli.transport import open_broker, store_of
from gradecontrol_cli.wiring import SERVICES, build_service


@click.command()
@click.argument("services", nargs=-1, required=True, type=click.Choice(SERVICES))
@click.option("--from-scratch", is_flag=True, help="First delete what the store holds for them.")
def command(services: tuple[str, ...], from_scratch: bool) -> None:
    """Rebuild stopped services' state from the Kafka topics. No truck is routed again.

    It goes on from what the database holds, which may be a restored backup or nothing at all, and
    can be run again if it is interrupted. It takes the same variables as `gradecontrol run`.
    """
    folder = ReplicaSettings.from_environment().site_folder
    with open_broker() as broker, store_of(None) as store:
        for name in services:
            done = rebuild(
                build_service(name, folder),
                store,
                broker,
                from_scratch=from_scratch,
                progress=lambda records, total: progress(records, "Reading the topics", total),
            )
            click.echo(
                f"{name}: replayed {done.replayed:,} events, "
                f"and restored {done.restored:,} of its own."
            )
