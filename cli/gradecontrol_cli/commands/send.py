"""`gradecontrol send`"""

import codecs
import json
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import click

from gradecontrol.errors import InputError
from gradecontrol.events import Input
from gradecontrol.runtime.context import message_of
from gradecontrol.runtime.processing.handling import decode_input
from gradecontrol_cli.transport import inlet_of, site_option

_EVENTS_AT_ONCE = 2000


@click.command()
@click.argument("file", type=click.File("rb"))
@site_option
def command(file: BinaryIO, site: Path | None) -> None:
    """Send a file of events: JSON lines, one JSON event, or an array of them. - is standard input.

    Nothing is sent unless every event is valid. Sending a file twice does no harm.
    """
    events = list(_events(getattr(file, "name", "standard input"), file.read()))
    with inlet_of(site) as inlet:
        for start in range(0, len(events), _EVENTS_AT_ONCE):
            inlet.submit(events[start : start + _EVENTS_AT_ONCE])
    click.echo(f"Sent {len(events):,} events.")


def _events(name: str, content: bytes) -> Iterator[Input]:
    for place, message in _messages(content.removeprefix(codecs.BOM_UTF8)):
        try:
            event = decode_input(message)
            # Written out with its defaults, it may be over the limit.
            message_of(event, event.topic, event.key)
        except InputError as error:
            raise InputError(f"{name}, {place}: {error}") from error
        yield event


def _messages(content: bytes) -> list[tuple[str, str | bytes]]:
    try:
        whole = json.loads(content)
    except (ValueError, RecursionError):
        lines = enumerate(content.splitlines(), start=1)
        return [(f"line {number}", line) for number, line in lines if line.strip()]
    items = enumerate(whole if isinstance(whole, list) else [whole], start=1)
    return [(f"event {number}", json.dumps(item, separators=(",", ":"))) for number, item in items]
