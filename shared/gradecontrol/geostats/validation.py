"""Cross-validation: how well estimates predict assays that they have not seen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from gradecontrol.errors import InputError
from gradecontrol.geostats.model import GradeModel
from gradecontrol.geostats.points import PointEstimate, estimate_points
from gradecontrol.geostats.samples import Samples
from gradecontrol.geostats.settings import EstimationSettings
from gradecontrol.values import Floats, Ints


@dataclass(frozen=True)
class Accuracy:
    """How well estimates match `count` assays. `rmse` is in the grade's unit."""

    count: int
    rmse: float
    bias: float
    """The mean estimate over the mean assay, less 1."""
    coverage: float
    """The share of assays from P10 to P90, which should be 0.8."""
    slope: float
    """Of assay on estimate. Below 1, rich estimates are too rich and poor ones too poor."""

    @classmethod
    def of(cls, estimate: PointEstimate, assays: ArrayLike) -> Self:
        """Assays that are NaN are skipped, and a figure without meaning is NaN."""
        truth = np.asarray(assays, dtype=float)
        known = ~np.isnan(truth)
        if not known.any():
            raise InputError("there is no assay to compare the estimates with")
        truth, mean = truth[known], estimate.mean[known]
        spread, varies = mean - mean.mean(), np.ptp(mean) > 1e-9 * np.abs(mean).max()
        return cls(
            count=len(truth),
            rmse=float(np.sqrt(np.mean((mean - truth) ** 2))),
            bias=float(mean.mean() / truth.mean() - 1) if truth.mean() else np.nan,
            coverage=float(
                np.mean((estimate.p10[known] <= truth) & (truth <= estimate.p90[known]))
            ),
            slope=float(spread @ truth / (spread @ spread)) if varies else np.nan,
        )


def assign_folds(groups: ArrayLike, folds: int = 5, *, seed: int = 0) -> Ints:
    """A fold for each sample. Samples of one group, such as a drill hole, stay together."""
    names, group = np.unique(np.asarray(groups), return_inverse=True)
    if folds < 2 or len(names) < 2:
        raise InputError("cross-validation needs at least two folds and two holes")
    return np.asarray(np.random.default_rng(seed).permutation(len(names)) % folds)[group]


def cross_validate(
    samples: Samples,
    model: GradeModel | Callable[[int], GradeModel],
    folds: Ints,
    settings: EstimationSettings | None = None,
    *,
    masses: Floats | None = None,
    **options: Any,
) -> dict[str, PointEstimate]:
    """Estimate each fold from the others. The options are those of `estimate_points`.

    `model` may give a model for each fold, fitted without it: then nothing of a fold is seen.
    """
    held_out, parts = [], []
    for fold in np.unique(folds).tolist():
        held = folds == fold
        held_out.append(np.flatnonzero(held))
        own_model = model(fold) if callable(model) else model
        options |= {
            "domains": samples.domains[held],
            "masses": None if masses is None else masses[~held],
        }
        targets = samples.coordinates[held]
        parts.append(estimate_points(samples[~held], targets, own_model, settings, **options))
    order = np.argsort(np.concatenate(held_out))
    return {name: _joined([part[name] for part in parts], order) for name in parts[0]}


def _joined(parts: Sequence[PointEstimate], order: Ints) -> PointEstimate:
    names = [field.name for field in fields(PointEstimate)]
    return PointEstimate(
        *(np.concatenate([getattr(p, name) for p in parts])[order] for name in names)
    )
