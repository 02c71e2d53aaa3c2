"""`gradecontrol report`"""

import re
from pathlib import Path

import click

from gradecontrol.errors import InputError
from gradecontrol.formats import write_xlsx
from gradecontrol.reports.reconciliation import month_page
from gradecontrol.reports.reconciliation_tables import month_sheets, summary
from gradecontrol.runtime import SiteUnknownError
from gradecontrol_cli.console import print_table
from gradecontrol_cli.transport import store_of
from gradecontrol_reconcile import read_month


@click.command()
@click.argument(
    "site", required=False, type=click.Path(exists=True, file_okay=False, path_type=Path)
)
@click.option("--month", metavar="YYYY-MM", help="[default: the latest with production]")
@click.option(
    "--grade", "variable", metavar="NAME", help="The page's variable.  [default: the site's first]"
)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default=".",
    help="The folder to write in.",
)
def command(site: Path | None, month: str | None, variable: str | None, out: Path) -> None:
    """Write a month's reconciliation as an HTML page and a workbook.

    Without SITE, the books are those of the cluster that the GRADECONTROL_ variables name.

    \b
    Example:
      gradecontrol report north-pit --month 2026-03 --out reports/
    """
    if month and not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", month):
        raise InputError(f"--month takes a year and month, such as 2026-03, not {month!r}")
    with store_of(site) as store, store.state("reconcile") as state:
        try:
            books = read_month(state, month)
        except SiteUnknownError:
            raise InputError("nothing has been reconciled yet: the services have not run") from None
    variable = variable or books.site.main_variable
    if variable not in books.site.variables:
        raise InputError(
            f"there is no variable {variable!r}: the site has {', '.join(books.site.variables)}"
        )
    page, workbook = (
        out / f"reconciliation-{books.month.key}.{suffix}" for suffix in ("html", "xlsx")
    )
    replayed = site is not None and (site / "simulated-run.txt").exists()
    month_page(books, variable, replayed=replayed).write(page)
    write_xlsx(workbook, month_sheets(books))
    print_table(*summary([books.month], variable))
    click.echo(f"Wrote {page} and {workbook}")
