"""`gradecontrol todo`"""

import click

from gradecontrol_cli.gateway_client import SITE_HELP, author_option, open_gateway, site_argument


@click.command(epilog=SITE_HELP)
@site_argument
@click.option("--acknowledge", "alert_id", metavar="ALERT", help="Say that you have seen to it.")
@click.option("--note", help="Goes with the acknowledgement.")
@author_option
def command(site: str, alert_id: str | None, note: str | None, author: str) -> None:
    """List what needs someone now, critical first."""
    with open_gateway(site) as gateway:
        if alert_id:
            gateway.post("alerts", alert_id, "acknowledgement", note=note, author=author)
        tasks = gateway.get("todo")["tasks"]
        for task in tasks:
            alert = f"  (alert {task['alert']['alert_id']})" if task["alert"] else ""
            severity = "CRITICAL  " * (task["severity"] == "critical")
            click.echo(f"{severity}{task['title']}, {gateway.time(task['since'])}{alert}")
            click.echo(f"    {task['message']}")
    if not tasks:
        click.echo("Nothing needs anyone.")
