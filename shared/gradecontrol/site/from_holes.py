"""A first site, from a file of past blastholes."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from gradecontrol.errors import InputError
from gradecontrol.formats import ReadOptions, read_holes
from gradecontrol.formats.samples import samples_of
from gradecontrol.geostats import DENSITY, Method, Samples
from gradecontrol.geostats.fitting import FEWEST_TO_FIT
from gradecontrol.layout import Benches, bench_spacing, find_benches
from gradecontrol.site import Site
from gradecontrol.site.files import FileSettings
from gradecontrol.site.proposal import propose_site
from gradecontrol.site.reconciliation import LongTermModel, ReconciliationSettings
from gradecontrol.units import METRES_PER, GradeUnit, LengthUnit

ABOVE_MIDDLE = {"middle": 0.0, "collar": 0.5, "toe": -0.5}
Warn = Callable[[str], None]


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


def site_from_holes(
    path: Path, choices: SiteChoices, reading: ReadOptions, folder: Path, warn: Warn
) -> NewSite:
    """Settings and a fitted model for a site in `folder`. Nothing is written."""
    cutoffs = _cutoffs(choices.cutoffs)
    main = choices.grades[0]
    columns = [*choices.grades, *filter(None, [choices.density_column])]
    wanted_unit = {main: choices.grade_unit} if choices.grade_unit else None
    read = read_holes(
        path, columns, reading, domain=choices.domain, units=wanted_unit, length_unit=choices.units
    )
    for warning in read.report.warnings:
        warn(f"{read.report.name}: {warning}")
    length_unit = choices.units or read.length_unit or "m"
    units: dict[str, GradeUnit] = {name: read.units[name] or "%" for name in choices.grades}
    units[main] = choices.grade_unit or units[main]
    _check_grades(path, read.grades, units, cutoffs, warn)

    elevation = np.zeros(len(read)) if read.elevation is None else read.elevation
    benches = find_benches(
        elevation, height=choices.bench_height, metres_per_unit=METRES_PER[length_unit]
    )
    if benches.assumed:
        warn(
            f"the holes lie on one bench, taken as {benches.height:g} {length_unit} high: "
            "--bench-height sets it"
        )
    drop = ABOVE_MIDDLE[choices.elevation_at or "middle"] * benches.height
    benches = Benches(benches.height, benches.floors - drop)
    holes = samples_of(read, by_domain=bool(choices.domain)).replace(
        coordinates=np.column_stack([read.easting, read.northing, elevation - drop]),
        values={DENSITY if n == choices.density_column else n: read.grades[n] for n in columns},
    )
    if (assays := len(holes.having(main))) < FEWEST_TO_FIT:
        warn(f"{assays} assays are too few to show how grades vary: refit when there are more")
    spacing = bench_spacing(holes.coordinates, benches)
    site = propose_site(
        holes,
        units=units,
        cutoffs=cutoffs,
        spacing=spacing,
        length_unit=length_unit,
        block_size=choices.block_size,
        width=choices.width,
        method=choices.method,
        name=choices.name or folder.resolve().name,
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


def _cutoffs(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"--cutoffs {text!r} is not one or two numbers, such as 0.3,0.45"
        ) from None


def _check_grades(
    path: Path,
    grades: dict[str, Any],
    units: dict[str, GradeUnit],
    cutoffs: list[float],
    warn: Warn,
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
