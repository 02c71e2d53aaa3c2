from pathlib import Path
from typing import Any

import click

from gradecontrol.errors import InputError
from gradecontrol.formats import ReadOptions
from gradecontrol.rock.blast import MAX_FLITCHES
from gradecontrol.site import site_file, write_site
from gradecontrol_cli.console import warn
from gradecontrol_cli.new_site import SiteChoices, describe, new_site, site_options
from gradecontrol_cli.options import FOLDER, INPUT, interval_tables
from gradecontrol_cli.reading import reading_options
from gradecontrol_reconcile import check_models


@click.command("init")
@click.argument("holes", type=INPUT)
@click.option("--out", required=True, type=FOLDER, help="The site folder.")
@click.option("--force", is_flag=True, help="Replace an existing site.toml. Stored data is kept.")
@click.option(
    "--flitches", default=1, type=click.IntRange(1, MAX_FLITCHES), help="Slices dug in each bench."
)
@interval_tables
@site_options
@reading_options
def command(
    holes: Path,
    out: Path,
    force: bool,
    choices: SiteChoices,
    reading: ReadOptions,
    **intervals: Any,
) -> None:
    """Make a site folder, with a grade model fitted to past blastholes or RC intervals.

    \b
    Examples:
      gradecontrol init holes.csv --grade Cu --cutoffs 0.3,0.45 --out north-pit
      gradecontrol init assays.csv --collars collars.csv --grade Au --cutoffs 0.5 \\
          --bench-height 10 --flitches 4 --out gold-pit
    """
    if site_file(out).exists() and not force:
        raise InputError(
            f"{site_file(out)} exists: `gradecontrol fit --site` refits it, and --force replaces it"
        )
    new = new_site(holes, choices, reading, out, **intervals)
    write_site(new.site, out)
    check_models(new.site, out, warn)
    click.echo(describe(new))
    click.echo(f"Check the settings in {site_file(out)}, then run: gradecontrol serve {out}")
