"""`gradecontrol serve`"""

from pathlib import Path

import click

from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.runtime.interpreter import stop_signals
from gradecontrol.runtime.logs import configure_logging
from gradecontrol_cli.serving import serving
from gradecontrol_gateway.server import DEFAULT_HOST, DEFAULT_PORT


@click.command()
@click.argument("site", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option(
    "--port", type=click.IntRange(0, 65535), default=DEFAULT_PORT, help="0 takes any free port."
)
@click.option(
    "--host", default=DEFAULT_HOST, help="The address to listen on. Any but loopback needs tokens."
)
@click.option(
    "--allow-host",
    "allowed_hosts",
    metavar="NAME",
    multiple=True,
    help="A name that clients or a proxy use for this server. Repeat it for more.",
)
def command(site: Path, port: int, host: str, allowed_hosts: tuple[str, ...]) -> None:
    """Run a site: all services, the HTTP API and the dashboard.

    SITE is a folder from `gradecontrol init`. Changes to its site.toml and tokens take effect while
    it runs, and files put in its drop folder are taken in.
    """
    configure_logging()
    with (
        stop_signals() as wait,
        serving(SiteFolder(site), host=host, port=port, allowed_hosts=allowed_hosts) as running,
    ):
        click.echo(f"Serving {site} at {running.url} (Ctrl-C stops it)")
        wait()
