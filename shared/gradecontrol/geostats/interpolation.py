"""The methods that estimate each block on its own, from the samples that a search finds."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from gradecontrol.geostats.bench import Bench, Ledger
from gradecontrol.geostats.kriging import krige
from gradecontrol.geostats.model import DENSITY, GradeModel
from gradecontrol.geostats.samples import Samples
from gradecontrol.geostats.search import Neighbours, find_neighbours, stretched
from gradecontrol.geostats.settings import EstimationSettings
from gradecontrol.values import Bools, Floats, Ints


class Interpolation:
    """A `Zone` of one variable. A block is redone when a sample changes within its search."""

    def __init__(
        self,
        bench: Bench,
        model: GradeModel,
        name: str,
        domain: str,
        settings: EstimationSettings,
        cutoffs: Sequence[float],
    ) -> None:
        self._bench, self._settings, self._name = bench, settings, name
        self._entry = model.of(name, domain)
        self._variogram = self._entry.kriging_variogram
        self._metric = self._variogram.search_metric
        by_mass = settings.density_weighting == "indirect" and DENSITY in set(model.names) - {name}
        self._density = model.of(DENSITY, domain) if by_mass else None
        self._ledger = Ledger(6)
        self._stale = np.ones(bench.grid.size, dtype=bool)
        self._reach = np.full(bench.grid.size, np.inf)
        self.outcomes = {name: np.zeros((bench.grid.size, 1), np.float32)}
        self.error_variances = {name: np.zeros(bench.grid.size)}
        self.found = np.zeros(bench.grid.size, dtype=bool)

    def update(self, samples: Samples, wanted: Bools) -> Bools:
        samples = samples.having(self._name)
        points, grades = samples.coordinates, self._entry.capped(samples.column(self._name))
        errors = (
            self._entry.errors(samples.types) * self._variogram.sill / self._entry.variogram.sill
        )
        masses = np.ones(len(samples))
        if self._density:
            measured = self._density.capped(samples.column(DENSITY))
            masses = np.where(measured > 0, measured, self._density.transform.mean)
        _, changed = self._ledger.advance(
            samples.ids, np.column_stack([points, grades, errors, masses])
        )
        if len(changed) and not self._stale.all():
            tree = KDTree(stretched(changed[:, :3], self._metric))
            nearest = tree.query(stretched(self._bench.centres, self._metric))[0]
            self._stale |= nearest <= self._reach * (1 + 1e-9)
        due = self._stale & wanted
        if due.any():
            self._estimate(np.flatnonzero(due), points, grades, errors, masses)
        self._stale &= ~due
        return due

    def _estimate(
        self, blocks: Ints, points: Floats, grades: Floats, errors: Floats, masses: Floats
    ) -> None:
        settings, mean = self._settings, self._entry.transform.mean
        centres = self._bench.centres[blocks]
        neighbours = find_neighbours(points, centres, settings.passes, self._metric)
        usual_mass = self._density.transform.mean if self._density else 1.0
        kriged = krige(
            points,
            np.column_stack([grades * masses, masses]),
            centres,
            self._variogram,
            mean=(mean * usual_mass, usual_mass) if settings.method == "simple_kriging" else None,
            errors=errors,
            offsets=self._bench.offsets(settings.nodes_per_side),
            neighbours=neighbours,
        )
        found = neighbours.count > 0
        estimate = kriged.mean[:, 0] / np.maximum(kriged.mean[:, 1], masses.min(initial=usual_mass))
        self.outcomes[self._name][blocks, 0] = np.where(found, np.maximum(estimate, 0), mean)
        self.error_variances[self._name][blocks] = np.where(
            found, kriged.variance, self._variogram.sill
        )
        self.found[blocks], self._reach[blocks] = found, self._reach_of(neighbours)

    def _reach_of(self, neighbours: Neighbours) -> Floats:
        """How far from each block a sample can come or go without changing the search's result."""
        passes = self._settings.passes
        radii = np.maximum.accumulate([search.radius or np.inf for search in passes])
        farthest = neighbours.distance[:, min(passes[0].max_samples, neighbours.index.shape[1]) - 1]
        filled = (neighbours.search_pass == 0) & (neighbours.count == passes[0].max_samples)
        return np.where(filled, farthest, radii[neighbours.search_pass])
