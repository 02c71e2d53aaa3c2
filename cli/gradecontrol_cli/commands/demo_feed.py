"""`gradecontrol demo-feed`"""

import threading
from contextlib import closing
from pathlib import Path

import click

from gradecontrol.errors import InputError
from gradecontrol.runtime.cluster.feed_client import KafkaFeedClient
from gradecontrol.runtime.interpreter import stop_signals
from gradecontrol.simulator.connection import WATCHED_TOPICS
from gradecontrol.simulator.rough_demo import SITE, Demo
from gradecontrol.site import read_site, site_file
from gradecontrol_cli.transport import open_broker


@click.command("demo-feed")
@click.argument("site", type=click.Path(file_okay=False, path_type=Path))
@click.option("--site-only", is_flag=True, help="Write the site folder, and send nothing.")
@click.option(
    "--seed", type=click.IntRange(0, 2**32), default=0, help="Another seed is another deposit."
)
def command(site: Path, site_only: bool, seed: int) -> None:
    """Work a simulated mine through a Kafka cluster, until Ctrl-C or its last bench.

    SITE is the folder that ingest and reconcile read. The demo's site file is written there if
    there is none. Kafka is found as for `gradecontrol run`.
    """
    demo = Demo(seed)
    if not site_file(site).exists():
        demo.write_site(site)
    elif not (found := read_site(site)).simulated or found.name != SITE:
        raise InputError(f"{site} is the site {found.name!r}: simulated loads must not enter it")
    if site_only:
        click.echo(f"The simulated mine's site is in {site}.")
        return
    with (
        stop_signals(),
        open_broker() as broker,
        closing(KafkaFeedClient(broker, WATCHED_TOPICS)) as line,
    ):
        click.echo(f"A simulated mine is at work on {broker.settings.kafka_servers}.")
        list(demo.run_past(line))
        demo.run_live(line, threading.Event())
