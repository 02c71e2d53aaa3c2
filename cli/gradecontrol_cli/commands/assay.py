"""`gradecontrol assay`"""

from typing import Any

import click

from gradecontrol.errors import InputError
from gradecontrol_cli.console import print_table
from gradecontrol_cli.gateway_client import (
    SITE_HELP,
    GatewayClient,
    author_option,
    open_gateway,
    reason_option,
    site_argument,
)

_DISCARDS_AT_ONCE = 1000


@click.group(epilog=SITE_HELP)
def command() -> None:
    """List and withdraw assays, and settle those that wait for a hole."""


@command.command("list")
@site_argument
@click.argument("blast_id", metavar="BLAST")
@click.option("--doubtful", is_flag=True, help="Only missing assays, outliers and failed batches.")
def list_(site: str, blast_id: str, doubtful: bool) -> None:
    """Show a blast's holes with their assays."""
    with open_gateway(site) as gateway:
        flags: dict[str, list[str]] = {}
        for doubt in gateway.get("blasts", blast_id, "doubts"):
            for hole_id in doubt["hole_ids"]:
                flags.setdefault(hole_id, []).append(doubt["kind"].replace("_", " "))
        rows = [
            (
                hole["hole_id"],
                hole["sample_id"],
                gateway.grades(hole["grades"]),
                hole["batch_id"],
                ", ".join(flags.get(hole["hole_id"], [])),
            )
            for hole in gateway.get("blasts", blast_id, "holes")["holes"]
            if hole["hole_id"] in flags or not doubtful
        ]
    print_table(["Hole", "Sample", "Assay", "Batch", "Doubts"], rows)


@command.command()
@site_argument
@click.argument("blast_id", metavar="BLAST")
@click.argument("hole_ids", metavar="HOLE...", nargs=-1, required=True)
@reason_option
@author_option
def withdraw(site: str, blast_id: str, **order: Any) -> None:
    """Void the results of some holes. A later certificate takes their place."""
    with open_gateway(site) as gateway:
        gateway.order("blasts", blast_id, "withdrawals", **order)


@command.command()
@site_argument
def waiting(site: str) -> None:
    """Show the assays, and other events, whose hole or blast is not known."""
    with open_gateway(site) as gateway:
        rows = [
            (one["awaits"], _content(gateway, one["event"]), gateway.time(one["since"]))
            for one in gateway.items("waiting")
        ]
    if rows:
        print_table(["Waits for", "Holds", "Since"], rows)
    else:
        click.echo("Nothing waits.")


@command.command()
@site_argument
@click.argument("names", metavar="NAME...", nargs=-1, required=True)
@reason_option
@author_option
def discard(site: str, names: tuple[str, ...], **order: Any) -> None:
    """Discard what waits under these sample, hole, blast or batch names. It is kept as rejected."""
    with open_gateway(site) as gateway:
        ids = _waiting_under(gateway, names)
        for start in range(0, len(ids), _DISCARDS_AT_ONCE):
            part = ids[start : start + _DISCARDS_AT_ONCE]
            gateway.order("waiting", "discards", event_ids=part, **order)


@command.command()
@site_argument
@click.argument("name")
@click.argument("blast_id", metavar="BLAST")
@click.argument("hole_id", metavar="HOLE")
@author_option
def assign(site: str, name: str, **order: Any) -> None:
    """Give the assay that waits under a mistyped NAME to its hole."""
    with open_gateway(site) as gateway:
        if len(ids := _waiting_under(gateway, (name,))) > 1:
            raise InputError(f"{len(ids)} wait under {name!r}: name one by its id, of {ids[:5]}")
        gateway.order("waiting", "assignments", event_id=ids[0], **order)


def _content(gateway: GatewayClient, event: dict[str, Any]) -> str:
    return gateway.grades(event["grades"]) if event.get("grades") else event["type"]


def _waiting_under(gateway: GatewayClient, names: tuple[str, ...]) -> list[str]:
    fields = ("id", "sample_id", "hole_id", "blast_id", "batch_id")
    events = [one["event"] for one in gateway.items("waiting")]
    ids = []
    for name in names:
        if not (found := [event["id"] for event in events if name in map(event.get, fields)]):
            raise InputError(f"nothing waits under {name!r}: see `gradecontrol assay waiting`")
        ids += found
    return list(dict.fromkeys(ids))
