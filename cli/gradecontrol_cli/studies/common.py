"""What the studies share: their input, and how their results are written."""

import hashlib
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import click

from gradecontrol.errors import InputError
from gradecontrol.formats import ReadOptions, write_csv
from gradecontrol.formats.roles import usual_unit
from gradecontrol.geostats import DENSITY, GradeModel, Samples
from gradecontrol.reports.page import Page
from gradecontrol.site import Site, read_site
from gradecontrol.studies.progress import Table
from gradecontrol.units import METRES_PER, GradeUnit, LengthUnit
from gradecontrol_cli.assays import AssayChoices, assay_options, fit_samples, number, read_samples
from gradecontrol_cli.options import FOLDER, INPUT, POSITIVE
from gradecontrol_cli.reading import reading_options

json_option = click.option("--json", "as_json", is_flag=True, help="Print the tables as JSON.")


@dataclass(frozen=True)
class Subject:
    """The file that is studied, and the site whose settings fill in what options leave out."""

    path: Path
    samples: Samples
    choices: AssayChoices
    site: Site | None
    folder: Path | None
    length_unit: LengthUnit
    grade_unit: GradeUnit
    density: float
    bench_height: float | None

    @property
    def variable(self) -> str:
        return next(iter(self.samples.values))

    @property
    def metres_per_unit(self) -> float:
        return METRES_PER[self.length_unit]

    @property
    def height(self) -> float:
        return self.bench_height or round(10 / self.metres_per_unit)

    def model(self) -> GradeModel:
        return fit_samples(self.samples, self.choices)

    def parameters(self) -> dict[str, Any]:
        with self.path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        return {
            "source": self.path.name,
            "source_sha256": digest,
            "samples": len(self.samples.having(self.variable)),
            "variable": self.variable,
            "domain_column": self.choices.domain,
            "length_unit": self.length_unit,
            "density": self.density,
        }


def study_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the file and its options to a command, which receives them as `subject`."""

    def gathered(
        file: Path,
        folder: Path | None,
        units: LengthUnit | None,
        density: float | None,
        bench_height: float | None,
        choices: AssayChoices,
        reading: ReadOptions,
        **options: Any,
    ) -> None:
        site = read_site(folder) if folder else None
        holes, samples = read_samples(file, choices, reading, site)
        main = next(iter(samples.values))
        samples = samples.replace(
            values={
                name: grades for name, grades in samples.values.items() if name in (main, DENSITY)
            }
        )
        if not len(samples.having(main)):
            raise InputError(f"{file}: the column {main} has no assays")
        subject = Subject(
            file,
            samples,
            choices,
            site,
            folder,
            site.length_unit if site else units or holes.length_unit or "m",
            holes.units[main] or usual_unit(main),
            density or (site.density if site else 2.6),
            bench_height or (site.bench_height if site else None),
        )
        command(subject=subject, **options)

    gathered.__doc__ = command.__doc__
    decorated: Callable[..., None] = gathered
    for add in (
        reading_options,
        assay_options,
        json_option,
        click.option(
            "--seed", type=click.IntRange(0, 2**32), default=0, help="Of every random draw."
        ),
        click.option("--bench-height", type=POSITIVE, help="[default: the site's, or 10 m]"),
        click.option("--density", type=POSITIVE, help="In t/m3.  [default: the site's, or 2.6]"),
        click.option(
            "--units",
            type=click.Choice(get_args(LengthUnit)),
            help="Of the coordinates.  [default: m]",
        ),
        click.option(
            "--site",
            "folder",
            type=click.Path(path_type=Path),
            help="Take units, economics and limits from this site.",
        ),
        click.option(
            "--out", type=FOLDER, required=True, help="The folder for the report and tables."
        ),
        click.argument("file", type=INPUT),
    ):
        decorated = add(decorated)
    return decorated


def numbers(_: click.Context, parameter: click.Parameter, text: str | None) -> tuple[float, ...]:
    """The callback of an option such as 5,10,20."""
    return tuple(number(part, parameter.opts[0]) for part in text.split(",")) if text else ()


def write_study(
    out: Path, page: Page, tables: Mapping[str, Table], parameters: Mapping[str, Any]
) -> str:
    """Returns the JSON that it wrote."""
    page.write(out / "report.html")
    for name, rows in tables.items():
        write_csv(out / f"{name}.csv", rows, decimals=6)
    plain = {
        name: [{key: _finite(value) for key, value in row.items()} for row in rows]
        for name, rows in tables.items()
    }
    text = json.dumps({**plain, "parameters": parameters}, indent=1)
    (out / "study.json").write_text(text + "\n", encoding="utf-8")
    click.echo(f"The report is {out / 'report.html'}", err=True)
    return text


def _finite(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value
