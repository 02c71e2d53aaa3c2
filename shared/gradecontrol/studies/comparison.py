"""Which grade-control method pays: performance factors and losses (Rossi and Baudino)."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from gradecontrol.diglimits import LimitSettings
from gradecontrol.economics import Economics, value_blocks
from gradecontrol.errors import InputError
from gradecontrol.geostats import (
    METHODS,
    EstimationSettings,
    Method,
    Samples,
    SearchPass,
    assign_folds,
    estimate_points,
    fit_model,
)
from gradecontrol.studies.control import (
    destinations_of_cells,
    dig_areas,
    estimate_blasts,
    estimates_at_cells,
    known_blasts,
)
from gradecontrol.studies.progress import Table, Track, untracked
from gradecontrol.studies.reference import Reference, with_error
from gradecontrol.values import Floats, Ints, Value


class CompareSettings(Value):
    """The methods, hole spacings and sampling errors to compare, and what judges them."""

    economics: Economics
    price: PositiveFloat = 1.0
    """Money for one unit of the economics' profit. It turns cutoff economics into money."""
    methods: tuple[Method, ...] = Field(default=METHODS, min_length=1)
    baseline: Method = "inverse_distance"
    """Savings are measured against it."""
    spacings: tuple[PositiveFloat, ...] = Field(min_length=1, max_length=20)
    errors: tuple[NonNegativeFloat, ...] = Field(default=(0.0,), min_length=1, max_length=20)
    """Relative standard deviations, added to the assays that the methods see."""
    estimation: EstimationSettings
    limits: LimitSettings
    repeats: int = Field(default=5, ge=2, le=100)
    """Positions of the drill pattern, or folds of held-out holes."""
    seed: int = Field(default=0, ge=0)

    @property
    def rivals(self) -> list[Method]:
        return list(dict.fromkeys([*self.methods, self.baseline]))

    @property
    def cutoffs(self) -> list[float]:
        return [cutoff for cutoff in self.economics.marginal_cutoffs().values() if cutoff]

    def estimation_by(self, method: Method, spacing: float) -> EstimationSettings:
        changes: dict[str, object] = {
            "method": method,
            "halo": max(self.estimation.halo, 4 * spacing),
        }
        if method == "inverse_distance":
            changes["passes"] = (SearchPass(max_samples=12),)
        return self.estimation.model_copy(update=changes)


@dataclass(frozen=True)
class _Outcome:
    """Of one method in one repeat. Rows are tonnes, true and estimated metal by destination."""

    sent: Floats
    ideal: Floats
    loss: float

    @classmethod
    def of(
        cls,
        grades: Floats,
        tonnes: Floats,
        profit: Floats,
        best: Ints,
        chosen: Ints,
        estimates: Floats,
    ) -> "_Outcome":
        def sums(destinations: Ints, estimated: Floats) -> Floats:
            return np.array(
                [
                    np.bincount(destinations, tonnes * x, len(profit))
                    for x in (1.0, grades, estimated)
                ]
            )

        each = np.arange(len(grades))
        return cls(
            sums(chosen, estimates),
            sums(best, grades),
            float((profit[best, each] - profit[chosen, each]) @ tonnes),
        )


_Outcomes = dict[tuple[float, float, Method], list[_Outcome]]


def compare_on_reference(
    reference: Reference, settings: CompareSettings, track: Track = untracked
) -> dict[str, Table]:
    """Tables of the profit that each method's dig limits lose, against those of true grades."""
    variable, economics = reference.variable, settings.economics
    grades, tonnes = reference.grades.ravel(), reference.tonnes.ravel()
    profit = economics.profit({variable: grades}).astype(float)
    ideal = dig_areas(
        known_blasts(reference, settings.estimation.block_size),
        variable,
        economics,
        settings.limits,
    )
    best = destinations_of_cells(reference, ideal)
    outcomes: _Outcomes = defaultdict(list)
    for spacing, error, repeat in track(_runs(settings), "Drilling and digging"):
        holes = reference.drill(spacing, error, settings.seed + repeat)
        model = fit_model(holes)
        for method in settings.rivals:
            blasts = estimate_blasts(
                reference, holes, model, settings.estimation_by(method, spacing), settings.cutoffs
            )
            chosen = destinations_of_cells(
                reference, dig_areas(blasts, variable, economics, settings.limits)
            )
            estimates = estimates_at_cells(reference, blasts)
            outcomes[spacing, error, method].append(
                _Outcome.of(grades, tonnes, profit, best, chosen, estimates)
            )
    return _tables(outcomes, settings, float(tonnes.sum()))


def compare_on_holes(
    holes: Samples,
    variable: str,
    settings: CompareSettings,
    *,
    spacing: float,
    bench_height: float,
    tonnes_per_hole: float,
    track: Track = untracked,
) -> dict[str, Table]:
    """Tables of the profit that each method loses on held-out holes, which no fit has seen.

    `spacing` is that of the holes. Wider ones are reached by dropping holes at random.
    """
    if min(settings.spacings) < 0.95 * spacing:
        raise InputError(f"the holes are {spacing:.3g} apart: a closer spacing needs a reference")
    holes = holes.having(variable)
    grades, economics = holes.column(variable), settings.economics
    profit = economics.profit({variable: grades}).astype(float)
    folds = assign_folds(holes.ids, settings.repeats, seed=settings.seed)
    outcomes: _Outcomes = defaultdict(list)
    for wanted, error, fold in track(_runs(settings), "Estimating held-out holes"):
        random, held = np.random.default_rng([settings.seed, fold]), folds == fold
        if not held.any():
            continue
        seen = ~held & (random.random(len(holes)) < (spacing / wanted) ** 2)
        known = holes.replace(values={variable: with_error(grades, error, random)})[seen]
        best = value_blocks(economics, {variable: grades[held]}).best.astype(np.int64)
        model = fit_model(known)
        for method in settings.rivals:
            estimates = estimate_points(
                known,
                holes.coordinates[held],
                model,
                settings.estimation_by(method, wanted),
                domains=holes.domains[held],
                cutoffs={variable: settings.cutoffs},
                bench_height=bench_height,
            )[variable].mean
            chosen = value_blocks(economics, {variable: estimates}).best.astype(np.int64)
            tonnes = np.full(held.sum(), tonnes_per_hole)
            outcomes[wanted, error, method].append(
                _Outcome.of(grades[held], tonnes, profit[:, held], best, chosen, estimates)
            )
    return _tables(outcomes, settings, tonnes_per_hole * len(holes))


def _runs(settings: CompareSettings) -> list[tuple[float, float, int]]:
    return list(itertools.product(settings.spacings, settings.errors, range(settings.repeats)))


def _tables(outcomes: _Outcomes, settings: CompareSettings, tonnes: float) -> dict[str, Table]:
    """Money is scaled to the `tonnes` of the whole ground."""

    def losses(repeats: Sequence[_Outcome]) -> Floats:
        return np.array([o.loss / o.sent[0].sum() for o in repeats]) * tonnes * settings.price

    summary: Table = []
    factors: Table = []
    for (spacing, error, method), repeats in outcomes.items():
        case = {"spacing": spacing, "sampling_error": error, "method": method}
        own, baseline = losses(repeats), losses(outcomes[spacing, error, settings.baseline])
        summary.append(
            case
            | {
                "loss": float(own.mean()),
                "loss_per_tonne": float(own.mean() / tonnes),
                "loss_ratio": _ratio(own.mean(), baseline.mean()),
                "saving": float((baseline - own).mean()),
                "saving_standard_error": float((baseline - own).std(ddof=1) / np.sqrt(len(own))),
            }
        )
        sent, ideal = (
            np.sum([o.sent for o in repeats], axis=0),
            np.sum([o.ideal for o in repeats], axis=0),
        )
        for name, (mass, metal, estimated), (ideal_mass, ideal_metal, _) in zip(
            settings.economics.names, sent.T, ideal.T, strict=True
        ):
            factors.append(
                case
                | {
                    "destination": name,
                    "tonnes_factor": _ratio(mass, ideal_mass),
                    "grade_factor": _ratio(metal * ideal_mass, mass * ideal_metal),
                    "metal_factor": _ratio(metal, ideal_metal),
                    "true_over_estimated_grade": _ratio(metal, estimated),
                }
            )
    summary.sort(key=lambda row: (row["spacing"], row["sampling_error"], row["loss"]))
    return {"summary": summary, "factors": factors}


def _ratio(numerator: float, denominator: float) -> float | None:
    return float(numerator / denominator) if denominator else None
