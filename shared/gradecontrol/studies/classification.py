"""A kriged and a simulated block model, classified by every criterion side by side."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import shapely
from pydantic import Field, NonNegativeFloat, PositiveFloat
from scipy.spatial import KDTree

from gradecontrol.errors import InputError
from gradecontrol.geostats import (
    DENSITY,
    EstimationSettings,
    GradeModel,
    NormalScores,
    Samples,
    SearchPass,
    VariableModel,
    Variogram,
    decluster,
    krige,
    simulate_blocks,
)
from gradecontrol.grid import MAX_BLOCKS, BlockGrid
from gradecontrol.studies.criteria import (
    CATEGORIES,
    Criteria,
    categories,
    gini_index,
    mesh_variance,
    relative,
    relative_error,
)
from gradecontrol.studies.progress import Table, Track, untracked
from gradecontrol.units import MASS_FRACTION_PER, METRES_PER, GradeUnit, LengthUnit
from gradecontrol.values import Floats, Ints, Value

KRIGED = ("neighbourhood", "kriging variance", "relative kriging variance")
"""The criteria that report the kriged model. The others report the mean of the realisations."""
_MOST_VALUES = 100_000_000
_NODES_PER_SIDE = 4
_BENCHES_PER_VOLUME = 3


class ClassifySettings(Value):
    """The blocks and criteria of a classification. Lengths are in `length_unit`."""

    block_size: PositiveFloat
    bench_height: PositiveFloat
    length_unit: LengthUnit = "m"
    grade_unit: GradeUnit = "%"
    density: PositiveFloat = 2.6
    """In t/m3, where the model has none."""
    margin: NonNegativeFloat = 0.0
    """The blocks fill the samples' bounding box, widened by this in plan."""
    reach: PositiveFloat | None = None
    """Blocks farther than this from every sample are left out."""
    realisations: int = Field(default=49, ge=10, le=1000)
    kriging_samples: int = Field(default=32, ge=4, le=200)
    annual_tonnes: PositiveFloat | None = None
    """The default is a tenth of the model."""
    seed: int = Field(default=0, ge=0)
    variogram: Variogram | None = None
    """Of the normal scores, in place of a fitted one."""
    grade_variogram: Variogram | None = None
    criteria: tuple[Criteria, ...] = Field(min_length=1, max_length=10)


@dataclass(frozen=True)
class Classification:
    """A classified block model. Arrays have an entry for each block that is kept."""

    settings: ClassifySettings
    grid: BlockGrid
    model: GradeModel
    centres: Floats
    tonnes: Floats
    kriged: Floats
    kriging_variance: Floats
    realisations: Floats
    categories: dict[tuple[str, str], Ints]
    """By set of thresholds and criterion: indices into `CATEGORIES`."""
    thresholds: Table

    def inventory(self) -> Table:
        rows, simulated = [], self.realisations.mean(axis=0)
        for (name, criterion), category in self.categories.items():
            metal = self.tonnes * (self.kriged if criterion in KRIGED else simulated)
            for index, label in enumerate(CATEGORIES):
                tonnes, contained = (
                    float(self.tonnes[category == index].sum()),
                    float(metal[category == index].sum()),
                )
                rows.append(
                    {
                        "thresholds": name,
                        "criterion": criterion,
                        "category": label,
                        "tonnes": tonnes,
                        "grade": contained / tonnes if tonnes else None,
                        "metal_tonnes": contained * MASS_FRACTION_PER[self.settings.grade_unit],
                        "tonnes_percent": 100 * tonnes / self.tonnes.sum(),
                        "metal_percent": 100 * contained / metal.sum() if metal.any() else None,
                    }
                )
        return rows

    def curves(self, steps: int = 21) -> Table:
        """Above each cutoff: the kriged model, and P10, P50 and P90 over the realisations."""
        rows, unit = [], MASS_FRACTION_PER[self.settings.grade_unit]
        grades = np.vstack([self.kriged, self.realisations])
        for cutoff in np.linspace(0, np.quantile(self.realisations, 0.99), steps).tolist():
            above = grades >= cutoff
            tonnes, metal = above @ self.tonnes, (grades * above) @ self.tonnes
            grade = np.divide(metal, tonnes, out=np.full_like(metal, np.nan), where=tonnes > 0)
            row = {"cutoff": cutoff}
            for name, values in (
                ("tonnes", tonnes),
                ("grade", grade),
                ("metal_tonnes", metal * unit),
            ):
                known = values[1:][~np.isnan(values[1:])]
                spread = np.quantile(known, [0.1, 0.5, 0.9]) if len(known) else np.full(3, np.nan)
                for label, value in zip(
                    ("kriged", "p10", "p50", "p90"), (values[0], *spread), strict=True
                ):
                    row[f"{name}_{label}"] = float(value)
            rows.append(row)
        return rows


def given_model(samples: Samples, variable: str, variogram: Variogram) -> GradeModel:
    """A stationary model of this variogram and the declustered histogram."""
    known = samples.having(variable)
    transform = NormalScores.fit(known.column(variable), decluster(known.coordinates))
    return GradeModel(
        variables=(VariableModel(variable=variable, variogram=variogram, transform=transform),)
    )


def drill_spacing(samples: Samples, bench_height: float) -> float:
    """The side of the square that each hole has to itself, on the best drilled bench."""
    levels = np.floor(samples.coordinates[:, 2] / bench_height)
    names, counts = np.unique(levels, return_counts=True)
    places = samples.coordinates[levels == names[counts.argmax()], :2]
    if not (area := shapely.MultiPoint(places).convex_hull.area):
        raise InputError("the samples cover no area, so they have no spacing: give criteria")
    return math.sqrt(area / len(places))


def classify(
    samples: Samples,
    variable: str,
    model: GradeModel,
    settings: ClassifySettings,
    track: Track = untracked,
) -> Classification:
    """Krige and simulate `variable` in blocks around `samples`, and give each its categories."""
    entry, known = model.of(variable), samples.having(variable)
    grid, floors = _lay_out(known, settings)
    levels = floors + settings.bench_height / 2
    centres = np.column_stack(
        [np.tile(grid.centres(), (len(levels), 1)), np.repeat(levels, grid.size)]
    )
    kept = np.flatnonzero(KDTree(known.coordinates).query(centres)[0] <= (settings.reach or np.inf))
    if not len(kept):
        raise InputError(f"no block lies within {settings.reach:g} of a sample")
    centres = centres[kept]

    steps = (np.arange(_NODES_PER_SIDE) + 0.5) / _NODES_PER_SIDE - 0.5
    offsets = np.array(list(itertools.product(steps, repeat=3))) * (
        grid.block_size,
        grid.block_size,
        settings.bench_height,
    )
    variogram = settings.grade_variogram or entry.kriging_variogram
    passes = (SearchPass(max_samples=settings.kriging_samples),)
    kriged = krige(
        known.coordinates,
        entry.capped(known.column(variable)),
        centres,
        variogram,
        offsets=offsets,
        passes=passes,
    )
    grade = np.maximum(kriged.mean, 0)

    simulation = EstimationSettings(
        block_size=grid.block_size,
        nodes_per_side=3,
        realisations=settings.realisations,
        seed=settings.seed,
    )
    drawn = simulate_blocks(
        samples,
        grid,
        track(floors.tolist(), "Simulating benches"),
        settings.bench_height,
        model,
        simulation,
    )
    flat = {
        name: values.reshape(len(values), -1)[:, kept].astype(float)
        for name, values in drawn.items()
    }
    realisations = flat[variable]
    volume = grid.block_size**2 * settings.bench_height * METRES_PER[settings.length_unit] ** 3
    tonnes = volume * (
        flat[DENSITY].mean(axis=0) if DENSITY in flat else np.full(len(kept), settings.density)
    )

    variance = realisations.var(axis=0, ddof=1)
    year = settings.annual_tonnes or tonnes.sum() / 10
    volumes = [
        _production_volumes(kept, (len(floors), *grid.shape), share * year / tonnes.mean())
        for share in (0.25, 1)
    ]
    found, thresholds = {}, []
    for criteria in settings.criteria:
        variances = criteria.variances or [
            mesh_variance(variogram, mesh, offsets) for mesh in criteria.meshes or ()
        ]
        measures = {
            "kriging variance": (kriged.variance, variances),
            "conditional variance": (variance, variances),
            "relative kriging variance": (
                relative(kriged.variance, grade**2),
                np.square(criteria.relative_deviations),
            ),
            "relative conditional variance": (
                relative(variance, realisations.mean(axis=0) ** 2),
                np.square(criteria.relative_deviations),
            ),
            "Gini index": (gini_index(realisations), criteria.gini),
            "confidence by block": (
                relative_error(realisations, criteria.confidence),
                criteria.block_tolerances,
            ),
        }
        searches = (
            search.satisfied(known.coordinates, centres)
            for search in (criteria.measured, criteria.indicated)
        )
        found[criteria.name, "neighbourhood"] = categories(*searches)
        for criterion, (measure, (measured, indicated)) in measures.items():
            found[criteria.name, criterion] = categories(measure <= measured, measure <= indicated)
            limits = {"measured": float(measured), "indicated": float(indicated)}
            thresholds.append({"thresholds": criteria.name, "criterion": criterion} | limits)
        errors = (
            relative_error(_totals(realisations * tonnes, v), criteria.confidence)[v]
            for v in volumes
        )
        found[criteria.name, "confidence by volume"] = categories(
            *(error <= criteria.volume_tolerance for error in errors)
        )
    used = settings.model_copy(
        update={
            "annual_tonnes": float(year),
            "variogram": entry.variogram,
            "grade_variogram": variogram,
        }
    )
    return Classification(
        used, grid, model, centres, tonnes, grade, kriged.variance, realisations, found, thresholds
    )


def _lay_out(samples: Samples, settings: ClassifySettings) -> tuple[BlockGrid, Floats]:
    if len({criteria.name for criteria in settings.criteria}) < len(settings.criteria):
        raise InputError("two sets of criteria have the same name")
    low, high = samples.coordinates.min(axis=0), samples.coordinates.max(axis=0)
    area = shapely.box(*(low[:2] - settings.margin), *(high[:2] + settings.margin))
    grid = BlockGrid.covering(area, settings.block_size)
    count = max(1, math.ceil((high[2] - low[2]) / settings.bench_height))
    if (blocks := count * grid.size) > MAX_BLOCKS or blocks * settings.realisations > _MOST_VALUES:
        raise InputError(
            f"{blocks:,} blocks with {settings.realisations} realisations are past the limits of "
            f"{MAX_BLOCKS:,} blocks and {_MOST_VALUES:,} values: use larger blocks"
        )
    return grid, (low[2] + high[2]) / 2 + (np.arange(count) - count / 2) * settings.bench_height


def _production_volumes(kept: Ints, shape: tuple[int, int, int], blocks: float) -> Ints:
    """Numbers each block by its volume: a square in plan, a few benches high, of about `blocks`."""
    side = max(1.0, math.sqrt(blocks / min(shape[0], _BENCHES_PER_VOLUME)))
    counts = [
        max(1, round(n / step))
        for n, step in zip(shape, (_BENCHES_PER_VOLUME, side, side), strict=True)
    ]
    cells = [
        index * count // n
        for index, count, n in zip(np.unravel_index(kept, shape), counts, shape, strict=True)
    ]
    return np.ravel_multi_index(cells, counts)


def _totals(metal: Floats, volumes: Ints) -> Floats:
    return np.array([np.bincount(volumes, realisation) for realisation in metal])
