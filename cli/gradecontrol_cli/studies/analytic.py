import json
from pathlib import Path

import click
import numpy as np

from gradecontrol.geostats import Structure, Variogram
from gradecontrol.geostats.variogram import KINDS, Kind
from gradecontrol.reports.studies import analytic_report
from gradecontrol.studies import dispersion_variance, gamma_bar, smu_side
from gradecontrol_cli.studies.common import FOLDER, POSITIVE, json_option, write_study


@click.command("smu-analytic")
@click.option("--range", "reach", type=POSITIVE, required=True, help="Of the variogram.")
@click.option("--bench", type=POSITIVE, required=True, help="The bench height.")
@click.option("--kind", type=click.Choice(KINDS), default="spherical", help="Of the variogram.")
@click.option("--sill", type=POSITIVE, default=1.0, help="Without the nugget.")
@click.option("--nugget", type=click.FloatRange(min=0), default=0.0)
@click.option("--gamma-bar", "target", type=POSITIVE, help="The mean variogram within an SMU.")
@click.option("--cutoff", type=float, help="With --mean and --ore-share, in place of --gamma-bar.")
@click.option("--mean", type=float, help="The mean grade of all the rock.")
@click.option("--ore-share", type=float, help="The share of the tonnes that was mined as ore.")
@click.option("--out", type=FOLDER, help="Write a report to this folder too.")
@json_option
def command(
    reach: float,
    bench: float,
    kind: Kind,
    sill: float,
    nugget: float,
    target: float | None,
    cutoff: float | None,
    mean: float | None,
    ore_share: float | None,
    out: Path | None,
    as_json: bool,
) -> None:
    """Find the SMU size from the dispersion variance.

    \b
    Example:
      gradecontrol study smu-analytic --range 200 --bench 25 --gamma-bar 0.3
    """
    variogram = Variogram(
        nugget=nugget, structures=(Structure(kind=kind, sill=sill, ranges=(reach, reach, reach)),)
    )
    if target is None:
        if cutoff is None or mean is None or ore_share is None:
            raise click.UsageError("Give --gamma-bar, or all of --cutoff, --mean and --ore-share.")
        target = variogram.sill - dispersion_variance(cutoff, mean, ore_share)
    side = smu_side(variogram, bench, target)
    result = {
        "side": round(side, 3),
        "bench": bench,
        "gamma_bar": target,
        "dispersion_variance": variogram.sill - target,
    }
    if out:
        curve = [
            {"side": s, "gamma_bar": gamma_bar(variogram, s, bench)}
            for s in np.linspace(0, 3 * side, 25).tolist()
        ]
        tables = {"summary": [result], "curve": curve}
        parameters = {
            "variogram": variogram.model_dump(mode="json"),
            "cutoff": cutoff,
            "mean": mean,
            "ore_share": ore_share,
        }
        write_study(out, analytic_report(tables, parameters), tables, parameters)
    click.echo(json.dumps(result) if as_json else f"The SMU is {side:.1f} x {side:.1f} x {bench:g}")
