"""Keeping the metal where grades are erratic.

Lodes in barren rock are two populations, and no transform makes their scores Gaussian. The mean
of a back-transform then rests on a tail of the wrong shape, and can be out by a fifth either way.
Kriging smears the lodes but adds up to the assays, so simulation borrows its total.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.spatial import KDTree

from gradecontrol.geostats.bench import Bench, Zone
from gradecontrol.geostats.declustering import coarse_spacing
from gradecontrol.geostats.likelihood import rounded
from gradecontrol.geostats.model import FineStructure
from gradecontrol.geostats.samples import Samples
from gradecontrol.geostats.settings import EstimationSettings
from gradecontrol.values import Bools, Floats

_PROBES = 4000
_FAR_FROM_NORMAL = 0.5
"""In skewness or excess kurtosis."""
_FINE_SHARE = 0.45
"""No pattern can tell geology finer than itself from sampling error, so this is a prior."""


def is_erratic(grades: Floats) -> bool:
    """Whether the coefficient of variation is above 1."""
    return bool(grades.min() >= 0 and grades.std() > grades.mean())


def fine_structure(points: Floats, grades: Floats) -> FineStructure | None:
    """For erratic grades with sharp contacts, which keep their logarithms from being normal."""
    logs = np.log(np.maximum(grades, grades.mean() / 1000))
    distances, nearest = KDTree(points).query(points, k=range(2, 6))
    steps, spacing = (logs[:, None] - logs[nearest]).ravel(), float(np.median(distances[:, 0]))
    if not (spacing and steps.any()):
        return None
    if max(_standard_moment(logs, 3), _standard_moment(steps, 4) - 3) < _FAR_FROM_NORMAL:
        return None
    return FineStructure(share=_FINE_SHARE, reach=rounded(spacing, 3))


def _standard_moment(values: Floats, order: int) -> float:
    """scipy.stats has these, but importing it would slow the start of every command."""
    return float((((values - values.mean()) / values.std()) ** order).mean())


def metal_limit(simulated: Floats, kriged: Floats) -> float:
    """The `limit` at which `metal_factors` give the simulated grades the total of the kriged."""

    def excess(limit: float) -> float:
        return float((simulated * metal_factors(simulated, kriged, limit) - kriged).sum())

    ratios = _ratios(simulated, kriged)
    low, high = ratios.min(initial=1), ratios.max(initial=1)
    if excess(low) >= 0 or excess(high) <= 0:
        return float(low if excess(1) > 0 else high)
    return float(brentq(excess, low, high, xtol=1e-6))


def metal_factors(simulated: Floats, kriged: Floats, limit: float) -> Floats:
    """Scale grades by up to `limit`, and never past kriging: one rich hole lifts no far ground."""
    return _ratios(simulated, kriged).clip(min(limit, 1), max(limit, 1))


def probes_among(points: Floats) -> Floats:
    """Places spread over the ground that the samples stand for, whatever their order."""
    ordered, random = points[np.lexsort(points.T)], np.random.default_rng(0)
    probes = ordered[np.arange(_PROBES) * len(ordered) // _PROBES]
    probes[:, :2] += random.uniform(-0.5, 0.5, (_PROBES, 2)) * coarse_spacing(ordered)
    return probes


class MetalKeeper:
    """A `Zone`: a simulation, with some of its variables held to the metal of their kriging."""

    def __init__(
        self,
        simulation: Zone,
        krigings: dict[str, Zone],
        bench: Bench,
        settings: EstimationSettings,
    ) -> None:
        self._simulation, self._krigings = simulation, krigings
        self._bench, self._settings = bench, settings
        self._factors = {name: np.ones(bench.size) for name in krigings}
        self.outcomes = {
            name: grades.copy() if name in krigings else grades
            for name, grades in simulation.outcomes.items()
        }
        self.error_variances, self.found = simulation.error_variances, simulation.found

    def update(self, samples: Samples, wanted: Bools) -> Bools:
        changed, settings = self._simulation.update(samples, wanted), self._settings
        for name, kriging in self._krigings.items():
            kriging.update(samples, wanted)
            near = self._bench.count_near(
                samples.having(name).coordinates, settings.informed_radius or settings.halo
            )
            drilled = wanted & kriging.found & (near >= settings.min_holes)
            drawn, factors = self._simulation.outcomes[name], np.ones(self._bench.size)
            means = drawn[drilled].mean(axis=1, dtype=float)
            kriged = kriging.outcomes[name][drilled, 0].astype(float)
            factors[drilled] = metal_factors(means, kriged, metal_limit(means, kriged))
            changed = changed | (factors != self._factors[name])
            self._factors[name] = factors
            np.multiply(drawn, factors[:, None].astype(np.float32), out=self.outcomes[name])
        return changed


def _ratios(simulated: Floats, kriged: Floats) -> Floats:
    return np.asarray(np.divide(kriged, simulated, out=np.ones(len(kriged)), where=simulated > 0))
