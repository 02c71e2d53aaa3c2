"""`gradecontrol blast`"""

import sys
from typing import Any

import click

from gradecontrol.errors import InputError
from gradecontrol_cli.console import print_table
from gradecontrol_cli.gateway_client import (
    SITE_HELP,
    GatewayClient,
    at_option,
    author_option,
    open_gateway,
    reason_option,
    site_argument,
)

_TONNAGES = {"Tonnes": "tonnes", "Dilution": "dilution_tonnes", "Ore loss": "ore_loss_tonnes"}
_blast_argument = click.argument("blast_id", metavar="BLAST")


@click.group(epilog=SITE_HELP)
def command() -> None:
    """Look at blasts, approve and edit their limits, and fire, close or reopen them."""


@command.command("list")
@site_argument
@click.option("--all", "with_closed", is_flag=True, help="Also those that are closed.")
def list_(site: str, with_closed: bool) -> None:
    """Show how far each open blast has come."""
    with open_gateway(site) as gateway:
        rows = [
            (
                blast["blast_id"],
                blast["status"],
                f"{blast['assayed_holes']} of {blast['holes']}",
                _version(blast["limits"]),
                round(sum(tally["tonnes"] for tally in blast["routed"].values())),
            )
            for blast in gateway.items("blasts", open=not with_closed)
        ]
    print_table(["Blast", "Status", "Assayed", "Limits", "Dug (t)"], rows)


@command.command()
@site_argument
@_blast_argument
def show(site: str, blast_id: str) -> None:
    """Show the latest dig blocks, what is doubtful, and what has changed since the last release."""
    with open_gateway(site) as gateway:
        limits = gateway.get("blasts", blast_id, "limits", _latest(gateway, blast_id))
        rows = [
            (
                block["dig_block_id"],
                block["destination"],
                gateway.grades({} if block["held"] else block["grades"]),
                *(round(block.get(name) or 0) for name in _TONNAGES.values()),
            )
            for block in limits["dig_blocks"]
        ]
        click.echo(f"{blast_id}: {_version(limits)}, {limits['reason']}")
        print_table(["Dig block", "Goes to", "Grade", *_TONNAGES], rows)
        _review(gateway, blast_id, limits["version"])


@command.command()
@site_argument
@_blast_argument
@click.option("--version", type=int, help="The draft that you looked at.  [default: the latest]")
@click.option("--reason", help="A note for the record.")
@author_option
def approve(site: str, blast_id: str, version: int | None, **order: Any) -> None:
    """Release a draft to the trucks. At a terminal, anything doubtful is asked about first."""
    with open_gateway(site) as gateway:
        version = version or _latest(gateway, blast_id)
        if _review(gateway, blast_id, version) and sys.stdin.isatty():
            click.confirm("Approve all the same?", abort=True)
        _say_released(gateway.post("blasts", blast_id, "approvals", version=version, **order))


@command.command()
@site_argument
@_blast_argument
@click.option("--to", "destination", help="Where the dig block, area or side goes.")
@click.option("--block", metavar="ID", help="A whole dig block.")
@click.option("--area", metavar="POINTS", help="The corners of an outline.")
@click.option("--split", metavar="POINTS", help="Two points of a line, then one on the side meant.")
@click.option(
    "--move", metavar="POINTS", help="A corner of a line, then where it goes; or several."
)
@click.option("--flitch", type=int, default=1, help="Of the area, split or move. 1 is the top.")
@click.option("--reason", help="Why. Without it, only the cost is shown.")
@author_option
def edit(
    site: str,
    blast_id: str,
    destination: str | None,
    flitch: int,
    reason: str | None,
    author: str,
    **places: str | None,
) -> None:
    """Move a line, split a dig block or send ground elsewhere, and release the result.

    POINTS are eastings and northings, as in "412030,7305010 412045,7305012".
    """
    given = [(way, text) for way, text in places.items() if text]
    if len(given) != 1:
        raise InputError("give one of --block, --area, --split and --move")
    ((way, text),) = given
    if (destination is None) != (way == "move"):
        raise InputError(f"--{way} {'takes no' if destination else 'needs'} --to")
    with open_gateway(site) as gateway:
        route, version = ("blasts", blast_id, "edits"), _latest(gateway, blast_id)
        if way == "block":
            edits = [{"dig_block_id": text, "destination": destination}]
            outcome = gateway.post(*route, "cost", version=version, edits=edits)
        else:
            gesture = _gesture(way, text, destination)
            outcome = gateway.post(
                *route, "preview", version=version, gesture=gesture, flitch=flitch
            )
            if "problem" in outcome:
                raise InputError(outcome["problem"])
            edits = outcome["edits"]
        click.echo(
            f"{outcome['tonnes_changed']:,.0f} t change destination, which "
            f"{'costs' if outcome['cost'] >= 0 else 'gains'} {abs(outcome['cost']):,.1f} "
            f"{gateway.site['profit_unit']}. "
            f"{outcome['width_held']:.1%} of the blast has the full mining width."
        )
        if reason:
            order = {"version": version, "edits": edits, "reason": reason, "author": author}
            _say_released(gateway.post(*route, **order))
        else:
            click.echo("Nothing was changed: add --reason to release it.")


@command.command()
@site_argument
@_blast_argument
@click.option("--lift", is_flag=True, help="Take the mark back.")
@author_option
def stake(site: str, blast_id: str, lift: bool, author: str) -> None:
    """Say that the released lines are staked, after which only an approval moves them."""
    with open_gateway(site) as gateway:
        if (limits := gateway.get("blasts", blast_id)["limits_in_force"]) is None:
            raise InputError(f"blast {blast_id} has no released limits")
        order = {"version": limits["version"], "staked": not lift, "author": author}
        gateway.post("blasts", blast_id, "stakes", **order)
    click.echo(f"The lines of {blast_id} are {'no longer ' * lift}staked.")


@command.command()
@site_argument
@_blast_argument
@at_option
@click.option(
    "--direction",
    "firing_azimuth",
    type=float,
    help="Of the throw, in degrees from north, to predict movement.",
)
@author_option
def fire(site: str, blast_id: str, **order: Any) -> None:
    """Record a firing. If the blast has monitors, `gradecontrol import` their file."""
    with open_gateway(site) as gateway:
        gateway.order("blasts", blast_id, "firing", **order)


@command.command()
@site_argument
@_blast_argument
@click.option("--confirm", type=click.IntRange(1), multiple=True, help="Obey this monitor.")
@click.option("--drop", type=click.IntRange(1), multiple=True, help="Take this monitor out.")
@author_option
def monitors(site: str, blast_id: str, author: str, **verdicts: tuple[int, ...]) -> None:
    """List the monitors that are queried, or settle them by number."""
    with open_gateway(site) as gateway:
        if any(verdicts.values()):
            places = {verdict: [n - 1 for n in numbers] for verdict, numbers in verdicts.items()}
            gateway.order("blasts", blast_id, "monitors", author=author, **places)
        queried = gateway.get("blasts", blast_id)["queried_monitors"]
    lines = [f"Monitor {int(place) + 1}: {why}" for place, why in queried.items()]
    click.echo("\n".join(lines) or "No monitor is queried.")


@command.command()
@site_argument
@_blast_argument
@at_option
@author_option
def close(site: str, blast_id: str, **order: Any) -> None:
    """Say that a blast is dug out."""
    with open_gateway(site) as gateway:
        gateway.order("blasts", blast_id, "closure", **order)


@command.command()
@site_argument
@_blast_argument
@reason_option
@author_option
def reopen(site: str, blast_id: str, **order: Any) -> None:
    """Take back a closing, so that trucks follow the blast's limits again."""
    with open_gateway(site) as gateway:
        gateway.order("blasts", blast_id, "reopening", **order)


def _version(limits: dict[str, Any] | None) -> str:
    return f"{limits['status']} v{limits['version']}" if limits else "none"


def _latest(gateway: GatewayClient, blast_id: str) -> int:
    if limits := gateway.get("blasts", blast_id)["limits"]:
        return limits["version"]
    raise InputError(f"blast {blast_id} has no limits yet: too few of its holes are assayed")


def _review(gateway: GatewayClient, blast_id: str, version: int) -> bool:
    """Print it, and say whether anything is doubtful."""
    review = gateway.get("blasts", blast_id, "limits", version, "review")
    doubts = [doubt["text"] for doubt in review["doubts"]]
    click.echo("\n  ".join(["Still doubtful:", *doubts]) if doubts else "Nothing is doubtful.")
    if (since := review["since"]) and since["version"] != version:
        moves = [
            f"{m['tonnes']:,.0f} t from {m['before']} to {m['after']}" for m in review["moves"]
        ]
        changes = [*review["causes"], *(moves or ["No rock changes destination."])]
        click.echo("\n  ".join([f"Changed since v{since['version']}:", *changes]))
    return bool(doubts)


def _say_released(limits: dict[str, Any]) -> None:
    click.echo(f"Trucks now follow v{limits['version']} of {limits['blast_id']}.")


def _gesture(way: str, text: str, destination: str | None) -> dict[str, Any]:
    try:
        points = [(float(x), float(y)) for x, y in (pair.split(",") for pair in text.split())]
    except ValueError:
        raise InputError(f"--{way} takes points such as '10,20 30,40', not {text!r}") from None
    if way == "area":
        return {"kind": way, "outline": points, "destination": destination}
    if way == "split" and len(points) == 3:
        return {"kind": way, "line": points[:2], "at": points[2], "destination": destination}
    if way == "move" and len(points) % 2 == 0:
        return {"kind": way, "corners": list(zip(points[::2], points[1::2], strict=True))}
    raise InputError(f"--{way} takes {'three points' if way == 'split' else 'pairs of points'}")
