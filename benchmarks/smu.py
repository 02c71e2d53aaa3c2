"""The example of Leuangthong, Lyster, Neufeld and Deutsch, simulated again from its parameters.

The paper gives its reference's mean and median but not its histogram. Each reference here is
given the one Weibull distribution that has both.
"""

import json
import math
from pathlib import Path

import click
import numpy as np
from scipy.optimize import brentq
from scipy.stats import rankdata, weibull_min

from gradecontrol.diglimits import LimitSettings
from gradecontrol.geostats import Structure, Variogram, gaussian_field
from gradecontrol.grid import BlockGrid
from gradecontrol.reports.studies import smu_report
from gradecontrol.studies import Reference, SmuSettings, smu_tables, smu_trial
from gradecontrol_cli.console import print_table, progress

MEAN, MEDIAN = 5.211, 4.991
GRID = BlockGrid(easting=0, northing=0, block_size=1, columns=600, rows=600)
VARIOGRAM = Variogram(
    nugget=0.05,
    structures=(
        Structure(kind="exponential", sill=0.55, ranges=(1100, 900, 10), azimuth=35),
        Structure(kind="spherical", sill=0.40, ranges=(1e9, 2000, 10), azimuth=35),
    ),
)
SETTINGS = SmuSettings(
    cutoff=5,
    sizes=(5, 10, 15, 20, 25, 30, 40, 50),
    blasthole_spacing=10,
    drillhole_spacing=50,
    block_size=2,
    limits=LimitSettings(width=10),
)


def reference(seed: int) -> Reference:
    shape = brentq(lambda k: math.log(2) ** (1 / k) / math.gamma(1 + 1 / k) - MEDIAN / MEAN, 1, 3.4)
    ranks = (rankdata(gaussian_field(VARIOGRAM, GRID, seed=seed)) - 0.5) / GRID.size
    grades = weibull_min.ppf(ranks, shape, scale=MEAN / math.gamma(1 + 1 / shape))
    return Reference(GRID, "grade", grades.reshape(GRID.shape), np.full(GRID.shape, 2.7), 0, 5)


@click.command(help=__doc__)
@click.option("--seeds", default=10, type=click.IntRange(1))
@click.option("--report", type=click.Path(path_type=Path), help="Write an HTML report here.")
def main(seeds: int, report: Path | None) -> None:
    trials = [
        smu_trial(reference(seed), SETTINGS, seed) for seed in progress(range(seeds), "Seeds")
    ]
    tables = smu_tables(trials)
    rows = []
    for seed, trial in enumerate(trials):
        match = trial.matches[0]
        sizes = (
            ", ".join(f"{s:.0f}" for s in match.crossings(m)) or "none" for m in ("tonnes", "grade")
        )
        at_20 = match.foretold[match.sizes.index(20)]
        misses = (
            f"{100 * (a / b - 1):+.1f}"
            for a, b in zip(at_20[:2], match.production[:2], strict=True)
        )
        rows.append((str(seed), match.production.tonnes, match.production.grade, *sizes, *misses))
    rows.append(("paper", 2_426_000, 7.35, "20", "6", "0", "-1.8"))
    print_table(
        ["Seed", "Ore t", "Grade", "SMU: t", "SMU: grade", "t % at 20", "grade % at 20"], rows
    )
    print_table(
        ["Pooled", "Best side", "From", "To", "Miss"],
        [
            [row[key] for key in ("measure", "size", "size_from", "size_to", "miss")]
            for row in tables["summary"]
        ],
    )
    if report:
        about = {"variable": "Grade", "source": "a simulated deposit", "length_unit": "m"}
        smu_report(trials, tables, about | SETTINGS.model_dump(mode="json")).write(report)
    click.echo(json.dumps({row["measure"]: row for row in tables["summary"]}))


if __name__ == "__main__":
    main()
