import shutil
from pathlib import Path

import click
import numpy as np

from gradecontrol.errors import InputError
from gradecontrol.formats import Holes, ReadOptions
from gradecontrol.geostats import (
    Accuracy,
    Direction,
    EstimationSettings,
    GradeModel,
    Method,
    Samples,
    assign_folds,
    cross_validate,
)
from gradecontrol.geostats.fitting import FEWEST_TO_FIT
from gradecontrol.geostats.review import review_entry
from gradecontrol.reports import fitting
from gradecontrol.site import Site, read_site, site_file, update_site
from gradecontrol.site.proposal import refitted
from gradecontrol_cli.assays import AssayChoices, assay_options, fit_samples, read_samples
from gradecontrol_cli.console import print_table, progress, warn
from gradecontrol_cli.options import FOLDER, INPUT, POSITIVE, interval_tables
from gradecontrol_cli.reading import reading_options

_RIVALS: tuple[Method, ...] = ("ordinary_kriging", "inverse_distance")
_PREVIOUS = "previous model"


@click.command("fit")
@click.argument("samples_file", metavar="SAMPLES", type=INPUT)
@click.option(
    "--out",
    type=FOLDER,
    help="The folder for the report and the model.  [default: fit, in the site folder or here]",
)
@click.option(
    "--site",
    "folder",
    type=click.Path(path_type=Path),
    help="Write the model into this site. A running service takes it up as a new version.",
)
@click.option("--dry-run", is_flag=True, help="Compare with the site's model, and leave it alone.")
@interval_tables
@click.option(
    "--composite",
    "composite_height",
    type=POSITIVE,
    metavar="HEIGHT",
    help="Combine intervals into slices this high.  [default: the site's flitch, or leave them]",
)
@assay_options
@click.option(
    "--direction",
    "directions",
    metavar="AZIMUTH[,DIP[,TOLERANCE]]",
    multiple=True,
    help="Of an experimental variogram; down is negative.  [default: four level, and vertical]",
)
@click.option("--lag", type=POSITIVE, help="[default: the spacing]")
@click.option("--lags", default=15, type=click.IntRange(1, 200), help="How many lags to draw.")
@click.option("--folds", default=5, type=click.IntRange(0, 100), help="0 skips cross-validation.")
@reading_options
def command(
    samples_file: Path,
    out: Path | None,
    folder: Path | None,
    dry_run: bool,
    collars: Path | None,
    surveys: Path | None,
    composite_height: float | None,
    choices: AssayChoices,
    directions: tuple[str, ...],
    lag: float | None,
    lags: int,
    folds: int,
    reading: ReadOptions,
) -> None:
    """Fit transforms and variograms by domain, cross-validate them, and write a report.

    \b
    Examples:
      gradecontrol fit holes.csv --grade Cu --domain Rock --out fit
      gradecontrol fit holes.csv --site north-pit
    """
    if folds == 1:
        raise InputError("--folds needs at least 2, or 0 to skip cross-validation")
    site = read_site(folder) if folder else None
    out = out or (site_file(folder).parent if folder else Path()) / "fit"
    wanted = [_direction(text) for text in directions]
    height = composite_height or (site.bench_height / site.flitches if site else None)
    holes, samples = read_samples(
        samples_file,
        choices,
        reading,
        site,
        collars=collars,
        surveys=surveys,
        composite_height=height,
    )
    fewest = min(len(samples.having(name)) for name in samples.values)
    if site and not dry_run and fewest < FEWEST_TO_FIT:
        raise InputError(
            f"{samples_file}: {fewest} assays are too few to replace a site's model, "
            f"which takes {FEWEST_TO_FIT}"
        )
    model = fit_samples(samples, choices)
    reviews = [
        review_entry(entry, samples, directions=wanted, lag=lag, lags=lags)
        for entry in progress(model.variables, "Variograms")
    ]
    trials = _cross_validated(holes, samples, model, site, folds) if folds else {}

    out.mkdir(parents=True, exist_ok=True)
    (out / "model.json").write_text(model.model_dump_json(indent=1), encoding="utf-8")
    fitting.write_fit_tables(out, samples, reviews, trials)
    fitting.fit_report(samples_file.name, samples, model, reviews, trials).write(
        out / "report.html"
    )
    for name in model.names if trials else ():
        rows = [
            fitting.accuracy_row(label, Accuracy.of(estimates[name], samples.column(name)))
            for label, estimates in trials.items()
            if name in estimates
        ]
        print_table([name, *fitting.ACCURACY_COLUMNS], rows)
    click.echo(f"The report is {out / 'report.html'}")
    if site and folder and not dry_run:
        _adopt(folder, site, model, out)


def _direction(text: str) -> Direction:
    try:
        direction = Direction(*map(float, text.split(",")))
    except (TypeError, ValueError):
        direction = Direction(np.nan)
    if not (abs(direction.azimuth) <= 360 and abs(direction.dip) <= 90 and direction.tolerance > 0):
        raise InputError(f"--direction {text!r} is not degrees, such as 45 or 45,-30 or 45,-30,15")
    return direction


def _cross_validated(
    holes: Holes, samples: Samples, model: GradeModel, site: Site | None, count: int
) -> fitting.Trials:
    # A hole's number may come again in every blast.
    groups = np.char.add(samples.ids, np.array(holes.blasts or [""], dtype=str))
    if len(np.unique(groups)) < count:
        groups = np.arange(len(samples)).astype(str)
    if len(samples) < 2:
        return {}
    folds, usual = assign_folds(groups, count), site.estimation if site else EstimationSettings()
    runs: dict[str, tuple[GradeModel, Method]] = {"simulation": (model, "simulation")}
    if site and set(model.names) & set(site.model.names):
        runs[_PREVIOUS] = site.model, "simulation"
    runs |= {method: (model, method) for method in _RIVALS}
    return {
        label: cross_validate(
            samples,
            tried,
            folds,
            usual.by(method),
            variables=[name for name in model.names if name in tried.names],
            bench_height=site.bench_height / site.flitches if site else None,
        )
        for label, (tried, method) in progress(runs.items(), "Cross-validation")
    }


def _adopt(folder: Path, site: Site, fitted: GradeModel, out: Path) -> None:
    old, model = site.model, refitted(site.model, fitted)
    if model == old:
        click.echo("The site already has this model.")
        return
    if lost := sorted(set(old.domains) - set(model.domains)):
        warn(f"the domains {', '.join(lost)} no longer have models of their own: see --domain")
    shutil.copyfile(site_file(folder), out / "previous-site.toml")
    update_site(folder, model=model)
    click.echo(
        f"{site_file(folder)} has the new model. The old file is {out / 'previous-site.toml'}"
    )
