"""`gradecontrol economics`"""

import json
import math
from pathlib import Path
from typing import Any

import click

from gradecontrol.economics import value_blocks
from gradecontrol.errors import InputError
from gradecontrol.site import Site, read_site
from gradecontrol_cli.console import print_table


@click.command("economics")
@click.argument("place", metavar="SITE", type=click.Path(path_type=Path))
@click.option("--grades", help="Rock to value, such as cu=1.2,as=150. Other grades count as 0.")
@click.option("--material", help="The rock's domain or material type.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
def command(place: Path, grades: str | None, material: str | None, as_json: bool) -> None:
    """Show a site's marginal cutoffs, and where rock of given grades would go.

    \b
    Examples:
      gradecontrol economics north-pit
      gradecontrol economics examples/ujina --grades cu=1.2,as=150 --material sulphide
    """
    site = read_site(place)
    economics = site.economics
    variable = economics.variable or next(iter(economics.metals), site.main_variable)
    result: dict[str, Any] = {"kinds": economics.kinds}
    columns: dict[str, dict[str, Any]] = {"Kind": economics.kinds}
    if economics.has_profit:
        result["marginal_cutoffs"] = economics.marginal_cutoffs(variable, material=material)
        heading = f"Marginal cutoff ({variable} {site.variables[variable].unit})"
        columns[heading] = result["marginal_cutoffs"]
    if grades is not None:
        worth = value_blocks(economics, _parse_grades(grades, site), materials=[material])
        if economics.has_profit:
            result["profit"] = dict(zip(economics.names, worth.profit[:, 0].tolist(), strict=True))
            columns["Profit per tonne"] = result["profit"]
        result["held"] = not worth.probability.any()
        best = site.digging.hold_destination if result["held"] else economics.names[worth.best[0]]
        result |= {"destination": best, "code": economics.dispatch_code(best, material)}
    if as_json:
        click.echo(json.dumps(result))
        return
    rows = [[name, *(column.get(name) for column in columns.values())] for name in economics.names]
    print_table(["Destination", *columns], rows)
    if grades is not None:
        why = ": no rule covers it" if result["held"] else ""
        code = f" as {result['code']}" if result["code"] else ""
        click.echo(f"This rock goes to {result['destination']}{code}{why}.")


def _parse_grades(text: str, site: Site) -> dict[str, list[float]]:
    grades = {name: [0.0] for name in site.variables}
    for entry in text.split(","):
        name, _, number = (part.strip() for part in entry.rpartition("="))
        if name not in grades:
            known = ", ".join(grades)
            raise InputError(f"--grades: {entry!r} is not NAME=GRADE with a name among {known}")
        try:
            grade = float(number)
        except ValueError:
            grade = math.nan
        if not 0 <= grade <= 1e9:
            raise InputError(f"--grades: {number!r} is not a grade")
        grades[name] = [grade]
    return grades
