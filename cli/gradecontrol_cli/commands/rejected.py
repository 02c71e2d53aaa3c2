"""`gradecontrol rejected`"""

import json
from pathlib import Path
from typing import BinaryIO

import click

from gradecontrol.errors import InputError
from gradecontrol.runtime.processing.resubmission import (
    Rejection,
    rejections,
    request_retry,
    resubmission,
)
from gradecontrol_cli.transport import inlet_of, site_option, store_of
from gradecontrol_cli.wiring import SERVICES


@click.group()
def command() -> None:
    """List the events that the services refused or set aside, and send them again."""


@command.command("list")
@click.option("--all", "with_resubmitted", is_flag=True, help="Also those that were resubmitted.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON lines.")
@site_option
def list_(with_resubmitted: bool, as_json: bool, site: Path | None) -> None:
    """Show each rejection's id and reason, the oldest event first."""
    found = [r for r in _all(site) if with_resubmitted or not r.resubmitted]
    for event, resubmitted, set_aside in found:
        if as_json:
            fields = event.model_dump(mode="json", exclude={"body", "truncated"})
            click.echo(json.dumps(fields | {"resubmitted": resubmitted, "set_aside": set_aside}))
        else:
            what = " ".join(filter(None, [event.event_type, event.event_id])) or "a message"
            note = " (resubmitted)" if resubmitted else ""
            click.echo(f"{event.id}  {event.occurred_at:%Y-%m-%d %H:%M %z}  {event.service}{note}")
            click.echo(f"    {what}: {event.reason}")
    if not found:
        click.echo("No rejected event is waiting.", err=True)


@command.command()
@click.argument("rejection_id")
@site_option
def show(rejection_id: str, site: Path | None) -> None:
    """Print a rejected message in full, to be corrected and given to `resubmit --corrected`."""
    click.echo(_find(_all(site), rejection_id).event.body)


@command.command()
@click.argument("rejection_ids", nargs=-1, required=True)
@click.option("--corrected", type=click.File("rb"), help="A file with the event to send instead.")
@site_option
def resubmit(rejection_ids: tuple[str, ...], corrected: BinaryIO | None, site: Path | None) -> None:
    """Send rejected events again, under new ids, once the cause has been put right.

    One that was set aside is handled again by the service that failed on it, and by no other.
    """
    if corrected and len(rejection_ids) > 1:
        raise InputError("--corrected replaces one event: give one rejection's id")
    known, body = _all(site), corrected.read() if corrected else None
    chosen = [_find(known, given) for given in rejection_ids]
    retries = [rejection for rejection in chosen if rejection.set_aside and not corrected]
    events = [resubmission(rejection, body) for rejection in chosen if rejection not in retries]
    with store_of(site) as store:
        for rejection in retries:
            request_retry(store, rejection)
            click.echo(f"Asked {rejection.event.service} to try {rejection.event.event_id} again.")
    with inlet_of(site) as inlet:
        inlet.submit(events)
    for event in events:
        click.echo(f"Resubmitted {event.caused_by} as {event.type} {event.id}.")


def _all(site: Path | None) -> list[Rejection]:
    with store_of(site) as store:
        return rejections(store, SERVICES)


def _find(known: list[Rejection], given: str) -> Rejection:
    for rejection in known:
        if rejection.event.id == given:
            return rejection
    raise InputError(f"there is no rejection {given!r}: `gradecontrol rejected list` shows them")
