"""`gradecontrol destination`"""

from itertools import islice
from typing import Any

import click

from gradecontrol_cli.console import print_table
from gradecontrol_cli.gateway_client import (
    SITE_HELP,
    at_option,
    author_option,
    open_gateway,
    parse_grades,
    reason_option,
    site_argument,
)

_tonnes_option = click.option("--tonnes", type=float, required=True)
_wet_option = click.option("--wet", is_flag=True, help="The tonnes include the water.")
_moisture_option = click.option("--moisture", type=float, help="Water over wet weight: 8% is 0.08.")
_grade_option = click.option("--grade", "grades", metavar="NAME=GRADE", multiple=True)


@click.group(epilog=SITE_HELP)
def command() -> None:
    """See the prices and cutoffs in force, close a destination, enter surveys and mill reports."""


@command.command("list")
@site_argument
def list_(site: str) -> None:
    """Show the prices in force, and each destination's cutoff, state and stock."""
    with open_gateway(site) as gateway:
        prices, summary = gateway.get("prices"), gateway.site
        stock = {pile["name"]: pile["balance"]["tonnes"] for pile in gateway.items("stockpiles")}
        since = gateway.time(prices["adopted_at"])
    click.echo(f"Site settings v{prices['model_version']}, in force since {since}.")
    for name, metal in prices["economics"].get("metals", {}).items():
        click.echo(f"{name} sells at {metal['price']:g} {summary['profit_unit']}/{metal['per']}.")
    rows = [
        (
            place["name"],
            prices["cutoffs"].get(place["name"]),
            "open" if place["open"] else f"closed: {place['reason']}",
            round(stock[place["name"]]) if place["name"] in stock else None,
        )
        for place in summary["destinations"]
    ]
    cutoff = f"Cutoff ({summary['variables'][prices['variable']]} {prices['variable']})"
    print_table(["Destination", cutoff, "State", "Holds (t)"], rows)


@command.command()
@site_argument
@click.argument("name")
@reason_option
@author_option
def close(site: str, name: str, **order: Any) -> None:
    """Divert a destination's loads, as when the crusher is down."""
    with open_gateway(site) as gateway:
        gateway.order("destinations", name, "changes", open=False, **order)


@command.command("open")
@site_argument
@click.argument("name")
@author_option
def open_(site: str, name: str, **order: Any) -> None:
    """Send trucks to a closed destination again."""
    with open_gateway(site) as gateway:
        gateway.order("destinations", name, "changes", open=True, **order)


@command.command()
@site_argument
@click.argument("name", metavar="STOCKPILE")
@_tonnes_option
@_grade_option
@_wet_option
@_moisture_option
@at_option
@author_option
def survey(site: str, name: str, grades: tuple[str, ...], **order: Any) -> None:
    """Enter what a stockpile held."""
    with open_gateway(site) as gateway:
        gateway.order("stockpiles", name, "surveys", grades=parse_grades(grades), **order)


@command.command()
@site_argument
@click.argument("name", metavar="PLANT")
@click.option("--start", metavar="TIME", required=True, help="In the site's time zone.")
@click.option("--end", metavar="TIME", required=True)
@_tonnes_option
@_grade_option
@_wet_option
@_moisture_option
@author_option
def received(site: str, name: str, grades: tuple[str, ...], **order: Any) -> None:
    """Enter the mill's report of what it received."""
    with open_gateway(site) as gateway:
        gateway.order("destinations", name, "mill-reports", grades=parse_grades(grades), **order)


@command.command()
@site_argument
@click.option("--withdraw", "wrong", metavar="ID", help="Take this one out of the books.")
@click.option("--last", type=click.IntRange(1), default=20, help="How many to list.")
@author_option
def measurements(site: str, wrong: str | None, last: int, author: str) -> None:
    """List the latest surveys and mill reports, or withdraw one."""
    with open_gateway(site) as gateway:
        if wrong:
            gateway.order("measurements", wrong, "withdrawal", author=author)
            return
        for one in islice(gateway.items("measurements"), last):
            event = one["event"]
            place = event.get("stockpile") or event["destination"]
            when = gateway.time(event.get("end") or event["occurred_at"])
            click.echo(one["measurement_id"] + " (withdrawn)" * event.get("withdrawn", False))
            click.echo(
                f"    {place}, {when}: {event['tonnes']:,.0f} t {gateway.grades(event['grades'])}"
            )
