from pathlib import Path

import click

from gradecontrol.errors import InputError
from gradecontrol.formats import ReadOptions
from gradecontrol.site import site_file, write_site
from gradecontrol_cli.new_site import SiteChoices, describe, new_site, site_options
from gradecontrol_cli.options import FOLDER, INPUT
from gradecontrol_cli.reading import reading_options
from gradecontrol_reconcile import check_models


@click.command("init")
@click.argument("holes", type=INPUT)
@click.option("--out", required=True, type=FOLDER, help="The site folder.")
@click.option("--force", is_flag=True, help="Replace an existing site.toml. Stored data is kept.")
@site_options
@reading_options
def command(
    holes: Path, out: Path, force: bool, choices: SiteChoices, reading: ReadOptions
) -> None:
    """Make a site folder, with a grade model fitted to past blastholes.

    \b
    Example:
      gradecontrol init holes.csv --grade Cu --cutoffs 0.3,0.45 --out north-pit
    """
    if site_file(out).exists() and not force:
        raise InputError(
            f"{site_file(out)} exists: `gradecontrol fit --site` refits it, and --force replaces it"
        )
    new = new_site(holes, choices, reading, out)
    write_site(new.site, out)
    check_models(new.site, out)
    click.echo(describe(new))
    click.echo(f"Check the settings in {site_file(out)}, then run: gradecontrol serve {out}")
