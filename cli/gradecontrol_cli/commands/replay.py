from pathlib import Path

import click

from gradecontrol.errors import InputError
from gradecontrol.events import derive_id, encode
from gradecontrol.formats import ReadOptions
from gradecontrol.simulator import EmbeddedConnection
from gradecontrol.simulator.replay import plan_blasts, replay
from gradecontrol.site import write_site
from gradecontrol_cli.console import progress
from gradecontrol_cli.new_site import SiteChoices, describe, new_site, site_options
from gradecontrol_cli.reading import reading_options
from gradecontrol_cli.results import print_summary, write_results
from gradecontrol_cli.simulated_run import claim_folder
from gradecontrol_cli.wiring import open_embedded
from gradecontrol_reconcile import check_models

_MOST_LOADS = 2_000_000


@click.command("replay")
@click.argument("holes", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for the results.",
)
@click.option(
    "--payload",
    type=click.FloatRange(10, 400),
    default=300.0,
    help="Of a simulated truck, in tonnes.",
)
@click.option(
    "--fresh", is_flag=True, help="Discard an earlier replay in the folder, and start again."
)
@site_options
@reading_options
def command(
    holes: Path, out: Path, payload: float, fresh: bool, choices: SiteChoices, reading: ReadOptions
) -> None:
    """Mine a file of blastholes through the services, with simulated trucks.

    It writes limits.geojson, loads.csv, reconciliation.csv, summary.json and a map of each bench.
    The folder is a site too, for `serve`, `export` and `report`. If the run is stopped, the same
    command goes on from there.

    \b
    Example:
      gradecontrol replay holes.csv --grade Cu --cutoffs 0.3,0.45 --out out
    """
    new = new_site(holes, choices, reading, out, default_name="replay")
    site = new.site
    click.echo(describe(new))
    blasts = plan_blasts(site.name, new.holes, new.benches, new.spacing, new.blast_names)
    volume = sum(blast.design.polygon.area for blast in blasts) * site.bench_height
    if (loads := volume * site.cubic_metres_per_unit * site.density / payload) > _MOST_LOADS:
        raise InputError(
            f"{holes}: the drilled ground makes {loads:,.0f} loads, and the limit is "
            f"{_MOST_LOADS:,}: check --units"
        )
    inputs = (encode(event) for blast in blasts for event in (blast.design, *blast.assays))
    folder = claim_folder(out, derive_id(site.model_dump_json(), payload, *inputs), fresh=fresh)
    write_site(site, out)
    check_models(site, out)
    with open_embedded(folder, survive_power_loss=False) as embedded:
        for _ in progress(
            replay(EmbeddedConnection(embedded), blasts, payload), "Mining blasts", len(blasts)
        ):
            pass
        summary = write_results(embedded, site, blasts, out)
    print_summary(summary, out)
    click.echo(f"{len(blasts)} blasts were mined. The results are in {out}")
