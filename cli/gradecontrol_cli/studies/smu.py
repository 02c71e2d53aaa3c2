from pathlib import Path
from typing import Any

import click

from gradecontrol.diglimits import LimitSettings
from gradecontrol.geostats import METHODS
from gradecontrol.reports.studies import smu_report
from gradecontrol.studies import SmuSettings, SmuTrial, match_production, smu_tables, smu_trial
from gradecontrol_cli.console import print_table, progress
from gradecontrol_cli.studies.common import POSITIVE, Subject, numbers, study_options, write_study
from gradecontrol_cli.studies.grounds import exhaustive_reference, mined_ground, simulated_reference

_SIZES_IN_SPACINGS = (0.5, 1, 1.5, 2, 2.5, 3, 4, 5)


@click.command("smu")
@click.option(
    "--cutoff", type=POSITIVE, help="Between ore and waste.  [default: the site's lowest]"
)
@click.option(
    "--exhaustive", is_flag=True, help="FILE is the reference itself: one bench of cells."
)
@click.option("--production", is_flag=True, help="Match what --site has really hauled.")
@click.option("--blasthole-spacing", type=POSITIVE, help="[default: 10 m]")
@click.option("--drillhole-spacing", type=POSITIVE, help="[default: five blasthole spacings]")
@click.option(
    "--sampling-error", type=float, default=0.05, help="Of blastholes, as a relative deviation."
)
@click.option(
    "--method",
    type=click.Choice(METHODS),
    default="ordinary_kriging",
    metavar="METHOD",
    help="Of grade control.",
)
@click.option(
    "--width", type=POSITIVE, help="The mining width.  [default: the site's, or one spacing]"
)
@click.option("--erosion", type=float, default=0.0, help="Pull the ore limits in by this.")
@click.option("--dilation", type=float, default=0.0, help="Then push them out by this.")
@click.option(
    "--sizes",
    callback=numbers,
    metavar="A,B,...",
    help="SMU sides.  [default: half a spacing to five]",
)
@click.option(
    "--other-cutoffs", callback=numbers, metavar="A,B,...", help="For the sensitivity to cutoff."
)
@click.option(
    "--digabilities",
    callback=numbers,
    metavar="A,B,...",
    help="From 0 to 1, for the sensitivity to digability.",
)
@click.option("--realisations", type=int, default=10, help="From the drillholes.")
@click.option(
    "--trials",
    type=click.IntRange(1, 100),
    default=8,
    help="References or drill patterns, to pool.",
)
@study_options
def command(
    subject: Subject,
    out: Path,
    as_json: bool,
    seed: int,
    exhaustive: bool,
    production: bool,
    trials: int,
    width: float | None,
    **options: Any,
) -> None:
    """Find the SMU size at which a block model predicts what grade control produces.

    A fine reference is simulated through the samples in FILE, drilled, and mined.

    \b
    Examples:
      gradecontrol study smu composites.csv --grade Cu --cutoff 0.8 --out smu
      gradecontrol study smu composites.csv --site north-pit --production --out smu
    """
    settings = _settings(subject, width, options)
    parameters = subject.parameters() | {"seed": seed, "bench_height": subject.height}
    if production:
        ore, benches = mined_ground(subject, min(settings.sizes), settings.realisations, seed)
        results = [SmuTrial([match_production(benches, ore, settings.cutoff, settings.sizes)])]
        parameters |= settings.model_dump(mode="json", include={"cutoff", "sizes", "realisations"})
    else:
        model = None if exhaustive else subject.model()
        results = []
        for trial in progress(range(seed, seed + trials), "Mining references"):
            reference = (
                simulated_reference(subject, model, settings.blasthole_spacing, trial)
                if model
                else exhaustive_reference(subject)
            )
            results.append(smu_trial(reference, settings, trial))
        parameters |= settings.model_dump(mode="json") | {
            "reference": "simulated" if model else "given"
        }
    tables = smu_tables(results)
    text = write_study(out, smu_report(results, tables, parameters), tables, parameters)
    if as_json:
        click.echo(text)
        return
    print_table(
        ["Matching", f"Best side ({subject.length_unit})", "Sides that fit", "Miss %"],
        [
            (
                f"{r['measure']} ({r['case']})",
                "none" if r["size"] is None else f"{r['size']:g}",
                "none" if r["size"] is None else f"{r['size_from']:g} to {r['size_to']:g}",
                "" if r["miss"] is None else f"{100 * r['miss']:+.1f}",
            )
            for r in tables["summary"]
        ],
    )


def _settings(subject: Subject, width: float | None, options: dict[str, Any]) -> SmuSettings:
    site = subject.site
    spacing = options["blasthole_spacing"] or round(10 / subject.metres_per_unit)
    cutoffs = filter(None, site.economics.marginal_cutoffs().values()) if site else ()
    defaults = {
        "cutoff": min(cutoffs, default=None),
        "blasthole_spacing": spacing,
        "drillhole_spacing": 5 * spacing,
        "sizes": [share * spacing for share in _SIZES_IN_SPACINGS],
        "block_size": spacing / 3,
        "limits": site.limits if site and not width else LimitSettings(width=width or spacing),
    }
    values = defaults | {name: value for name, value in options.items() if value not in (None, ())}
    if values["cutoff"] is None:
        raise click.UsageError("Missing option '--cutoff'.")
    return SmuSettings.model_validate(values)
