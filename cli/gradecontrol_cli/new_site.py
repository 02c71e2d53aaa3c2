"""From a file of holes to a site: what `init` and `replay` share."""

import os
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import wraps
from pathlib import Path
from typing import Any, Literal, get_args

import click
import numpy as np

from gradecontrol.errors import InputError
from gradecontrol.formats import ReadOptions, read_holes
from gradecontrol.geostats import DENSITY, METHODS, Method, Samples
from gradecontrol.geostats.fitting import FEWEST_TO_FIT
from gradecontrol.layout import Benches, bench_spacing, find_benches
from gradecontrol.site import Site
from gradecontrol.site.files import FileSettings
from gradecontrol.site.proposal import propose_site
from gradecontrol.site.reconciliation import LongTermModel, ReconciliationSettings
from gradecontrol.units import METRES_PER, GradeUnit, LengthUnit
from gradecontrol_cli.console import console, warn
from gradecontrol_cli.reading import print_warnings

_POSITIVE = click.FloatRange(min=0, min_open=True)
_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_ABOVE_MIDDLE = {"middle": 0.0, "collar": 0.5, "toe": -0.5}


@dataclass(frozen=True)
class SiteChoices:
    grades: tuple[str, ...]
    cutoffs: str
    units: LengthUnit | None
    grade_unit: GradeUnit | None
    domain: str | None
    density: float
    density_column: str | None
    bench_height: float | None
    elevation_at: Literal["middle", "collar", "toe"] | None
    block_size: float | None
    width: float | None
    method: Method
    long_term: Path | None
    long_term_grade: str | None
    name: str | None
    time_zone: str


@dataclass(frozen=True)
class NewSite:
    site: Site
    holes: Samples
    benches: Benches
    spacing: float
    blast_names: list[str] | None


_OPTIONS = [
    click.option(
        "--grade",
        "grades",
        metavar="COL",
        required=True,
        multiple=True,
        help="The grade column. Repeat it for more variables; cutoffs apply to the first.",
    ),
    click.option(
        "--cutoffs",
        metavar="A[,B]",
        required=True,
        help="One cutoff (waste, crusher) or two (waste, stockpile, crusher).",
    ),
    click.option(
        "--units",
        type=click.Choice(get_args(LengthUnit)),
        help="Of the coordinates.  [default: as the header says, or m]",
    ),
    click.option(
        "--grade-unit",
        type=click.Choice(get_args(GradeUnit)),
        help="Of the first grade and the cutoffs.  [default: as the header says, or %]",
    ),
    click.option("--domain", metavar="COL", help="A column of domains to model apart."),
    click.option("--density", type=_POSITIVE, default=2.6, help="Of the rock, in t/m3."),
    click.option("--density-column", metavar="COL", help="Estimate density from this column."),
    click.option("--bench-height", type=_POSITIVE, help="[default: found from the elevations]"),
    click.option(
        "--elevation-at",
        type=click.Choice(list(_ABOVE_MIDDLE)),
        help="Where on a hole its elevation was taken.  [default: middle]",
    ),
    click.option("--block-size", type=_POSITIVE, help="[default: half the hole spacing]"),
    click.option("--width", type=_POSITIVE, help="The mining width.  [default: about 10 m]"),
    click.option(
        "--method",
        type=click.Choice(METHODS),
        default="simulation",
        metavar="METHOD",
        help=f"One of {', '.join(METHODS)}.",
    ),
    click.option("--long-term", type=_FILE, help="A long-term block model to reconcile against."),
    click.option(
        "--long-term-grade", metavar="COL", help="Its grade column.  [default: as --grade]"
    ),
    click.option("--name", help="The site's name in events.  [default: the folder's name]"),
    click.option(
        "--time-zone", default="UTC", help="For shifts and months, such as Australia/Perth."
    ),
]


def site_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options, and passes them on as one argument, `choices`."""

    @wraps(command)
    def gathered(**arguments: Any) -> None:
        choices = SiteChoices(
            **{field.name: arguments.pop(field.name) for field in fields(SiteChoices)}
        )
        command(choices=choices, **arguments)

    decorated: Callable[..., None] = gathered
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated


def new_site(
    path: Path,
    choices: SiteChoices,
    reading: ReadOptions,
    folder: Path,
    default_name: str | None = None,
) -> NewSite:
    cutoffs = _cutoffs(choices.cutoffs)
    main = choices.grades[0]
    columns = [*choices.grades, *filter(None, [choices.density_column])]
    wanted_unit = {main: choices.grade_unit} if choices.grade_unit else None
    read = read_holes(
        path, columns, reading, domain=choices.domain, units=wanted_unit, length_unit=choices.units
    )
    print_warnings(read.report)
    length_unit = choices.units or read.length_unit or "m"
    units: dict[str, GradeUnit] = {name: read.units[name] or "%" for name in choices.grades}
    units[main] = choices.grade_unit or units[main]
    _check_grades(path, read.grades, units, cutoffs)

    elevation = np.zeros(len(read)) if read.elevation is None else read.elevation
    benches = find_benches(
        elevation, height=choices.bench_height, metres_per_unit=METRES_PER[length_unit]
    )
    if benches.assumed:
        warn(
            f"the holes lie on one bench, taken as {benches.height:g} {length_unit} high: "
            "--bench-height sets it"
        )
    drop = _ABOVE_MIDDLE[choices.elevation_at or "middle"] * benches.height
    benches = Benches(benches.height, benches.floors - drop)
    holes = Samples(
        np.column_stack([read.easting, read.northing, elevation - drop]),
        {
            DENSITY if name == choices.density_column else name: read.grades[name]
            for name in columns
        },
        ids=read.hole_ids,
        domains=read.domains if choices.domain else None,
        types=read.sample_types,
    )
    if (assays := len(holes.having(main))) < FEWEST_TO_FIT:
        warn(f"{assays} assays are too few to show how grades vary: refit when there are more")
    spacing = bench_spacing(holes.coordinates, benches)
    with console.status(f"Fitting the grade model to {len(holes):,} holes"):
        site = propose_site(
            holes,
            units=units,
            cutoffs=cutoffs,
            spacing=spacing,
            length_unit=length_unit,
            block_size=choices.block_size,
            width=choices.width,
            method=choices.method,
            name=choices.name or default_name or folder.resolve().name,
            time_zone=choices.time_zone,
            bench_height=benches.height,
            density=choices.density,
            reconciliation=_reconciliation(choices, folder),
            files=FileSettings(**reading.model_dump(), elevation_at=choices.elevation_at),
        )
    for entry in site.model.variables:
        if entry.cap and not entry.domain:
            capped = int((holes.column(entry.variable) > entry.cap).sum())
            warn(
                f"the model caps {entry.variable} at {entry.cap:g}, which lowers {capped} assay(s)"
            )
    names = (
        [name or "unnamed" for name in read.blasts] if read.blasts and any(read.blasts) else None
    )
    return NewSite(site, holes, benches, spacing, names)


def describe(new: NewSite) -> str:
    site, unit = new.site, new.site.length_unit
    return (
        f"{len(new.holes):,} holes about {new.spacing:.1f} {unit} apart, on "
        f"{len(set(new.benches.floors))} "
        f"bench(es) of {site.bench_height:g} {unit}. Blocks are {site.estimation.block_size:g} "
        f"{unit}, "
        f"the mining width {site.limits.width:g} {unit} and the density {site.density:g} t/m3."
    )


def _cutoffs(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"--cutoffs {text!r} is not one or two numbers, such as 0.3,0.45"
        ) from None


def _check_grades(
    path: Path, grades: dict[str, Any], units: dict[str, GradeUnit], cutoffs: list[float]
) -> None:
    for name, unit in units.items():
        if np.isnan(grades[name]).all():
            raise InputError(f"{path}: the column {name} has no assays")
        if unit == "%" and (highest := np.nanmax(grades[name])) > 100:
            raise InputError(
                f"{path}: {name} reaches {highest:g}, so it is not in %: give --grade-unit or "
                "--column-unit"
            )
    main = next(iter(units))
    lowest, highest = np.nanmin(grades[main]), np.nanmax(grades[main])
    if not lowest <= cutoffs[0] <= highest:
        warn(
            f"{main} runs from {lowest:g} to {highest:g}, all on one side of the cutoff "
            f"{cutoffs[0]:g}"
        )


def _reconciliation(choices: SiteChoices, folder: Path) -> ReconciliationSettings:
    if choices.long_term is None:
        if choices.long_term_grade:
            raise InputError("--long-term-grade needs --long-term")
        return ReconciliationSettings()
    main = choices.grades[0]
    model = LongTermModel(
        file=os.path.relpath(choices.long_term.resolve(), folder.resolve()),
        grades={main: choices.long_term_grade or main},
    )
    return ReconciliationSettings(models={"long-term": model})
