"""What a sample would assay at given points, by any method."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from gradecontrol.errors import InputError
from gradecontrol.geostats.calibration import deviate
from gradecontrol.geostats.classical import (
    GEOMETRIC,
    INDICATOR,
    geometric_estimate,
    indicator_chances,
)
from gradecontrol.geostats.coregionalisation import correlated_groups, score_distribution
from gradecontrol.geostats.kriging import krige
from gradecontrol.geostats.metal import metal_factors, metal_limit, probes_among
from gradecontrol.geostats.model import DENSITY, GradeModel, VariableModel
from gradecontrol.geostats.samples import NO_CODE, Samples, Texts, as_codes, as_points
from gradecontrol.geostats.settings import EstimationSettings
from gradecontrol.values import Bools, Floats

_TARGETS_AT_ONCE = 20_000
_LEVELS_PER_BENCH = 8


@dataclass(frozen=True)
class PointEstimate:
    """The grade that a sample at each point would assay, with its 80% interval."""

    mean: Floats
    p10: Floats
    p90: Floats
    informed: Bools
    """False where the method found no sample of the point's domain, and the model had to do."""


def estimate_points(
    samples: Samples,
    targets: ArrayLike,
    model: GradeModel,
    settings: EstimationSettings | None = None,
    *,
    variables: Sequence[str] | None = None,
    domains: Sequence[Any] | Texts | None = None,
    cutoffs: Mapping[str, Sequence[float]] | None = None,
    bench_height: float | None = None,
    masses: ArrayLike | None = None,
) -> dict[str, PointEstimate]:
    """Estimates by variable at (n, 3) or (n, 2) `targets`. Simulation is exact, with no draws.

    Indicator kriging has a P10 and P90 of its own. Other methods borrow those of simulation,
    widened where need be to hold their estimate.

    A target without one of the `domains` takes that of the nearest sample. With `bench_height`,
    the geometric methods keep to the target's bench, in plan. `masses` are the samples' length x
    density, for the indirect method. `cutoffs` are for the breakeven indicator method.
    """
    settings, points = settings or EstimationSettings(), as_points(targets)
    names = [model.of(name).variable for name in variables or model.names]
    weights = None if masses is None else np.asarray(masses, dtype=float)
    if weights is not None and (weights.shape != (len(samples),) or not (weights > 0).all()):
        raise InputError("the indirect method needs a mass above zero for each sample")
    if bench_height is not None and not 0 < bench_height < np.inf:
        raise InputError(f"a bench needs a height above 0, not {bench_height}")
    own_codes = _coded(samples, samples.coordinates, samples.domains)
    codes = _coded(samples, points, as_codes(domains, len(points)))
    results = {name: np.empty((4, len(points))) for name in names}
    for domain in np.unique(codes).tolist():
        usable = _informing(domain, samples.coordinates, own_codes, settings)
        zone = _Zone(
            samples[usable], model, domain, settings, cutoffs or {}, bench_height,
            None if weights is None else weights[usable],
        )  # fmt: skip
        inside = np.flatnonzero(codes == domain)
        for rows in np.array_split(inside, -(-len(inside) // _TARGETS_AT_ONCE)):
            for name, columns in zone.estimate(names, points[rows]).items():
                results[name][:, rows] = columns
    return {
        name: PointEstimate(mean, p10, p90, informed > 0)
        for name, (mean, p10, p90, informed) in results.items()
    }


@dataclass(frozen=True)
class _Zone:
    """One domain, with the samples that inform it."""

    samples: Samples
    model: GradeModel
    domain: str
    settings: EstimationSettings
    cutoffs: Mapping[str, Sequence[float]]
    bench_height: float | None
    masses: Floats | None

    def estimate(self, names: Sequence[str], targets: Floats) -> dict[str, Floats]:
        """By variable: rows of mean, p10, p90 and informed."""
        return {
            name: self._in_grades(self.model.of(name, self.domain), targets, *scores)
            for name, scores in self._scores(names, targets).items()
        }

    def _scores(self, names: Sequence[str], targets: Floats) -> dict[str, tuple[Floats, Floats]]:
        """By variable: the means and variances of the scores."""
        results = {}
        for group in correlated_groups(self.model, self.domain):
            if not set(group) & set(names):
                continue
            means, variances = score_distribution(
                self.model, group, self.domain, self.samples, targets,
                neighbours=self.settings.neighbours,
            )  # fmt: skip
            for name, mean, variance in zip(group, means.T, variances.T, strict=True):
                if name in names:
                    results[name] = mean, variance
        return results

    def _in_grades(
        self, entry: VariableModel, targets: Floats, score: Floats, variance: Floats
    ) -> Floats:
        expected = entry.transform.expected(score, variance)
        assayed = len(self.samples.having(entry.variable)) > 0
        modelled = np.array(
            [expected, *_interval(entry, score, variance), np.full_like(score, assayed)]
        )
        if self.settings.method == "simulation" and assayed and entry.keep_metal:
            modelled[:3] *= self._metal_factors(entry, targets, expected)
        if self.settings.method == "simulation" or not assayed:
            return modelled
        mean, interval = self._classical(entry, targets)
        found = ~np.isnan(mean)
        # Negative kriging weights must not give a grade that the rock cannot have.
        mean = np.where(found, np.maximum(mean, min(entry.transform.grades[0], 0)), expected)
        if interval is None:
            interval = np.minimum(modelled[1], mean), np.maximum(modelled[2], mean)
        return np.array([mean, *np.where(found, interval, modelled[1:3]), found])

    def _metal_factors(self, entry: VariableModel, targets: Floats, expected: Floats) -> Floats:
        """The limit is set among the samples, so that no target's grade depends on the others."""
        kriging, name = replace(self, settings=self.settings.by("ordinary_kriging")), entry.variable

        def kriged(places: Floats, otherwise: Floats) -> Floats:
            mean = kriging._classical(entry, places)[0]
            return np.where(np.isnan(mean), otherwise, mean).clip(0)

        probes = probes_among(self.samples.having(name).coordinates)
        simulated = entry.transform.expected(*self._scores([name], probes)[name])
        limit = metal_limit(simulated, kriged(probes, simulated))
        return metal_factors(expected, kriged(targets, expected), limit)

    def _classical(
        self, entry: VariableModel, targets: Floats
    ) -> tuple[Floats, tuple[Floats, Floats] | None]:
        """The method's estimate, and its P10 and P90 if it has any of its own."""
        name, settings, variogram = entry.variable, self.settings, entry.kriging_variogram
        known = ~np.isnan(self.samples.column(name))
        points, grades = (
            self.samples.coordinates[known],
            entry.capped(self.samples.column(name)[known]),
        )
        masses = (
            np.ones(len(points)) if self.masses is None or name == DENSITY else self.masses[known]
        )
        errors = entry.grade_errors(self.samples)[known]
        if settings.method in GEOMETRIC:
            return self._geometric(points, grades, targets, masses), None
        if settings.method in INDICATOR:
            chances = indicator_chances(
                points, grades, targets, variogram, settings,
                cutoffs=self.cutoffs.get(name, ()), errors=errors, masses=masses,
            )  # fmt: skip
            whole = settings.method == "indicator_kriging"
            return chances.mean, (chances.quantile(0.1), chances.quantile(0.9)) if whole else None
        usual = entry.mean_grade
        simple = settings.method == "simple_kriging"
        metal, mass = krige(
            points, np.column_stack([grades * masses, masses]), targets, variogram, errors=errors,
            mean=np.array([usual, 1]) * masses.mean() if simple else None, passes=settings.passes,
        ).mean.T  # fmt: skip
        return metal / np.maximum(mass, masses.min()), None

    def _geometric(self, points: Floats, grades: Floats, targets: Floats, masses: Floats) -> Floats:
        if self.bench_height is None:
            return geometric_estimate(points, grades, targets, self.settings, masses)
        estimate, step = np.empty(len(targets)), self.bench_height / _LEVELS_PER_BENCH
        levels = np.round(targets[:, 2] / step)
        for level in np.unique(levels):
            on, here = np.abs(points[:, 2] - level * step) <= self.bench_height / 2, levels == level
            estimate[here] = geometric_estimate(
                points[on, :2], grades[on], targets[here, :2], self.settings, masses[on]
            )
        return estimate


def _interval(entry: VariableModel, score: Floats, variance: Floats) -> tuple[Floats, Floats]:
    half = deviate(0.9, entry.tail_freedom) * np.sqrt(variance)
    return entry.transform.to_grades(score - half), entry.transform.to_grades(score + half)


def _coded(samples: Samples, points: Floats, codes: Texts) -> Texts:
    """Blank codes are filled from the nearest sample that has one."""
    if codes.shape != (len(points),):
        raise InputError(f"{codes.size} domains do not match {len(points)} points")
    logged = samples[samples.domains != NO_CODE]
    if not len(logged):
        return np.full(len(points), NO_CODE)
    if (codes != NO_CODE).all():
        return codes
    nearest = logged.domains[KDTree(logged.coordinates).query(points)[1]]
    return np.where(codes == NO_CODE, nearest, codes)


def _informing(domain: str, points: Floats, codes: Texts, settings: EstimationSettings) -> Bools:
    """The domain's own samples, and those within a soft boundary's distance of one of them."""
    usable = np.asarray(codes == domain)
    others, which = np.unique(codes, return_inverse=True)
    reach = np.array([settings.reach_across(domain, other) for other in others])[which]
    if usable.any() and (soft := ~usable & (reach > 0)).any():
        usable[soft] = KDTree(points[usable]).query(points[soft])[0] <= reach[soft]
    return usable
