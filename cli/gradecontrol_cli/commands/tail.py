"""`gradecontrol tail`"""

import itertools
import time
from collections.abc import Generator
from contextlib import closing, suppress
from pathlib import Path

import click

from gradecontrol.events import Topic
from gradecontrol.runtime.cluster import Reader
from gradecontrol_cli.transport import open_broker, site_option, store_of

_POLL_SECONDS = 0.2
_ROWS_AT_ONCE = 200


@click.command()
@click.argument("topics", nargs=-1, required=True, type=click.Choice([str(t) for t in Topic]))
@click.option("--from-start", is_flag=True, help="Begin with the first event, not the next one.")
@click.option("--history", is_flag=True, help="Print all that is there now, and stop.")
@click.option("--count", type=click.IntRange(0), help="Stop after this many events.")
@site_option
def command(
    topics: tuple[str, ...], from_start: bool, history: bool, count: int | None, site: Path | None
) -> None:
    """Print the events on TOPICS as JSON lines, as they arrive. No consumer group is affected."""
    wanted = [Topic(topic) for topic in dict.fromkeys(topics)]
    past, follow = from_start or history, not history
    bodies = _of_site(site, wanted, past, follow) if site else _of_kafka(wanted, past, follow)
    with closing(bodies), suppress(KeyboardInterrupt):
        for body in itertools.islice(bodies, count):
            click.echo(body.replace("\r", " ").replace("\n", " "))


def _of_kafka(topics: list[Topic], past: bool, follow: bool) -> Generator[str, None, None]:
    with open_broker() as broker:
        settings, ends = broker.settings, broker.ends(topics)
        if past:
            with closing(Reader(settings, broker.starts(topics))) as reader:
                yield from (r.body.decode(errors="replace") for r in reader.until(ends))
        with closing(Reader(settings, ends)) as reader:
            while follow:
                yield from (r.body.decode(errors="replace") for r in reader.poll(_POLL_SECONDS))


def _of_site(
    site: Path, topics: list[Topic], past: bool, follow: bool
) -> Generator[str, None, None]:
    with store_of(site) as store:
        with store.reading() as tables:
            position = 0 if past else tables.last_position()
        while True:
            with store.reading() as tables:
                rows = [r for topic in topics for r in tables.log(topic, position, _ROWS_AT_ONCE)]
            for row in sorted(rows, key=lambda row: row.position)[:_ROWS_AT_ONCE]:
                position = row.position
                yield row.body
            if not rows and not follow:
                return
            if not rows:
                time.sleep(_POLL_SECONDS)
