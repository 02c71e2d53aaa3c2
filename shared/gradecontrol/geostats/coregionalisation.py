"""Correlated normal scores as mixtures of independent factors."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from gradecontrol.geostats.bench import Bench
from gradecontrol.geostats.draws import keyed_normals, seed_of
from gradecontrol.geostats.field import RandomField
from gradecontrol.geostats.kernels import SPHERICAL, Covariance, Singles
from gradecontrol.geostats.kriging import LEAST_STABLE_NUGGET
from gradecontrol.geostats.model import GradeModel
from gradecontrol.geostats.samples import Texts
from gradecontrol.geostats.variogram import KINDS
from gradecontrol.values import Floats

_WAVES_PER_STRUCTURE = 128


def correlated_groups(model: GradeModel, domain: str) -> list[tuple[str, ...]]:
    """The sets of variables that must be simulated together."""
    if not model.correlations:
        return [(name,) for name in model.names]
    count, group = connected_components(model.correlation_matrix(model.names, domain) != 0)
    return [tuple(model.names[i] for i in np.flatnonzero(group == n)) for n in range(count)]


class Coregionalisation:
    """A linear model: factor k has the variogram of variable k, and the mixing is triangular.

    So the first variable keeps its variogram. A later one takes from the earlier ones the share
    of its variance that they explain, and keeps its own variogram for the rest.
    """

    def __init__(
        self, model: GradeModel, names: Sequence[str], domain: str, *, seed: int, realisations: int
    ) -> None:
        self.entries = [model.of(name, domain) for name in names]
        variograms = [entry.variogram for entry in self.entries]
        deviations = np.sqrt([variogram.sill for variogram in variograms])
        unit_mixing = np.linalg.cholesky(model.correlation_matrix(names, domain))
        self._mixing = unit_mixing * deviations[:, None] / deviations
        self._nuggets = np.array([max(v.nugget, LEAST_STABLE_NUGGET * v.sill) for v in variograms])
        self._seeds = [seed_of(seed, domain, name) for name in names]
        self._realisations = realisations
        self._fields = [
            RandomField(variogram, seed=own, realisations=realisations, waves=_WAVES_PER_STRUCTURE)
            for variogram, own in zip(variograms, self._seeds, strict=True)
        ]
        self._local_means = [
            np.sqrt(entry.mean_variance)
            * keyed_normals(seed_of(own, "mean"), [""], realisations)[0]
            for entry, own in zip(self.entries, self._seeds, strict=True)
        ]

    def covariance(self, axes: Floats) -> Covariance:
        """For lags that are measured along `axes`."""
        kinds, metrics, loadings = [], [], []
        for entry, mixing in zip(self.entries, self._mixing.T, strict=True):
            for part in entry.variogram.structures:
                kinds.append(KINDS.index(part.kind))
                metrics.append(part.metric @ axes.T)
                loadings.append(mixing * np.sqrt(part.sill))
            if entry.mean_variance:  # An uncertain mean is a structure of endless range.
                kinds.append(SPHERICAL)
                metrics.append(np.zeros((3, 3)))
                loadings.append(mixing * np.sqrt(entry.mean_variance))
        return Covariance(
            kinds=np.array(kinds, dtype=np.int64),
            metrics=np.array(metrics).reshape(-1, 3, 3),
            loadings=np.array(loadings).reshape(-1, len(self.entries)),
            nugget=self._mixing * self._nuggets @ self._mixing.T,
        )

    def at_nodes(self, bench: Bench, nodes_per_side: int) -> Singles:
        """(variables, node rows, node columns, realisations): unconditional, with no nugget."""
        return self._mixed([f.on(bench.grid, bench.middle, nodes_per_side) for f in self._fields])

    def at_holes(self, ids: Texts, points: Floats, errors: Floats) -> Singles:
        """(holes, variables, realisations): the same fields, as an assay would see them."""
        factors = [field.at(points) for field in self._fields]
        for factor, nugget, seed in zip(factors, self._nuggets, self._seeds, strict=True):
            factor += np.sqrt(nugget) * keyed_normals(seed, ids.tolist(), self._realisations)
        assayed = self._mixed(factors)
        for scores, variances, seed in zip(assayed, errors.T, self._seeds, strict=True):
            if (noisy := variances > 0).any():
                draws = keyed_normals(
                    seed_of(seed, "error"), ids[noisy].tolist(), self._realisations
                )
                scores[noisy] += np.sqrt(variances[noisy, None]) * self._centred(draws)
        return assayed.transpose(1, 0, 2)

    def _mixed(self, factors: list[Singles]) -> Singles:
        mixed = np.zeros((len(factors), *factors[0].shape), np.float32)
        for k, factor in enumerate(factors):
            factor += self._local_means[k].astype(np.float32)
            self._centred(factor)
            for variable in range(k, len(factors)):
                mixed[variable] += np.float32(self._mixing[variable, k]) * factor
        return mixed

    def _centred(self, draws: Singles | Floats) -> Singles | Floats:
        """In place. The mean score of the realisations is then the kriged one, not just near it."""
        draws -= draws.mean(axis=-1, keepdims=True)
        draws *= (self._realisations / (self._realisations - 1)) ** 0.5
        return draws
