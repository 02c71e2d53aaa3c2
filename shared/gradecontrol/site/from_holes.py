"""A first site, from a file of past blastholes or RC intervals."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Literal

import numpy as np

from gradecontrol.errors import InputError
from gradecontrol.formats import Holes, ReadOptions
from gradecontrol.formats.interval_files import composited, has_intervals_within, read_intervals
from gradecontrol.formats.report import name_rows
from gradecontrol.formats.roles import substance, usual_unit
from gradecontrol.formats.samples import samples_of
from gradecontrol.geostats import DENSITY, Method, Samples
from gradecontrol.geostats.fitting import FEWEST_TO_FIT
from gradecontrol.layout import Benches, bench_spacing, find_benches
from gradecontrol.layout.benches import lone_elevations
from gradecontrol.site import Site
from gradecontrol.site.files import FileSettings
from gradecontrol.site.proposal import propose_site
from gradecontrol.site.reconciliation import LongTermModel, ReconciliationSettings
from gradecontrol.units import MASS_FRACTION_PER, METRES_PER, GradeUnit, LengthUnit
from gradecontrol.values import Bools

ABOVE_MIDDLE = {"middle": 0.0, "collar": 0.5, "toe": -0.5}
_RICHEST_USUAL = {"au": 1e-4, "ag": 3e-3, "mo": 0.02, "co": 0.05, "as": 0.1, "ni": 0.1, "cu": 0.2}
"""As shares of the rock: a median above these is in another unit than was assumed."""
_LOWEST_BENCH_M, _USUAL_BENCH_M = 4.0, 10.0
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
    path: Path,
    choices: SiteChoices,
    reading: ReadOptions,
    folder: Path,
    warn: Warn,
    *,
    flitches: int = 1,
    collars: Path | None = None,
    surveys: Path | None = None,
) -> NewSite:
    """Settings and a fitted model for a site in `folder`. Nothing is written."""
    cutoffs = _cutoffs(choices.cutoffs)
    if not 0.5 <= choices.density <= 10:
        raise InputError(
            f"--density is in t/m3, on sites in feet too, and no rock's is {choices.density:g}"
        )
    main = choices.grades[0]
    columns = [*choices.grades, *filter(None, [choices.density_column])]
    wanted_unit = {main: choices.grade_unit} if choices.grade_unit else None
    read, reports = read_intervals(
        path,
        columns,
        reading,
        collars=collars,
        surveys=surveys,
        domain=choices.domain,
        units=wanted_unit,
        length_unit=choices.units,
    )
    for report in reports:
        for warning in report.warnings:
            warn(f"{report.name}: {warning}")
    length_unit = choices.units or read.length_unit or "m"
    units = {name: read.units[name] or usual_unit(name) for name in choices.grades}
    units[main] = choices.grade_unit or units[main]
    _check_grades(path, read, units, cutoffs, warn)
    grades = {DENSITY if n == choices.density_column else n: read.grades[n] for n in columns}
    read, by_domain = replace(read, grades=grades), bool(choices.domain)
    lowest_bench = choices.bench_height or _LOWEST_BENCH_M / METRES_PER[length_unit]
    if collars or has_intervals_within(read, np.inf if flitches > 1 else lowest_bench):
        height = choices.bench_height or round(_USUAL_BENCH_M / METRES_PER[length_unit])
        if not choices.bench_height:
            warn(
                f"intervals show no benches, so they are taken as {height:g} {length_unit} "
                "high: --bench-height sets it"
            )
        read = composited(read, height / flitches, by_domain=by_domain)
        holes, kept = samples_of(read, by_domain=by_domain), np.ones(len(read), dtype=bool)
        benches, slices = (
            Benches(step, holes.coordinates[:, 2] // step * step)
            for step in (height, height / flitches)
        )
    else:
        holes = samples_of(read, by_domain=by_domain)
        holes, benches, kept = _on_benches(holes, read, choices, length_unit, warn)
        slices = benches
        if flitches > 1:
            warn("the file has no intervals, so the model cannot show how flitches differ")
    if (assays := len(holes.having(main))) < FEWEST_TO_FIT:
        warn(f"{assays} assays are too few to show how grades vary: refit when there are more")
    spacing = bench_spacing(holes.coordinates, slices)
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
        flitches=flitches,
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
    names = [name or "unnamed" for name in compress(read.blasts or [], kept)]
    return NewSite(site, holes, benches, spacing, names if any(read.blasts or []) else None)


def _on_benches(
    holes: Samples, read: Holes, choices: SiteChoices, unit: LengthUnit, warn: Warn
) -> tuple[Samples, Benches, Bools]:
    """The holes at their samples' middles, their benches, and which of those read are kept."""
    places, elevation = holes.coordinates[:, :2], holes.coordinates[:, 2]
    benches = find_benches(
        elevation, height=choices.bench_height, metres_per_unit=METRES_PER[unit], places=places
    )
    if benches.assumed:
        warn(
            f"the holes lie on one bench, taken as {benches.height:g} {unit} high: "
            "--bench-height sets it"
        )
    kept = ~lone_elevations(elevation, benches)
    if not kept.all():
        warn(
            f"{read.report.name}: left out, as it lies on no bench: look for a mistyped elevation "
            f"({name_rows(read.rows[~kept])})"
        )
    taken_at = choices.elevation_at or ("collar" if read.at_collar else "middle")
    drop = ABOVE_MIDDLE[taken_at] * benches.height
    middles = holes.replace(coordinates=np.column_stack([places, elevation - drop]))
    return middles[kept], Benches(benches.height, benches.floors[kept] - drop), kept


def _cutoffs(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"--cutoffs {text!r} is not one or two numbers, such as 0.3,0.45"
        ) from None


def _check_grades(
    path: Path,
    read: Holes,
    units: dict[str, GradeUnit],
    cutoffs: list[float],
    warn: Warn,
) -> None:
    grades = read.grades
    for name, unit in units.items():
        if np.isnan(grades[name]).all():
            raise InputError(f"{path}: the column {name} has no assays")
        if unit == "%" and (highest := np.nanmax(grades[name])) > 100:
            raise InputError(
                f"{path}: {name} reaches {highest:g}, so it is not in %: give --grade-unit or "
                "--column-unit"
            )
        usual, most = np.nanmedian(grades[name]), _RICHEST_USUAL.get(substance(name), np.inf)
        if not read.units[name] and usual * MASS_FRACTION_PER[unit] > most:
            raise InputError(
                f"{path}: {name} states no unit, and no mine's is usually {usual:g} {unit}: say "
                f"what it is in with --column-unit '{name}=UNIT'"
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
