"""From assays to a grade model, with nothing to set by hand."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from gradecontrol.errors import InputError
from gradecontrol.geostats.calibration import Forecasts, LeaveOneOut
from gradecontrol.geostats.capping import suggest_cap
from gradecontrol.geostats.declustering import decluster
from gradecontrol.geostats.likelihood import Nesting, fit_nesting, rounded
from gradecontrol.geostats.metal import fine_structure, is_erratic
from gradecontrol.geostats.model import Correlation, GradeModel, VariableModel
from gradecontrol.geostats.patches import close_patches, typical_lag, wide_patches
from gradecontrol.geostats.powers import power_scores
from gradecontrol.geostats.samples import NO_CODE, Samples, Texts
from gradecontrol.geostats.threads import serial_blas
from gradecontrol.geostats.transform import NormalScores
from gradecontrol.geostats.variogram import Kind
from gradecontrol.values import Floats, Ints

FEWEST_TO_FIT = 30
"""With fewer assays a variogram is mostly guesswork, and a domain or type gets none of its own."""

_FEWEST_TO_NEST = 100
_PILOT_PATCHES, _MOST_PATCHES = 20, 110
# With the log likelihood by which each must win. A gaussian structure needs the most: on a regular
# pattern it can fit the drilled lags well, and then mistake all shorter ones for nugget.
_KINDS: dict[tuple[Kind, Kind], float] = {
    ("exponential", "exponential"): 0.0,
    ("spherical", "spherical"): 3.0,
    ("gaussian", "exponential"): 20.0,
}
_POWERS = (1.0, 0.5, 0.25, 0.0)
_OUTLIER_LIMITS = (3.0, 2.5, 2.0)
_LEAST_GAIN, _METAL_AT_STAKE = 0.001, 0.005
_LEAST_CORRELATION = 0.1


def fit_model(
    samples: Samples,
    variables: Sequence[str] | None = None,
    *,
    caps: Mapping[str, float | None] | None = None,
    error_variances: Mapping[str, float] | None = None,
    progress: Callable[[float], object] | None = None,
) -> GradeModel:
    """Fit every variable (or those named) overall, and in each domain with enough assays.

    `caps` replaces the automatic cap of the variables that it names; None means no cap.
    `error_variances` replaces the fitted ones, by sample type. `progress` is told the share done.
    The result depends on neither the order of the samples nor their ids.
    """
    names = list(dict.fromkeys(samples.values if variables is None else variables))
    if not names:
        raise InputError("there is no variable to fit")
    if unknown := set(caps or ()) - set(names):
        raise InputError(f"a cap is given for {min(unknown)!r}, which is not being fitted")
    samples = samples[np.lexsort([*map(samples.column, names), *samples.coordinates.T])]
    tasks: list[tuple[str, str | None, Samples]] = []
    for name in names:
        assayed = samples.having(name)
        if not len(assayed):
            raise InputError(f"no sample has a value of {name!r}")
        tasks.append((name, None, assayed))
        tasks += [
            (name, code, assayed[assayed.domains == code])
            for code in _common(assayed.domains)
            if (assayed.domains != code).any()
        ]
    entries, done = [], 0
    for name, domain, assayed in tasks:
        cap = caps[name] if caps and name in caps else suggest_cap(assayed.column(name))
        with serial_blas():
            entry = _fit_entry(assayed, name, domain, cap)
        if error_variances:
            stated = entry.error_variances | dict(error_variances)
            entry = VariableModel.model_validate(dict(entry) | {"error_variances": stated})
        entries.append(entry)
        done += len(assayed)
        if progress:
            progress(done / sum(len(task[2]) for task in tasks))
    separate = GradeModel(variables=tuple(entries))
    return GradeModel(variables=separate.variables, correlations=_correlations(separate, samples))


def assays_of(entry: VariableModel, samples: Samples) -> Samples:
    """Those that an entry is fitted to."""
    assayed = samples.having(entry.variable)
    return assayed[assayed.domains == entry.domain] if entry.domain else assayed


def _fit_entry(samples: Samples, name: str, domain: str | None, cap: float | None) -> VariableModel:
    points = samples.coordinates
    grades = np.minimum(samples.column(name), np.inf if cap is None else cap)
    weights = decluster(points)
    mean = float(np.average(grades, weights=weights))
    patches = close_patches(points, _MOST_PATCHES)
    unit, transform = typical_lag(patches), NormalScores.fit(grades, weights)
    known = {"variable": name, "domain": domain, "cap": cap, "mean": rounded(mean, 6)}
    if len(grades) < 3 or np.ptp(grades) <= 1e-4 * abs(mean):
        guess = Nesting.guess(["exponential"], unit)
        rest = {"variogram": guess.variogram(), "mean_variance": guess.mean_variance}
        return VariableModel.model_validate(known | rest | {"transform": transform})

    types, classes = _classes(samples.types)
    candidates = [transform]
    if len(grades) >= FEWEST_TO_FIT and grades.min() >= 0:
        candidates += [power_scores(grades, weights, power) for power in _POWERS]
    pilot_scores = candidates[len(candidates) // 2].to_scores(grades)
    prior, pilot = _pilot(points, pilot_scores, classes, unit)
    if len(candidates) > 1:
        transform = _best_transform(LeaveOneOut(patches, pilot, classes), candidates, grades)
    scores = transform.to_scores(grades)
    everywhere = patches + wide_patches(points, _MOST_PATCHES // 8)
    nesting, _ = fit_nesting(everywhere, scores, classes, prior, start=pilot, steps=35)

    variogram, left_out = nesting.variogram(), LeaveOneOut(patches, nesting, classes)
    grade_scale = max(float(left_out.plain(grades - mean).squares.mean()), 1e-30)
    errors = dict(zip(types, map(rounded, nesting.nuggets - nesting.nuggets.min()), strict=True))
    fitted = {
        "transform": transform,
        "variogram": variogram,
        "grade_variogram": replace(
            nesting, nuggets=nesting.nuggets * grade_scale, sills=nesting.sills * grade_scale
        ).variogram(),
        "mean_variance": rounded(nesting.mean_variance),
        "error_variances": {code: variance for code, variance in errors.items() if variance},
    }
    if len(grades) >= FEWEST_TO_FIT and is_erratic(grades):
        fitted |= {"keep_metal": True, "fine_structure": fine_structure(points, grades)}
    if len(grades) >= _FEWEST_TO_NEST:
        forecasts = left_out.with_local_variance(scores)
        fitted["local_variance"] = forecasts.local_variance
        fitted["outlier_limit"], forecasts = _outlier_limit(left_out, forecasts, transform, grades)
        fitted["tail_freedom"] = forecasts.tail_freedom()
    return VariableModel.model_validate(known | fitted)


def _pilot(points: Floats, scores: Floats, classes: Ints, unit: float) -> tuple[Nesting, Nesting]:
    """Quick fits to a few patches settle the kinds of structure. Returns the prior and the fit."""
    patches = close_patches(points, _PILOT_PATCHES) + wide_patches(points, 1)
    depth = 2 if len(points) >= _FEWEST_TO_NEST else 1
    trials = []
    for kinds, handicap in _KINDS.items():
        if not handicap or len(points) >= FEWEST_TO_FIT:
            prior = Nesting.guess(kinds[:depth], unit, classes.max() + 1)
            fitted, cost = fit_nesting(patches, scores, classes, prior, steps=20)
            trials.append((cost + handicap, prior, fitted))
    return min(trials, key=lambda trial: trial[0])[1:]


def _best_transform(
    left_out: LeaveOneOut, candidates: Sequence[NormalScores], grades: Floats
) -> NormalScores:
    def loss(transform: NormalScores) -> float:
        forecasts = left_out.with_local_variance(transform.to_scores(grades), rescale=True)
        return forecasts.verdict(transform, grades[left_out.rows]).loss

    return min(candidates, key=loss)


def _outlier_limit(
    left_out: LeaveOneOut, forecasts: Forecasts, transform: NormalScores, grades: Floats
) -> tuple[float | None, Forecasts]:
    """The limit that predicts best without taking metal away, and the forecasts under it."""
    scores, assays = transform.to_scores(grades), grades[left_out.rows]
    free = forecasts.verdict(transform, assays)
    best: tuple[float | None, Forecasts] = None, forecasts
    to_beat = free.loss * (1 - _LEAST_GAIN)
    for limit in _OUTLIER_LIMITS:
        trial = left_out.restrained(forecasts, scores, limit)
        loss, mean_grade = trial.verdict(transform, assays)
        if loss < to_beat and abs(mean_grade - free.mean_grade) <= _METAL_AT_STAKE * abs(
            free.mean_grade
        ):
            best, to_beat = (limit, trial), loss
    return best


def _common(codes: Texts) -> list[str]:
    found, counts = np.unique(codes[codes != NO_CODE], return_counts=True)
    return list(found[counts >= FEWEST_TO_FIT].tolist())


def _classes(types: Texts) -> tuple[list[str], Ints]:
    """The sample types with a nugget of their own. Rare ones go with the commonest."""
    found, which, counts = np.unique(types, return_inverse=True, return_counts=True)
    kept, classes = np.unique(
        np.where(counts[which] >= FEWEST_TO_FIT, which, counts.argmax()), return_inverse=True
    )
    return found[kept].tolist(), classes


def _correlations(model: GradeModel, samples: Samples) -> tuple[Correlation, ...]:
    found = []
    for pair in combinations(model.names, 2):
        both = samples.having(pair[0]).having(pair[1])
        for domain in (None, *model.domains):
            inside = both if domain is None else both[both.domains == domain]
            first, second = (model.of(name, domain).scores(inside.column(name)) for name in pair)
            if len(inside) < FEWEST_TO_FIT or not (np.ptp(first) and np.ptp(second)):
                continue
            coefficient = float(np.corrcoef(first, second)[0, 1])
            clear = abs(coefficient) > max(_LEAST_CORRELATION, 2 / np.sqrt(len(inside)))
            if clear or domain:  # A domain must be able to say that it has none.
                stated = round(coefficient, 3) if clear else 0.0
                found.append(Correlation(variables=pair, coefficient=stated, domain=domain))
    return tuple(found)
