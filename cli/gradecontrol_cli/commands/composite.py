from pathlib import Path

import click
import numpy as np

from gradecontrol.errors import InputError
from gradecontrol.formats import Drillholes, ReadOptions, write_csv
from gradecontrol.formats.samples import composite_columns, read_composites
from gradecontrol.geostats.compositing import Weighting
from gradecontrol_cli.assays import keep_inputs
from gradecontrol_cli.console import print_table, warn
from gradecontrol_cli.options import INPUT, OUTPUT, POSITIVE
from gradecontrol_cli.reading import print_warnings, reading_options


@click.command("composite")
@click.option("--collars", required=True, type=INPUT, help="Hole id, easting, northing, elevation.")
@click.option(
    "--surveys", type=INPUT, help="Hole id, depth, azimuth, dip.  [default: all vertical]"
)
@click.option("--assays", required=True, type=INPUT, help="Hole id, from, to, grades and density.")
@click.option(
    "--grade", "grades", required=True, multiple=True, metavar="COL", help="Repeat it for more."
)
@click.option(
    "--bench-height", required=True, type=POSITIVE, help="In the unit of the coordinates."
)
@click.option("--datum", default=0.0, help="The elevation of any bench floor.")
@click.option(
    "--weighting",
    default="density",
    type=click.Choice(["density", "length"]),
    help="Weight assays by length x density, or by length alone.",
)
@click.option("--domain", metavar="COL", help="Split composites where this code changes.")
@click.option(
    "--min-length",
    default=0.0,
    type=click.FloatRange(min=0),
    help="Leave a grade blank if less than this length was assayed.",
)
@click.option("--out", required=True, type=OUTPUT, help="A CSV file.")
@reading_options
def command(
    collars: Path,
    surveys: Path | None,
    assays: Path,
    grades: tuple[str, ...],
    bench_height: float,
    datum: float,
    weighting: Weighting,
    domain: str | None,
    min_length: float,
    out: Path,
    reading: ReadOptions,
) -> None:
    """Desurvey drill holes, and composite their assays to benches.

    \b
    Example:
      gradecontrol composite --collars collar.csv --surveys survey.csv --assays assay.csv \\
          --grade Cu --bench-height 10 --out composites.csv
    """
    keep_inputs(out, collars, surveys, assays)
    holes, composites = read_composites(
        collars,
        surveys,
        assays,
        grades,
        reading,
        bench_height=bench_height,
        datum=datum,
        domain=domain,
    )
    print_warnings(*holes.reports)
    if weighting == "density":
        _warn_of_densities(holes, assays, weighed=not np.isnan(composites.density).all())
    long = {
        name: (sums.length > 0) & (sums.length >= min_length * (1 - 1e-9))
        for name, sums in composites.variables.items()
    }
    kept = np.any(list(long.values()), axis=0)
    if not kept.any():
        raise InputError(f"no composite has {min_length:g} of assayed length: lower --min-length")
    columns = composite_columns(composites, weighting, long, domain)
    write_csv(out, {name: column[kept] for name, column in columns.items()}, decimals=8)

    rows = []
    for name, sums in composites.variables.items():
        used, metal = long[name], sums.grade_length_density.sum() or np.nan
        by_length, by_density = (
            float(sums.grade(way)[used] @ sums.length_density[used])
            for way in ("length", "density")
        )
        mass = sums.length_density[used].sum() or np.nan
        grades_and_metal = by_length / mass, by_density / mass, 100 * by_length / metal
        rows.append([name, int(used.sum()), *grades_and_metal, 100 * by_density / metal])
    heads = ["Grade by length", "Grade by density", "Metal % by length", "Metal % by density"]
    print_table(["Variable", "Composites", *heads], rows)
    click.echo(
        f"Wrote {kept.sum():,} composites of {len(set(composites.hole_ids[kept]))} holes: {out}"
    )


def _warn_of_densities(holes: Drillholes, assays: Path, weighed: bool) -> None:
    intervals = holes.intervals
    if intervals.density is None or not weighed:
        warn(f"{assays} has no densities, so assays are weighted by length")
        return
    assayed = ~np.isnan(list(intervals.grades.values())).all(axis=0)
    if lacking := int((assayed & np.isnan(intervals.density)).sum()):
        warn(
            f"{lacking:,} of {assayed.sum():,} assayed intervals have no density, and take the "
            "mean of their hole, or else of their domain or the deposit"
        )
