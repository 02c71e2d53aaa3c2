"""`gradecontrol loads`"""

from itertools import islice

import click

from gradecontrol_cli.console import print_table
from gradecontrol_cli.gateway_client import SITE_HELP, author_option, open_gateway, site_argument


@click.command(epilog=SITE_HELP)
@site_argument
@click.option("--truck", "truck_id", help="Only this truck's loads.")
@click.option("--blast", "blast_id", help="Only those from this blast.")
@click.option("--last", type=click.IntRange(1), default=20, help="How many to list.")
@click.option("--why", metavar="LOAD", help="Say why this load went where it did.")
@click.option("--dumped", nargs=2, metavar="LOAD PLACE", help="Correct a dump. - withdraws it.")
@author_option
def command(
    site: str,
    last: int,
    why: str | None,
    dumped: tuple[str, str] | None,
    author: str,
    **filters: str | None,
) -> None:
    """List the latest loads, of a truck or a blast, with where they were sent and dumped."""
    with open_gateway(site) as gateway:
        if dumped:
            place = None if dumped[1] == "-" else dumped[1]
            gateway.order("loads", dumped[0], "dump", destination=place, author=author)
            return
        if why:
            decision = gateway.get("loads", why)["decision"]
            click.echo(f"{why} was sent to {decision['destination']}: {decision['explanation']}.")
            return
        rows = [
            (
                load["decision"]["load_id"],
                gateway.time(load["decision"]["occurred_at"]),
                load["decision"]["blast_id"] or load["decision"]["stockpile"],
                round(load["decision"]["tonnes"]),
                load["decision"]["destination"],
                load["dump"] and load["dump"]["destination"],
            )
            for load in islice(gateway.items("loads", limit=min(last, 1000), **filters), last)
        ]
    if rows:
        print_table(["Load", "Time", "From", "Tonnes", "Sent to", "Dumped at"], rows)
    else:
        click.echo("There is no such load.")
