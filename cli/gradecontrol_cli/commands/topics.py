"""`gradecontrol topics`"""

import click

from gradecontrol.errors import InputError
from gradecontrol.events import Topic
from gradecontrol_cli.console import print_table
from gradecontrol_cli.transport import open_broker
from gradecontrol_cli.wiring import SERVICES


@click.group()
def command() -> None:
    """Create and inspect the Kafka topics at GRADECONTROL_KAFKA_SERVERS."""


@command.command()
@click.option(
    "--partitions",
    type=click.IntRange(1, 1000),
    default=6,
    help="The most replicas that can share a topic. It cannot be changed later.",
)
@click.option(
    "--replication-factor", type=click.IntRange(1, 9), default=1, help="Use 3 on three brokers."
)
@click.option(
    "--allow-unfit", is_flag=True, help="Only warn of topics from which a rebuild may not work."
)
def create(partitions: int, replication_factor: int, allow_unfit: bool) -> None:
    """Create the topics that are missing, and check that the others keep all their messages."""
    with open_broker() as broker:
        created = broker.create_topics(partitions=partitions, replicas=replication_factor)
        unfit = broker.unfit_topics()
    click.echo(f"Created {len(created)} topics. {len(Topic) - len(created)} existed already.")
    if unfit:
        message = "a rebuild needs every message, in the broker's order, but:\n" + "\n".join(unfit)
        if not allow_unfit:
            raise InputError(f"{message}\nChange them with kafka-configs, or give --allow-unfit")
        click.echo(f"Warning: {message}", err=True)


@command.command("list")
def list_() -> None:
    """Show each topic's size, and how many of its messages each service has yet to acknowledge."""
    with open_broker() as broker:
        starts = broker.starts()
        acknowledged = [broker.acknowledged(service, Topic) for service in SERVICES]
        ends = broker.ends()
    rows = []
    for topic in Topic:
        partitions = [partition for partition in ends if partition.topic is topic]
        lags = {
            service: sum(ends[p] - offsets.get(p, starts[p]) for p in partitions)
            for service, offsets in zip(SERVICES, acknowledged, strict=True)
            if offsets.keys() & partitions
        }
        behind = ", ".join(f"{service} {lag:,}" for service, lag in lags.items() if lag)
        messages = sum(ends[p] - starts[p] for p in partitions)
        rows.append([broker.settings.topic_name(topic), len(partitions), messages, behind])
    print_table(["topic", "partitions", "messages", "behind"], rows)
