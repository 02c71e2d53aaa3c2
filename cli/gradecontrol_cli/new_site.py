"""From a file of holes to a site: what `init` and `replay` share."""

from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import click

from gradecontrol.formats import ReadOptions
from gradecontrol.geostats import METHODS
from gradecontrol.site.from_holes import ABOVE_MIDDLE, NewSite, SiteChoices, site_from_holes
from gradecontrol.units import GradeUnit, LengthUnit
from gradecontrol_cli.console import console, warn
from gradecontrol_cli.options import INPUT, POSITIVE, gathered

_OPTIONS = [
    click.option(
        "--grade",
        "grades",
        metavar="COL",
        required=True,
        multiple=True,
        help="The grade column. Repeat it for more variables; cutoffs apply to the first.",
    ),
    click.option(
        "--cutoffs",
        metavar="A[,B]",
        required=True,
        help="One cutoff (waste, crusher) or two (waste, stockpile, crusher).",
    ),
    click.option(
        "--units",
        type=click.Choice(get_args(LengthUnit)),
        help="Of the coordinates.  [default: as the header says, or m]",
    ),
    click.option(
        "--grade-unit",
        type=click.Choice(get_args(GradeUnit)),
        help="Of the first grade and the cutoffs.  [default: the header's, g/t for gold, or %]",
    ),
    click.option("--domain", metavar="COL", help="A column of domains to model apart."),
    click.option("--density", type=POSITIVE, default=2.6, help="Of the rock, in t/m3."),
    click.option("--density-column", metavar="COL", help="Estimate density from this column."),
    click.option("--bench-height", type=POSITIVE, help="[default: found from the elevations]"),
    click.option(
        "--elevation-at",
        type=click.Choice(list(ABOVE_MIDDLE)),
        help="Where on a hole its elevation was taken.  [default: as its name says, or middle]",
    ),
    click.option("--block-size", type=POSITIVE, help="[default: half the hole spacing]"),
    click.option("--width", type=POSITIVE, help="The mining width.  [default: about 10 m]"),
    click.option(
        "--method",
        type=click.Choice(METHODS),
        default="simulation",
        metavar="METHOD",
        help=f"One of {', '.join(METHODS)}.",
    ),
    click.option("--long-term", type=INPUT, help="A long-term block model to reconcile against."),
    click.option(
        "--long-term-grade", metavar="COL", help="Its grade column.  [default: as --grade]"
    ),
    click.option("--name", help="The site's name in events.  [default: the folder's name]"),
    click.option(
        "--time-zone", default="UTC", help="For shifts and months, such as Australia/Perth."
    ),
]


site_options = gathered(SiteChoices, _OPTIONS)


def new_site(
    path: Path,
    choices: SiteChoices,
    reading: ReadOptions,
    folder: Path,
    default_name: str = "",
    **intervals: Any,
) -> NewSite:
    """`intervals` are the keywords of `site_from_holes`."""
    named = replace(choices, name=choices.name or default_name)
    with console.status("Fitting the grade model"):
        return site_from_holes(path, named, reading, folder, warn, **intervals)


def describe(new: NewSite) -> str:
    site, unit, benches = new.site, new.site.length_unit, len(set(new.benches.floors))
    samples = "holes" if site.flitches == 1 else f"samples for {site.flitches} flitches,"
    grades = " and ".join(f"{name} in {variable.unit}" for name, variable in site.variables.items())
    return (
        f"{len(new.holes):,} {samples} about {new.spacing:.1f} {unit} apart, on {benches} "
        f"bench(es) of {site.bench_height:g} {unit}. "
        f"Blocks are {site.estimation.block_size:g} {unit}, the "
        f"mining width {site.limits.width:g} {unit} and the density {site.density:g} t/m3.\n"
        f"Grades are {grades}, and lengths in {unit}: --grade-unit and --units change that."
    )
