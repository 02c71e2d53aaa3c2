"""The methods that estimate each block on its own, from the samples that a search finds."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from gradecontrol.geostats.bench import Bench, SampleChanges
from gradecontrol.geostats.classical import (
    GEOMETRIC,
    INDICATOR,
    geometric_estimate,
    indicator_chances,
)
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
        self._bench, self._settings, self._name, self._cutoffs = bench, settings, name, cutoffs
        self._entry = model.of(name, domain)
        self._variogram, self._mean = self._entry.kriging_variogram, self._entry.mean_grade
        in_plan = settings.method in GEOMETRIC
        self._metric = np.diag([1.0, 1.0, 0.0]) if in_plan else self._variogram.search_metric
        by_mass = settings.density_weighting == "indirect" and DENSITY in set(model.names) - {name}
        self._density = model.of(DENSITY, domain) if by_mass else None
        self._usual_mass = self._density.mean_grade if self._density else 1.0
        self._changes = SampleChanges(6)
        size, count = bench.size, settings.realisations if settings.method in INDICATOR else 1
        self._stale, self._reach = np.ones(size, dtype=bool), np.full(size, np.inf)
        self.outcomes = {name: np.zeros((size, count), np.float32)}
        self.error_variances = {name: np.zeros(size)}
        self.found = np.zeros(size, dtype=bool)

    def update(self, samples: Samples, wanted: Bools) -> Bools:
        samples = samples.having(self._name)
        if self._settings.method in GEOMETRIC:
            samples = samples[self._bench.holds(samples.coordinates)]
        points, grades = samples.coordinates, self._entry.capped(samples.column(self._name))
        errors, masses = self._entry.grade_errors(samples), np.ones(len(samples))
        if self._density:
            measured = self._density.capped(samples.column(DENSITY))
            masses = np.where(measured > 0, measured, self._usual_mass)
        _, changed = self._changes.advance(
            samples.ids, np.column_stack([points, grades, errors, masses])
        )
        if len(changed) and not self._stale.all():
            tree = KDTree(stretched(changed[:, :3], self._metric))
            nearest = tree.query(stretched(self._bench.centres, self._metric))[0]
            self._stale |= nearest <= self._reach * (1 + 1e-6)
        due = self._stale & wanted
        for blocks, rows in self._parts(np.flatnonzero(due), points):
            if len(blocks):
                self._estimate(blocks, points[rows], grades[rows], errors[rows], masses[rows])
        self._stale &= ~due
        return due

    def _parts(self, blocks: Ints, points: Floats) -> Iterator[tuple[Ints, Bools | slice]]:
        """Blocks with their samples. Geometric methods keep to a flitch's own, if it has any."""
        bench = self._bench
        if self._settings.method not in GEOMETRIC or bench.flitches == 1:
            yield blocks, slice(None)
            return
        for flitch, level in enumerate(bench.levels):
            own = np.abs(points[:, 2] - level) <= bench.height / bench.flitches / 2
            yield blocks[blocks // bench.grid.size == flitch], own if own.any() else slice(None)
        self._reach[:] = np.inf  # A flitch's first sample, however far, replaces all the others.

    def _estimate(
        self, blocks: Ints, points: Floats, grades: Floats, errors: Floats, masses: Floats
    ) -> None:
        settings, centres = self._settings, self._bench.centres[blocks]
        neighbours = find_neighbours(points, centres, settings.passes, self._metric)
        offsets = self._bench.offsets(settings.nodes_per_side)
        if settings.method in GEOMETRIC:
            holes, targets = (self._bench.in_frame(places)[:, :2] for places in (points, centres))
            sized = settings.model_copy(update={"block_size": self._bench.grid.block_size})
            outcomes = geometric_estimate(holes, grades, targets, sized, masses)[:, None]
        elif settings.method in INDICATOR:
            outcomes = indicator_chances(
                points, grades, centres, self._variogram, settings,
                cutoffs=self._cutoffs, errors=errors, offsets=offsets, masses=masses,
            ).equally_likely(settings.realisations)  # fmt: skip
        else:
            simple = settings.method == "simple_kriging"
            kriged = krige(
                points,
                np.column_stack([grades * masses, masses]),
                centres,
                self._variogram,
                mean=(self._mean * self._usual_mass, self._usual_mass) if simple else None,
                errors=errors,
                offsets=offsets,
                neighbours=neighbours,
            )
            # Negative weights must not bring the divisor near zero.
            outcomes = kriged.mean[:, :1] / np.maximum(kriged.mean[:, 1:], self._usual_mass / 10)
            variance = np.nan_to_num(kriged.variance, nan=self._variogram.sill)
            self.error_variances[self._name][blocks] = variance
        found = ~np.isnan(outcomes[:, 0])
        self.outcomes[self._name][blocks] = np.where(found[:, None], outcomes.clip(0), self._mean)
        self.found[blocks], self._reach[blocks] = found, self._reach_of(neighbours)

    def _reach_of(self, neighbours: Neighbours) -> Floats:
        """How far from each block a sample can come or go without changing the search's result."""
        passes = self._settings.passes
        radii = np.maximum.accumulate([search.radius or np.inf for search in passes])
        farthest = neighbours.distance[:, min(passes[0].max_samples, neighbours.index.shape[1]) - 1]
        filled = (neighbours.search_pass == 0) & (neighbours.count == passes[0].max_samples)
        return np.where(filled, farthest, radii[neighbours.search_pass])
