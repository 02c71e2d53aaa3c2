"""What `fit` and `estimate` share: choosing assays from a file, and fitting a model to them."""

import math
from dataclasses import dataclass
from pathlib import Path

import click

from gradecontrol.errors import InputError
from gradecontrol.formats import Holes, ReadOptions
from gradecontrol.formats.interval_files import composited, read_intervals
from gradecontrol.formats.samples import samples_of
from gradecontrol.geostats import DENSITY, GradeModel, Samples, fit_model
from gradecontrol.site import Site
from gradecontrol.site.proposal import doubts_about
from gradecontrol_cli.console import console, warn
from gradecontrol_cli.options import gathered
from gradecontrol_cli.reading import pairs, print_warnings


@dataclass(frozen=True)
class AssayChoices:
    grades: tuple[str, ...]
    domain: str | None
    density_column: str | None
    caps: tuple[str, ...]
    error_variances: dict[str, str]


_OPTIONS = (
    click.option(
        "--grade",
        "grades",
        metavar="COL",
        multiple=True,
        help="The grade column. Repeat it for more variables.  [default: the site's variables]",
    ),
    click.option("--domain", metavar="COL", help="The column of domain codes."),
    click.option("--density-column", metavar="COL", help="Measured density, as one more variable."),
    click.option(
        "--cap",
        "caps",
        metavar="[COL=]GRADE",
        multiple=True,
        help="Higher assays count as this grade; 'none' keeps all.  [default: wild assays only]",
    ),
    click.option(
        "--error-variance",
        "error_variances",
        metavar="TYPE=VARIANCE",
        multiple=True,
        callback=pairs,
        help="A sample type's extra variance, as a share of the grade's.  [default: fitted]",
    ),
)


assay_options = gathered(AssayChoices, _OPTIONS)


def site_reading(site: Site | None, reading: ReadOptions) -> ReadOptions:
    return site.files.options_for(None, reading) if site else reading


def read_samples(
    path: Path,
    choices: AssayChoices,
    reading: ReadOptions,
    site: Site | None,
    *,
    collars: Path | None = None,
    surveys: Path | None = None,
    composite_height: float | None = None,
) -> tuple[Holes, Samples]:
    """In the site's units, if there is one. Intervals are composited if a height is given."""
    columns = {name: name for name in choices.grades or (site.variables if site else ())}
    if not columns:
        raise click.UsageError("Missing option '--grade'.")
    if site and (unknown := [name for name in columns if name not in {*site.variables, DENSITY}]):
        known = next(iter(site.variables))
        raise InputError(
            f"the site has no variable {unknown[0]!r}, only {', '.join(site.variables)}: "
            f"for another column name, give --grade {known} --column {known}={unknown[0]}"
        )
    if choices.density_column:
        columns[DENSITY] = DENSITY
        reading = reading.overridden_by(ReadOptions(columns={DENSITY: choices.density_column}))
    holes, reports = read_intervals(
        path,
        list(columns),
        site_reading(site, reading),
        collars=collars,
        surveys=surveys,
        domain=choices.domain,
        units={name: variable.unit for name, variable in site.variables.items()} if site else None,
        length_unit=site.length_unit if site else None,
    )
    for report in reports:
        print_warnings(report)
    if composite_height:
        holes = composited(holes, composite_height, by_domain=bool(choices.domain))
    return holes, samples_of(holes, by_domain=bool(choices.domain))


def fit_samples(samples: Samples, choices: AssayChoices) -> GradeModel:
    caps = {}
    for text in choices.caps:
        name, _, grade = text.rpartition("=")
        cap = None if grade.lower() == "none" else number(grade, "--cap", above_zero=True)
        caps[name or next(iter(samples.values))] = cap
    errors = {code: number(v, "--error-variance") for code, v in choices.error_variances.items()}
    if unknown := sorted(set(errors) - set(samples.types.tolist())):
        raise InputError(f"no sample has the type {unknown[0]!r}: see --column sample_type=COL")
    with console.status(f"Fitting the grade model to {len(samples):,} samples"):
        model = fit_model(samples, caps=caps, error_variances=errors)
    for doubt in doubts_about(model, samples):
        warn(doubt)
    return model


def number(text: str, option: str, *, above_zero: bool = False) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf or (above_zero and value == 0):
        raise InputError(
            f"{option} needs a number {'above' if above_zero else 'from'} 0, not {text!r}"
        )
    return value


def keep_inputs(out: Path, *inputs: Path | None) -> None:
    if out.exists() and any(path and out.samefile(path) for path in inputs):
        raise InputError(f"{out} is an input: choose another --out")
