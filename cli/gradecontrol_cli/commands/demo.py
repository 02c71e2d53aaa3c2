import signal
import sys
import tempfile
import threading
import webbrowser
from contextlib import ExitStack
from pathlib import Path

import click

from gradecontrol.events import Topic
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.runtime.logs import configure_logging
from gradecontrol.simulator import EmbeddedConnection
from gradecontrol.simulator.rough_demo import (
    DEPOSITS,
    MOST_BLASTS,
    Demo,
    past_steps,
    planned_blasts,
)
from gradecontrol_cli.console import console, print_table, progress
from gradecontrol_cli.results import print_summary, write_results
from gradecontrol_cli.serving import serving
from gradecontrol_cli.simulated_run import claim_folder
from gradecontrol_cli.wiring import SERVICES, open_embedded
from gradecontrol_gateway.server import DEFAULT_HOST, DEFAULT_PORT, listen

_LABELS = {
    "gradecontrol": "gradecontrol",
    "inverse_distance_cubed": "Inverse distance cubed and cutoffs",
    "perfect_knowledge": "Perfect knowledge",
}


@click.command("demo")
@click.option("--headless", is_flag=True, help="Mine at full speed, report the profit and exit.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep the site and the results in this folder.",
)
@click.option(
    "--deposit",
    type=click.Choice(list(DEPOSITS)),
    default="copper",
    help="Gold is in dipping lodes, drilled by angled RC holes and dug in four flitches.",
)
@click.option(
    "--blasts",
    type=click.IntRange(1, MOST_BLASTS),
    default=12,
    help="How many a headless run mines.",
)
@click.option(
    "--seed", type=click.IntRange(0, 2**32), default=0, help="Another seed is another deposit."
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=DEFAULT_PORT,
    help="Of the dashboard. 0 takes any free port.",
)
@click.option(
    "--browser/--no-browser", default=True, help="Open the dashboard, when run from a terminal."
)
@click.option(
    "--fresh", is_flag=True, help="Discard an earlier demo in the folder, and start again."
)
def command(
    headless: bool,
    out: Path | None,
    deposit: str,
    blasts: int,
    seed: int,
    port: int,
    browser: bool,
    fresh: bool,
) -> None:
    """Run a simulated mine, whose true grades are known, through all the services."""
    if not headless:
        listen(DEFAULT_HOST, port).close()  # A taken port is refused before the wait, not after.
    demo = Demo(seed, deposit, blasts=blasts if headless else MOST_BLASTS)
    with ExitStack() as stack:
        path = out or Path(
            stack.enter_context(tempfile.TemporaryDirectory(prefix="gradecontrol-demo-"))
        )
        run = f"demo {deposit} {seed} {blasts if headless else 'live'}"
        folder = claim_folder(path, run, fresh=fresh)
        if headless:
            # The truth about each load is not stored, so a headless run starts again.
            claim_folder(path, run, fresh=True)
        with console.status("Simulating a deposit and fitting its model"):
            demo.write_site(path)
        if headless:
            _run_headless(demo, folder, kept=out is not None)
        else:
            _run_live(demo, folder, port, browser=browser and sys.stdout.isatty())


def _run_headless(demo: Demo, folder: SiteFolder, *, kept: bool) -> None:
    site = folder.site()
    with open_embedded(folder, SERVICES, survive_power_loss=False) as embedded:
        mined = demo.run_to_end(EmbeddedConnection(embedded))
        list(progress(mined, "Mining simulated blasts", demo.mine.blasts))
        earnings = demo.status().earnings
        profits = {
            "gradecontrol": round(earnings.gradecontrol, 1),
            "inverse_distance_cubed": round(earnings.usual_practice, 1),
            "perfect_knowledge": round(earnings.perfect_knowledge, 1),
        }
        planned = planned_blasts(embedded.events(Topic.GEOLOGY))
        summary = write_results(embedded, site, planned, folder.path, profit=profits)
    print_summary(summary, folder.path if kept else None)
    best = profits["perfect_knowledge"]
    print_table(
        ["Dig limits from", f"True profit ({site.economics.profit_unit})", "Share of perfect"],
        [
            (_LABELS[name], profit, f"{profit / best:.1%}" if best > 0 else None)
            for name, profit in profits.items()
        ],
    )
    results = f"The results are in {folder.path}" if kept else "--out DIR keeps maps and tables."
    click.echo(f"All of this is simulated. {results}")


def _run_live(demo: Demo, folder: SiteFolder, port: int, *, browser: bool) -> None:
    configure_logging()
    # Running services would redraw each past blast many times as its assays trickled through.
    with open_embedded(folder, SERVICES, survive_power_loss=False) as embedded:
        past = demo.run_past(EmbeddedConnection(embedded))
        list(progress(past, "Mining the simulated days before today", past_steps()))
    stop = threading.Event()
    with serving(folder, port=port, demo=demo) as (embedded, url):
        for interruption in (signal.SIGINT, signal.SIGTERM):
            signal.signal(interruption, lambda *_: stop.set())
        click.echo(f"A simulated mine is at work on {url} (Ctrl-C stops it)")
        if browser:
            webbrowser.open(url)
        demo.run_live(EmbeddedConnection(embedded, running=True), stop)
        while not stop.wait(0.5):
            pass
