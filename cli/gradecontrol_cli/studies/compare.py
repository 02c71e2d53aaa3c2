from pathlib import Path
from typing import Any

import click

from gradecontrol.diglimits import LimitSettings
from gradecontrol.economics import Economics
from gradecontrol.geostats import METHODS, EstimationSettings
from gradecontrol.layout import bench_spacing, find_benches
from gradecontrol.reports.studies import compare_report
from gradecontrol.studies import CompareSettings, compare_on_holes, compare_on_reference
from gradecontrol_cli.console import print_table, progress
from gradecontrol_cli.studies.common import POSITIVE, Subject, numbers, study_options, write_study
from gradecontrol_cli.studies.grounds import exhaustive_reference, simulated_reference

_AGAINST = {
    "held-out": "its own held-out holes",
    "exhaustive": "its true grades, with simulated drilling",
    "simulated": "a reference simulated through its samples",
}


@click.command("compare")
@click.option(
    "--cutoffs", callback=numbers, metavar="A[,B]", help="[default: the site's economics]"
)
@click.option(
    "--price",
    type=POSITIVE,
    help="With cutoffs: the money that one unit of grade earns in a tonne.",
)
@click.option(
    "--against",
    type=click.Choice(list(_AGAINST)),
    default="held-out",
    help="FILE's own holes; FILE as one bench of true cells; or a reference simulated from FILE.",
)
@click.option(
    "--method",
    "methods",
    type=click.Choice(METHODS),
    metavar="METHOD",
    multiple=True,
    help="Repeat it.  [default: all]",
)
@click.option(
    "--baseline",
    type=click.Choice(METHODS),
    metavar="METHOD",
    default="inverse_distance",
    help="The method in use today.",
)
@click.option(
    "--spacings",
    callback=numbers,
    metavar="A,B,...",
    help="Of the holes.  [default: FILE's own, or 10 m on a reference]",
)
@click.option(
    "--errors",
    callback=numbers,
    metavar="A,B,...",
    default="0",
    help="Added sampling errors, as relative deviations.",
)
@click.option(
    "--width",
    type=POSITIVE,
    help="The mining width on a reference.  [default: the site's, or 3 blocks]",
)
@click.option("--repeats", type=int, default=5, help="Folds, or positions of the drill pattern.")
@study_options
def command(
    subject: Subject,
    out: Path,
    as_json: bool,
    cutoffs: tuple[float, ...],
    against: str,
    spacings: tuple[float, ...],
    width: float | None,
    **options: Any,
) -> None:
    """Measure what each grade-control method loses, and what switching would save.

    \b
    Example:
      gradecontrol study compare holes.csv --grade Cu --cutoffs 0.3,0.45 --price 80 --out compare
    """
    site, samples, variable = subject.site, subject.samples, subject.variable
    economics = (
        site.economics if site and not cutoffs else Economics.from_cutoffs(variable, cutoffs)
    )
    height, spacing = subject.height, float(round(10 / subject.metres_per_unit))
    if against == "held-out":
        benches = find_benches(
            samples.coordinates[:, 2],
            height=subject.bench_height,
            metres_per_unit=subject.metres_per_unit,
        )
        height, spacing = (
            benches.height,
            float(f"{bench_spacing(samples.coordinates, benches):.3g}"),
        )
    spacings = tuple(sorted(set(spacings or [spacing])))
    estimation = site.estimation if site else EstimationSettings(block_size=spacings[0] / 2)
    limits = (
        site.limits
        if site and not width
        else LimitSettings(width=width or 3 * estimation.block_size)
    )
    given = {name: value for name, value in options.items() if value not in (None, ())}
    settings = CompareSettings(
        economics=economics, spacings=spacings, estimation=estimation, limits=limits, **given
    )
    if against == "held-out":
        tonnes = spacing**2 * height * subject.metres_per_unit**3 * subject.density
        tables = compare_on_holes(
            samples,
            variable,
            settings,
            spacing=spacing,
            bench_height=height,
            tonnes_per_hole=tonnes,
            track=progress,
        )
    elif against == "exhaustive":
        tables = compare_on_reference(exhaustive_reference(subject), settings, progress)
    else:
        reference = simulated_reference(subject, subject.model(), spacings[0], settings.seed)
        tables = compare_on_reference(reference, settings, progress)

    money = "money" if options["price"] else economics.profit_unit
    parameters = subject.parameters() | {
        "against": _AGAINST[against],
        "money": money,
        "bench_height": height,
    }
    parameters |= settings.model_dump(
        mode="json", exclude={"limits"} if against == "held-out" else None
    )
    text = write_study(out, compare_report(tables, parameters), tables, parameters)
    if as_json:
        click.echo(text)
        return
    print_table(
        ["Method", "Spacing", "Error", "Loss", "Ratio", "Saving", "+/-"],
        [
            (
                r["method"],
                f"{r['spacing']:g}",
                f"{r['sampling_error']:.0%}",
                r["loss"],
                r["loss_ratio"],
                r["saving"],
                r["saving_standard_error"],
            )
            for r in tables["summary"]
        ],
    )
    click.echo(f"Loss and saving are in {money}. Ratio and saving are against {settings.baseline}.")
