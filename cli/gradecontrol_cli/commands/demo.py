import signal
import sys
import tempfile
import threading
import webbrowser
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

import click

from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.runtime.logs import configure_logging
from gradecontrol.simulator import EmbeddedConnection, SimulatedPit
from gradecontrol.simulator.demo import BENCHES, BLASTS_PER_BENCH, HISTORY, DemoMine
from gradecontrol.simulator.scoring import realised_profits
from gradecontrol_cli.console import console, print_table, progress
from gradecontrol_cli.results import final_blasts, print_summary, write_results
from gradecontrol_cli.serving import serving
from gradecontrol_cli.simulated_run import claim_folder
from gradecontrol_cli.wiring import SERVICES, open_embedded
from gradecontrol_gateway.server import DEFAULT_HOST, DEFAULT_PORT, listen

_HEADLESS_START = datetime(2026, 1, 15, 6, tzinfo=UTC)
_LABELS = {
    "gradecontrol": "gradecontrol",
    "inverse_distance_cubed": "Inverse distance cubed",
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
    "--blasts",
    type=click.IntRange(1, BENCHES * BLASTS_PER_BENCH),
    default=BLASTS_PER_BENCH,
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
    headless: bool, out: Path | None, blasts: int, seed: int, port: int, browser: bool, fresh: bool
) -> None:
    """Run a simulated mine, whose true grades are known, through all the services."""
    if not headless:
        listen(DEFAULT_HOST, port).close()  # A taken port is refused before the wait, not after.
    mine = DemoMine(seed)
    with ExitStack() as stack:
        path = out or Path(
            stack.enter_context(tempfile.TemporaryDirectory(prefix="gradecontrol-demo-"))
        )
        folder = claim_folder(path, f"demo {seed} {blasts if headless else 'live'}", fresh=fresh)
        with console.status("Simulating a deposit and fitting its model"):
            mine.write_site(path)
        if headless:
            _run_headless(mine, folder, blasts, kept=out is not None)
        else:
            _run_live(mine, folder, port, browser=browser and sys.stdout.isatty())


def _run_headless(mine: DemoMine, folder: SiteFolder, blasts: int, *, kept: bool) -> None:
    site = folder.site()
    with open_embedded(folder, SERVICES, survive_power_loss=False) as embedded:
        mined = mine.run_past(SimulatedPit(EmbeddedConnection(embedded)), blasts, _HEADLESS_START)
        planned = list(progress(mined, "Mining simulated blasts", blasts))
        final = final_blasts(embedded)
        profits = realised_profits(mine, site, [final[blast.blast_id].limits for blast in planned])
        rounded = {name: round(profit, 1) for name, profit in profits.items()}
        summary = write_results(embedded, site, planned, folder.path, profit=rounded)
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


def _run_live(mine: DemoMine, folder: SiteFolder, port: int, *, browser: bool) -> None:
    configure_logging()
    # Running services would redraw each past blast many times as its assays trickled through.
    with open_embedded(folder, SERVICES, survive_power_loss=False) as embedded:
        past = mine.run_history(SimulatedPit(EmbeddedConnection(embedded)))
        list(progress(past, "Mining the simulated days before today", HISTORY))
    stop = threading.Event()
    with serving(folder, port=port) as (embedded, url):
        for interruption in (signal.SIGINT, signal.SIGTERM):
            signal.signal(interruption, lambda *_: stop.set())
        click.echo(f"A simulated mine is at work on {url} (Ctrl-C stops it)")
        if browser:
            webbrowser.open(url)
        mine.run_live(EmbeddedConnection(embedded, running=True), stop)
        while not stop.wait(0.5):
            pass
