import tomllib
from pathlib import Path
from typing import Any

import click
from pydantic import ValidationError

from gradecontrol.errors import InputError, describe
from gradecontrol.formats import write_csv
from gradecontrol.reports.studies import classify_report
from gradecontrol.studies import (
    CATEGORIES,
    Classification,
    ClassifySettings,
    Criteria,
    classify,
    given_model,
)
from gradecontrol.studies.classification import drill_spacing
from gradecontrol_cli.console import print_table, progress
from gradecontrol_cli.options import INPUT
from gradecontrol_cli.studies.common import POSITIVE, Subject, study_options, write_study


@click.command("classify")
@click.option(
    "--settings",
    "settings_file",
    type=INPUT,
    help="A TOML file of criteria, variograms and any of the settings below.",
)
@click.option(
    "--block-size", type=POSITIVE, help="In plan.  [default: a third of the drill spacing]"
)
@click.option("--realisations", type=int, help="[default: 49]")
@click.option("--annual-tonnes", type=POSITIVE, help="[default: a tenth of the model]")
@click.option("--margin", type=float, help="Widen the samples' bounding box by this, in plan.")
@click.option("--reach", type=POSITIVE, help="Leave out blocks this far from every sample.")
@study_options
def command(
    subject: Subject,
    settings_file: Path | None,
    out: Path,
    as_json: bool,
    seed: int,
    **options: Any,
) -> None:
    """Classify a block model by eight criteria, side by side.

    FILE holds composites with elevations.

    \b
    Example:
      gradecontrol study classify composites.csv --grade Cu --bench-height 12 --out classes
    """
    settings = _settings(subject, settings_file, options | {"seed": seed or None})
    samples, variable = subject.samples, subject.variable
    model = (
        given_model(samples, variable, settings.variogram)
        if settings.variogram
        else subject.model()
    )
    result = classify(samples, variable, model, settings, progress)
    tables = {
        "inventory": result.inventory(),
        "curves": result.curves(),
        "thresholds": result.thresholds,
    }
    parameters = subject.parameters() | result.settings.model_dump(mode="json")
    parameters |= {"grid": result.grid.model_dump(), "model": model.model_dump(mode="json")}
    text = write_study(out, classify_report(result, tables, parameters), tables, parameters)
    _write_blocks(out / "blocks.csv", result)
    if as_json:
        click.echo(text)
        return
    rows = tables["inventory"]
    print_table(
        ["% of tonnes", *CATEGORIES],
        [
            (
                f"{rows[i]['thresholds']}: {rows[i]['criterion']}",
                *(row["tonnes_percent"] for row in rows[i : i + 3]),
            )
            for i in range(0, len(rows), 3)
        ],
    )


def _settings(subject: Subject, path: Path | None, options: dict[str, Any]) -> ClassifySettings:
    """Options come before the file, and the file before the defaults."""
    try:
        given = tomllib.loads(path.read_text(encoding="utf-8-sig")) if path else {}
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: {error}") from error
    options = options | {"bench_height": subject.bench_height}
    values: dict[str, Any] = {
        "bench_height": subject.height,
        "density": subject.density,
        "length_unit": subject.length_unit,
        "grade_unit": subject.grade_unit,
    }
    values |= given | {name: value for name, value in options.items() if value is not None}
    if not {"block_size", "criteria"} <= values.keys():
        spacing = drill_spacing(subject.samples.having(subject.variable), subject.height)
        values = {
            "block_size": float(f"{spacing / 3:.2g}"),
            "criteria": [Criteria.for_spacing(spacing)],
        } | values
    try:
        return ClassifySettings.model_validate(values)
    except ValidationError as error:
        raise InputError(f"{path or 'options'}: {describe(error)}") from error


def _write_blocks(path: Path, result: Classification) -> None:
    columns: dict[str, Any] = dict(
        zip(("easting", "northing", "elevation"), result.centres.T, strict=True)
    )
    columns |= {
        "tonnes": result.tonnes,
        "kriged": result.kriged,
        "kriging_variance": result.kriging_variance,
        "simulated": result.realisations.mean(axis=0),
        "conditional_variance": result.realisations.var(axis=0, ddof=1),
    }
    columns |= {
        f"{name}: {criterion}": [CATEGORIES[i] for i in found]
        for (name, criterion), found in result.categories.items()
    }
    write_csv(path, columns, decimals=5)
