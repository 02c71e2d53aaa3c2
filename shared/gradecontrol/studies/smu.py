"""The block size at which free selection matches production (Leuangthong and others)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat
from shapely.geometry.base import BaseGeometry

from gradecontrol.diglimits import LimitSettings
from gradecontrol.economics import Economics
from gradecontrol.errors import InputError
from gradecontrol.geostats import (
    DENSITY,
    EstimationSettings,
    GradeModel,
    Method,
    Samples,
    estimate_blast,
    fit_model,
)
from gradecontrol.grid import BlockGrid
from gradecontrol.studies.control import destinations_of_cells, dig_areas, estimate_blasts
from gradecontrol.studies.pooling import PooledCurve
from gradecontrol.studies.progress import Table, Track, untracked
from gradecontrol.studies.reference import Reference, summed
from gradecontrol.values import Floats, Value

MEASURES = ("tonnes", "grade", "metal")


class SmuSettings(Value):
    """The drilling and mining of an SMU study. Lengths and grades are in the reference's units."""

    cutoff: PositiveFloat
    sizes: tuple[PositiveFloat, ...] = Field(min_length=2, max_length=50)
    """The SMU sides to try. The smallest is the size of the simulated blocks."""
    blasthole_spacing: PositiveFloat
    drillhole_spacing: PositiveFloat
    sampling_error: NonNegativeFloat = 0.05
    """The relative standard deviation of a blasthole assay."""
    method: Method = "ordinary_kriging"
    block_size: PositiveFloat
    """Of grade control."""
    limits: LimitSettings
    erosion: NonNegativeFloat = 0.0
    dilation: NonNegativeFloat = 0.0
    """The ore limits are pulled in by `erosion`, and then pushed out by `dilation`."""
    realisations: int = Field(default=10, ge=2, le=1000)
    other_cutoffs: tuple[PositiveFloat, ...] = ()
    digabilities: tuple[float, ...] = ()
    """Each is tried with polygon annealing, at the main cutoff."""


class Ore(NamedTuple):
    """The rock above a cutoff."""

    tonnes: float
    grade: float
    """NaN where there are no tonnes."""
    metal: float
    """Tonnes x grade."""

    @classmethod
    def of(cls, tonnes: float, metal: float) -> "Ore":
        return cls(float(tonnes), float(metal / tonnes) if tonnes else np.nan, float(metal))


class SimulatedBench(NamedTuple):
    """(realisations, rows, columns) amounts in square cells."""

    cell_size: float
    tonnes: Floats
    metal: Floats


@dataclass(frozen=True)
class Match:
    """Production, and the ore that free selection of each SMU size predicts."""

    case: str
    cutoff: float
    production: Ore
    sizes: list[float]
    foretold: list[Ore]

    def crossings(self, measure: str) -> list[float]:
        """Every size at which the curve meets production. There may be none, or several."""
        gaps, found = self._gaps(measure), []
        for index, (size, gap) in enumerate(zip(self.sizes, gaps, strict=True)):
            if gap == 0:
                found.append(size)
            elif index and gap * gaps[index - 1] < 0:
                found.append(
                    float(size - (size - self.sizes[index - 1]) * gap / (gap - gaps[index - 1]))
                )
        return found

    def nearest(self, measure: str) -> tuple[float | None, float | None]:
        """The size tried that comes nearest to production, and its relative miss."""
        gaps, target = self._gaps(measure), getattr(self.production, measure)
        if np.isnan(gaps).all() or not target:
            return None, None
        index = np.nanargmin(np.abs(gaps))
        return self.sizes[index], float(gaps[index] / target)

    def _gaps(self, measure: str) -> Floats:
        return np.array([getattr(ore, measure) for ore in self.foretold]) - getattr(
            self.production, measure
        )


@dataclass(frozen=True)
class SmuTrial:
    """One mined reference. The first match is that of the main cutoff and limits."""

    matches: list[Match]
    reference: Reference | None = None
    ore: BaseGeometry | None = field(default=None, repr=False)


def smu_trial(
    reference: Reference, settings: SmuSettings, seed: int = 0, track: Track = untracked
) -> SmuTrial:
    """Drill and mine `reference`, and match its ore to that of a model from the drillholes."""
    variable = reference.variable
    blastholes = reference.drill(settings.blasthole_spacing, settings.sampling_error, seed)
    drillholes = reference.drill(settings.drillhole_spacing, seed=seed + 1)
    model = fit_model(blastholes)
    control = EstimationSettings(
        method=settings.method,
        block_size=settings.block_size,
        halo=4 * settings.blasthole_spacing,
        seed=seed,
    )
    blasts = estimate_blasts(
        reference, blastholes, model, control, [settings.cutoff, *settings.other_cutoffs]
    )

    size = min(settings.sizes)
    volumes = summed(reference.tonnes / reference.densities, reference.grid.block_size, size)
    grid = reference.grid.model_copy(
        update={"block_size": size, "rows": len(volumes), "columns": len(volumes.T)}
    )
    simulated = simulate_bench(
        drillholes,
        model,
        variable,
        grid,
        reference.floor,
        reference.height,
        volumes,
        density=float(reference.densities.mean()),
        realisations=settings.realisations,
        seed=seed,
    )

    annealing = settings.limits.model_dump() | {"method": "polygon-annealing"}
    cases = [
        ("main", settings.cutoff, settings.limits),
        *((f"cutoff {cutoff:g}", cutoff, settings.limits) for cutoff in settings.other_cutoffs),
        *(
            (f"digability {d:g}", settings.cutoff, LimitSettings(**annealing | {"digability": d}))
            for d in settings.digabilities
        ),
    ]
    matches, outlines = [], []
    for case, cutoff, limits in track(cases, "Drawing dig limits"):
        waste, ore = dig_areas(blasts, variable, Economics.from_cutoffs(variable, [cutoff]), limits)
        outlines.append(ore.buffer(-settings.erosion).buffer(settings.dilation))
        milled = reference.tonnes.ravel() * destinations_of_cells(reference, [waste, outlines[-1]])
        production = Ore.of(milled.sum(), float(milled @ reference.grades.ravel()))
        matches.append(match_production([simulated], production, cutoff, settings.sizes, case))
    return SmuTrial(matches, reference, outlines[0])


def simulate_bench(
    drillholes: Samples,
    model: GradeModel,
    variable: str,
    grid: BlockGrid,
    floor: float,
    height: float,
    volumes: Floats,
    *,
    density: float = 2.6,
    realisations: int = 10,
    seed: int = 0,
) -> SimulatedBench:
    """Realisations of tonnes and metal. `volumes` are each block's m3, as (rows, columns)."""
    settings = EstimationSettings(block_size=grid.block_size, realisations=realisations, seed=seed)
    drawn = estimate_blast(
        drillholes, grid, floor, height, model, settings, main_variable=variable
    ).realisations
    grades = drawn[variable].reshape(-1, *grid.shape).astype(float)
    densities = (
        drawn[DENSITY].reshape(grades.shape) if DENSITY in drawn else np.full(grades.shape, density)
    )
    return SimulatedBench(grid.block_size, densities * volumes, densities * volumes * grades)


def match_production(
    benches: Sequence[SimulatedBench],
    production: Ore,
    cutoff: float,
    sizes: Iterable[float],
    case: str = "main",
) -> Match:
    """Average each realisation by mass to each size, and select the blocks above the cutoff."""
    ordered, foretold = sorted(set(sizes)), []
    if len(ordered) < 2:
        raise InputError("at least two different SMU sizes are needed")
    for size in ordered:
        ore = np.zeros(2)
        for bench in benches:
            tonnes, metal = summed([bench.tonnes, bench.metal], bench.cell_size, size)
            selected = metal >= cutoff * tonnes
            ore += np.array([tonnes[selected].sum(), metal[selected].sum()]) / len(tonnes)
        foretold.append(Ore.of(*ore))
    return Match(case, cutoff, production, ordered, foretold)


def smu_tables(trials: Sequence[SmuTrial]) -> dict[str, Table]:
    """Tables by name: the summary, the pooled curves, and each trial's matches and curves."""
    numbered = [
        (number, match) for number, trial in enumerate(trials, start=1) for match in trial.matches
    ]
    curves = [
        {"trial": number, "case": match.case, "size": size}
        | ore._asdict()
        | {f"production_{name}": value for name, value in match.production._asdict().items()}
        for number, match in numbered
        for size, ore in zip(match.sizes, match.foretold, strict=True)
    ]
    matches = [
        {
            "trial": number,
            "case": match.case,
            "measure": measure,
            "production": getattr(match.production, measure),
            "matching_sizes": ", ".join(f"{size:.1f}" for size in match.crossings(measure))
            or "none",
            **dict(zip(("nearest_size", "relative_miss"), match.nearest(measure), strict=True)),
        }
        for number, match in numbered
        for measure in MEASURES
    ]
    summary, pooled = [], []
    for cases in zip(*(trial.matches for trial in trials), strict=True):
        for measure in MEASURES:
            label, curve = {"case": cases[0].case, "measure": measure}, pooled_curve(cases, measure)
            sizes = [found[0] for match in cases if (found := match.crossings(measure))]
            spread = np.quantile(sizes, [0.5, 0, 1]).tolist() if sizes else [None] * 3
            summary.append(
                label
                | curve.fit()
                | {"trials": len(cases), "matched": len(sizes)}
                | dict(zip(("median_size", "smallest", "largest"), spread, strict=True))
            )
            pooled += [
                label | {"size": float(size), "miss": float(miss), "margin": float(margin)}
                for size, miss, margin in zip(curve.sizes, curve.misses, curve.margins, strict=True)
            ]
    return {"summary": summary, "pooled": pooled, "matches": matches, "curves": curves}


def pooled_curve(matches: Sequence[Match], measure: str) -> PooledCurve:
    """Of one case's matches in every trial, for one of `MEASURES`."""
    predicted = [[getattr(ore, measure) for ore in match.foretold] for match in matches]
    produced = [getattr(match.production, measure) for match in matches]
    return PooledCurve.of(matches[0].sizes, np.array(predicted), np.array(produced))
