"""Correlated normal scores as mixtures of independent factors."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from gradecontrol.geostats.bench import Bench
from gradecontrol.geostats.conditioning import Holes, score_points
from gradecontrol.geostats.draws import keyed_normals, seed_of
from gradecontrol.geostats.field import RandomField
from gradecontrol.geostats.kernels import SPHERICAL, Covariance, Singles
from gradecontrol.geostats.kriging import LEAST_STABLE_NUGGET
from gradecontrol.geostats.model import GradeModel, VariableModel
from gradecontrol.geostats.samples import Samples, Texts, as_points
from gradecontrol.geostats.search import find_neighbours
from gradecontrol.geostats.settings import SearchPass
from gradecontrol.geostats.threads import in_threads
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

    def __init__(self, model: GradeModel, names: Sequence[str], domain: str | None) -> None:
        self.entries = [model.of(name, domain) for name in names]
        variograms = [entry.variogram for entry in self.entries]
        deviations = np.sqrt([variogram.sill for variogram in variograms])
        unit_mixing = np.linalg.cholesky(model.correlation_matrix(names, domain))
        self.mixing = unit_mixing * deviations[:, None] / deviations
        self.nuggets = np.array([max(v.nugget, LEAST_STABLE_NUGGET * v.sill) for v in variograms])
        self._habits = np.array(list(map(_habits, self.entries)))

    def holes(self, samples: Samples) -> Holes:
        return Holes(
            samples.coordinates,
            np.column_stack(
                [entry.scores(samples.column(entry.variable)) for entry in self.entries]
            ),
            np.column_stack(
                [entry.errors(samples.types, samples.supports) for entry in self.entries]
            ),
            self._habits,
        )

    def covariance(self, axes: Floats) -> Covariance:
        """For lags that are measured along `axes`."""
        kinds, metrics, loadings = [], [], []
        for entry, mixing in zip(self.entries, self.mixing.T, strict=True):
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
            nugget=self.mixing * self.nuggets @ self.mixing.T,
        )


def _habits(entry: VariableModel) -> tuple[float, float, float]:
    local = entry.local_variance
    reach, prior_weight = (local.reach, local.prior_weight) if local else (0.0, 1.0)
    return reach, prior_weight, entry.outlier_limit or np.inf


def score_distribution(
    model: GradeModel,
    names: Sequence[str],
    domain: str | None,
    samples: Samples,
    targets: ArrayLike,
    *,
    neighbours: int = 48,
) -> tuple[Floats, Floats]:
    """(targets, names) means and variances of a new sample's scores, from all `samples`."""
    factors, targets = Coregionalisation(model, names, domain), as_points(targets)
    holes, covariance = factors.holes(samples), factors.covariance(np.eye(3))
    search, metric = (
        [SearchPass(max_samples=neighbours)],
        factors.entries[0].variogram.search_metric,
    )
    index = np.full((len(targets), len(names), neighbours), -1)
    for variable, scores in enumerate(holes.scores.T):
        rows = np.flatnonzero(~np.isnan(scores))
        found = find_neighbours(holes.points[rows], targets, search, metric).index
        index[:, variable, : found.shape[1]] = np.append(rows, -1)[found]
    means, variances = np.empty((2, len(targets), len(names)))
    in_threads(
        lambda part: score_points(
            covariance, holes, index[part], targets[part], means[part], variances[part]
        ),
        len(targets),
        least=50,
    )
    return means, variances


class Prior:
    """Unconditional realisations of correlated scores, fixed by the seeds and the holes' ids."""

    def __init__(self, factors: Coregionalisation, seeds: Sequence[int], realisations: int) -> None:
        self._mixing, self._nuggets = factors.mixing, factors.nuggets
        self._seeds, self._realisations = seeds, realisations
        self._fields, self._local_means = [], []
        for entry, seed in zip(factors.entries, seeds, strict=True):
            self._fields.append(
                RandomField(
                    entry.variogram,
                    seed=seed,
                    realisations=realisations,
                    waves=_WAVES_PER_STRUCTURE,
                )
            )
            draws = keyed_normals(seed_of(seed, "mean"), [""], realisations)[0]
            self._local_means.append(np.sqrt(entry.mean_variance) * draws)

    def at_nodes(self, bench: Bench, nodes_per_side: int, kept: Floats) -> Singles:
        """(variables, flitches x node rows, node columns, realisations): unconditional scores.

        `kept` is the share of each variable's nugget that is drawn, once for each block.
        """
        nodes = self._mixed(
            [
                np.concatenate([field.on(bench.grid, z, nodes_per_side) for z in bench.levels])
                for field in self._fields
            ]
        )
        if kept.any():
            rows, columns = bench.flitches * bench.grid.rows, bench.grid.columns
            shape = rows, 1, columns, 1, self._realisations
            noise = [
                np.random.default_rng(seed_of(seed, "block")).standard_normal(shape, np.float32)
                for seed in self._seeds
            ]
            loadings = np.sqrt(np.outer(kept, self._nuggets)) * self._mixing
            mixed = np.tensordot(loadings.astype(np.float32), noise, 1)
            by_block = nodes.reshape(len(nodes), rows, nodes_per_side, columns, nodes_per_side, -1)
            by_block += self._centred(mixed)
        return nodes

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
        """In place, which a triangular mixing allows by going from the last to the first."""
        mixed = np.stack(factors) if len(factors) > 1 else factors[0][None]
        for factor, local_mean in zip(mixed, self._local_means, strict=True):
            factor += local_mean.astype(np.float32)
            self._centred(factor)
        for variable in range(len(mixed) - 1, 0, -1):
            mixed[variable] *= np.float32(self._mixing[variable, variable])
            for k in range(variable):
                mixed[variable] += np.float32(self._mixing[variable, k]) * mixed[k]
        return mixed

    def _centred(self, draws: Singles | Floats) -> Singles | Floats:
        """In place. The mean score of the realisations is then the kriged one, not just near it."""
        draws -= draws.mean(axis=-1, keepdims=True)
        draws *= (self._realisations / (self._realisations - 1)) ** 0.5
        return draws
