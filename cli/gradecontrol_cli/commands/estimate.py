from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np
from pydantic import ValidationError
from scipy.spatial import KDTree

from gradecontrol.errors import InputError, describe
from gradecontrol.formats import Holes, ReadOptions, read_points, read_table, write_csv
from gradecontrol.geostats import (
    DENSITY,
    METHODS,
    EstimationSettings,
    GradeModel,
    PointEstimate,
    Samples,
    SearchPass,
    estimate_points,
)
from gradecontrol.geostats.experimental import usual_lag
from gradecontrol.geostats.samples import as_points
from gradecontrol.site import Site, read_site
from gradecontrol.values import Floats
from gradecontrol_cli.assays import (
    AssayChoices,
    assay_options,
    fit_samples,
    keep_inputs,
    number,
    read_samples,
    site_reading,
)
from gradecontrol_cli.console import console, warn
from gradecontrol_cli.options import INPUT, OUTPUT, POSITIVE
from gradecontrol_cli.reading import print_warnings, reading_options

_SHORT_NAMES = {
    "sgs": "simulation",
    "ok": "ordinary_kriging",
    "sk": "simple_kriging",
    "ik": "indicator_kriging",
    "bei": "breakeven_indicator",
    "idw": "inverse_distance",
    "nn": "nearest",
}


class MethodChoice(click.Choice[str]):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        name = str(value).lower().replace("-", "_")
        return super().convert(_SHORT_NAMES.get(name, name), param, ctx)


@click.command("estimate")
@click.argument("samples_file", metavar="SAMPLES", type=INPUT)
@click.option("--at", "points_file", required=True, type=INPUT, help="The points to estimate.")
@click.option("--out", required=True, type=OUTPUT, help="A CSV file.")
@assay_options
@click.option(
    "--method",
    type=MethodChoice(METHODS),
    metavar="NAME",
    help=f"One of {', '.join(METHODS)}.  [default: the site's, or simulation]",
)
@click.option(
    "--site", "folder", type=click.Path(path_type=Path), help="Use this site's model and settings."
)
@click.option("--model", "model_file", type=INPUT, help="Use a model.json from `gradecontrol fit`.")
@click.option(
    "--search",
    metavar="RADIUS,MIN,MAX",
    multiple=True,
    help="A search pass, for methods other than simulation. Repeat it for wider ones.",
)
@click.option(
    "--soft",
    "soft_distance",
    type=click.FloatRange(min=0),
    metavar="DISTANCE",
    help="Samples this near to a domain's own inform it too.  [default: hard boundaries]",
)
@click.option("--power", type=POSITIVE, help="For inverse_distance.  [default: 3]")
@click.option("--block-size", type=POSITIVE, help="For block_average.  [default: the spacing]")
@click.option("--cutoffs", metavar="GRADES", help="For breakeven_indicator, such as 0.3,0.45.")
@click.option(
    "--bench-height",
    type=POSITIVE,
    help="Keep inverse distance, nearest and the averages to each point's own bench.",
)
@click.option(
    "--indirect",
    metavar="COL",
    help="Estimate grade x COL and COL, and divide. COL is density, or length x density.",
)
@reading_options
def command(
    samples_file: Path,
    points_file: Path,
    out: Path,
    choices: AssayChoices,
    folder: Path | None,
    model_file: Path | None,
    search: tuple[str, ...],
    cutoffs: str | None,
    bench_height: float | None,
    indirect: str | None,
    reading: ReadOptions,
    **changes: Any,
) -> None:
    """Estimate what a sample would assay at each point: mean, p10 and p90.

    The model is fitted to SAMPLES unless --site or --model gives one. Without an elevation
    column, the estimate is in 2D.

    \b
    Example:
      gradecontrol estimate holes.csv --grade Cu --at planned.csv --out grades.csv
    """
    keep_inputs(out, samples_file, points_file, model_file)
    site = read_site(folder) if folder else None
    if (site or model_file) and (choices.caps or choices.error_variances):
        raise InputError("--cap and --error-variance belong to a fit: a given model has its own")
    holes, samples = read_samples(samples_file, choices, reading, site)
    reading = site_reading(site, reading)
    points = _read_points(points_file, reading, choices.domain, site, holes)
    targets = as_points(points.coordinates)
    if (holes.elevation is None) != (points.elevation is None):
        flat = samples_file if holes.elevation is None else points_file
        warn(f"{flat} has no elevation, so the estimate is in 2D")
        samples = samples.replace(coordinates=samples.coordinates[:, :2])
        targets = as_points(targets[:, :2])

    main = next(iter(samples.values))
    settings = _settings(site, samples, search, changes)
    breakevens = _cutoffs(cutoffs, site, main) if settings.method == "breakeven_indicator" else []
    masses = _masses(samples_file, indirect, reading, holes, samples, settings)
    model = _read_model(model_file) if model_file else site.model if site else None
    model = model or fit_samples(samples, choices)
    if model.domains and not choices.domain:
        warn("the model's domains are not used without --domain")
    with console.status(f"Estimating {len(points):,} points"):
        estimates = estimate_points(
            samples,
            targets,
            model,
            settings,
            variables=list(samples.values),
            domains=points.domains if choices.domain else None,
            cutoffs={main: breakevens},
            bench_height=bench_height or (site.bench_height if site else None),
            masses=masses,
        )
    distance = KDTree(samples.having(main).coordinates).query(targets)[0]
    _warn_of_guesses(estimates[main], distance, samples)
    columns: dict[str, Any] = {"id": points.hole_ids}
    columns |= dict(zip("xyz", points.coordinates.T, strict=False))
    for name, estimate in estimates.items():
        prefix = "" if name == main else f"{name}_"
        columns |= {
            prefix + part: _short(getattr(estimate, part)) for part in ("mean", "p10", "p90")
        }
    write_csv(
        out, columns | {"distance": _short(distance), "informed": estimates[main].informed * 1}
    )
    click.echo(f"Estimated {len(points):,} points by {settings.method}: {out}")


def _read_points(
    path: Path, reading: ReadOptions, domain: str | None, site: Site | None, holes: Holes
) -> Holes:
    coded = domain is not None and read_table(path, reading).find_named(domain) is not None
    if domain and not coded:
        warn(f"{path} has no column {domain}, so each point takes the nearest sample's domain")
    unit = site.length_unit if site else holes.length_unit
    points = read_points(path, reading, domain=domain if coded else None, length_unit=unit)
    print_warnings(points.report)
    return points if coded else replace(points, domains=None)


def _read_model(path: Path) -> GradeModel:
    try:
        return GradeModel.model_validate_json(path.read_bytes())
    except ValidationError as error:
        raise InputError(f"{path}: {describe(error)}") from error


def _settings(
    site: Site | None, samples: Samples, search: tuple[str, ...], changes: dict[str, Any]
) -> EstimationSettings:
    usual = dict(site.estimation) if site else {"block_size": usual_lag(samples.coordinates)}
    changes = {name: value for name, value in changes.items() if value is not None}
    if search:
        changes["passes"] = [_search_pass(text) for text in search]
    settings = EstimationSettings.model_validate(usual | changes)
    if search and settings.method == "simulation":
        raise InputError("simulation has no search passes: give another --method with --search")
    return settings


def _search_pass(text: str) -> SearchPass:
    parts = text.split(",")
    if len(parts) != 3:
        raise InputError(f"--search {text!r} is not RADIUS,MIN,MAX, such as 30,4,16")
    stated = zip(("radius", "min_samples", "max_samples"), parts, strict=True)
    return SearchPass.model_validate({name: part for name, part in stated if part.strip()})


def _cutoffs(text: str | None, site: Site | None, main: str) -> list[float]:
    if text:
        return [number(part, "--cutoffs") for part in text.split(",")]
    if site and main == site.main_variable:
        return [grade for grade in site.economics.marginal_cutoffs().values() if grade]
    warn("without --cutoffs, breakeven_indicator has one class and equals ordinary kriging")
    return []


def _masses(
    path: Path,
    column: str | None,
    reading: ReadOptions,
    holes: Holes,
    samples: Samples,
    settings: EstimationSettings,
) -> Floats | None:
    if settings.method == "simulation":
        if column:
            raise InputError("simulation has no weights to make indirect: give another --method")
        return None
    if column:
        table = read_table(path, reading)
        masses = table.numbers(column)[np.isin(table.rows, holes.rows)]
    elif settings.density_weighting == "indirect" and DENSITY in samples.values:
        masses = samples.column(DENSITY)
    else:
        return None
    if not (measured := masses > 0).any():
        raise InputError(f"{path}: the column {column} has no value above zero")
    if lacking := int((~measured & ~np.isnan(next(iter(samples.values.values())))).sum()):
        warn(f"{lacking:,} samples have no {column or DENSITY}, and take the mean of the rest")
    return np.where(measured, masses, masses[measured].mean())


def _warn_of_guesses(estimate: PointEstimate, distance: Floats, samples: Samples) -> None:
    if lost := int((~estimate.informed).sum()):
        warn(f"{lost:,} point(s) have no sample in their search or domain: see the column informed")
    extent = np.linalg.norm(np.ptp(samples.coordinates, axis=0))
    if extent and (far := int((distance > extent).sum())):
        warn(f"{far:,} point(s) lie far outside the samples: are both files on the same grid?")


def _short(values: Floats) -> list[float]:
    return [float(f"{value:.6g}") for value in values]
