"""Conditional Gaussian simulation that is kept up to date, tile by tile.

A conditional realisation is an unconditional one plus the kriged difference between the assays
and what that realisation would have assayed. The unconditional part never changes. Each tile is
kriged from the holes near it, so a new assay disturbs only the tiles that would choose it, and
the result is the same, to the last bit, as if all the assays had come at once.
"""

from collections.abc import Sequence

import numpy as np

from gradecontrol.geostats import kernels
from gradecontrol.geostats.bench import Bench, Ledger
from gradecontrol.geostats.coregionalisation import Coregionalisation
from gradecontrol.geostats.model import DENSITY, GradeModel
from gradecontrol.geostats.samples import Samples
from gradecontrol.geostats.settings import EstimationSettings
from gradecontrol.geostats.threads import in_threads
from gradecontrol.geostats.transform import NormalScores
from gradecontrol.values import Bools, Floats

TILE_SIDE = 4
"""In blocks."""
_TILES_PER_THREAD = 12


class Simulation:
    """A `Zone` of correlated variables."""

    def __init__(
        self,
        bench: Bench,
        model: GradeModel,
        names: Sequence[str],
        domain: str,
        settings: EstimationSettings,
        seed: int,
    ) -> None:
        grid, realisations = bench.grid, settings.realisations
        self._bench = bench
        self._factors = Coregionalisation(
            model, names, domain, seed=seed, realisations=realisations
        )
        self._covariance = self._factors.covariance(bench.axes)
        self._prior = self._factors.at_nodes(bench, settings.nodes_per_side)
        entries, nuggets = self._factors.entries, self._covariance.nugget.diagonal()
        self._tables = np.array(
            [_grade_table(e.transform, nugget) for e, nugget in zip(entries, nuggets, strict=True)],
            dtype=np.float32,
        )
        by_mass = settings.density_weighting == "indirect" and DENSITY in names
        self._weight = names.index(DENSITY) if by_mass else -1

        row, column = np.indices(grid.shape).reshape(2, -1)
        self._tile_of_block = row // TILE_SIDE * -(-grid.columns // TILE_SIDE) + column // TILE_SIDE
        starts = np.column_stack([column, row])[(row % TILE_SIDE == 0) & (column % TILE_SIDE == 0)]
        self._tiling = kernels.Tiling(
            corners=np.hstack([starts, np.minimum(starts + TILE_SIDE, (grid.columns, grid.rows))]),
            block_size=float(grid.block_size),
            nodes_per_side=settings.nodes_per_side,
            height=float(bench.height),
            metric=entries[0].variogram.search_metric @ bench.axes.T,
            neighbours=settings.neighbours,
        )
        self._stale = np.ones(len(starts), dtype=bool)
        self._reach = np.full(len(starts), np.inf)

        self._ledger = Ledger(3 + 2 * len(names))
        self._prior_at_holes = np.empty((0, len(names), realisations), np.float32)
        self._blocks = np.zeros((len(names), *grid.shape, realisations), np.float32)
        self.outcomes = dict(
            zip(names, self._blocks.reshape(len(names), grid.size, -1), strict=True)
        )
        self.error_variances: dict[str, Floats] = {}
        self.found = np.ones(grid.size, dtype=bool)

    def update(self, samples: Samples, wanted: Bools) -> Bools:
        holes = self._take_in(samples)
        due = self._stale & (np.bincount(self._tile_of_block, wanted) > 0)
        tiles = np.flatnonzero(due)

        def simulate(part: slice) -> None:
            kernels.simulate_tiles(
                self._covariance, self._tiling, tiles[part], holes, self._prior, self._tables,
                self._weight, self._blocks, self._reach,
            )  # fmt: skip

        in_threads(simulate, len(tiles), least=_TILES_PER_THREAD)
        self._stale[tiles] = False
        return due[self._tile_of_block]

    def _take_in(self, samples: Samples) -> kernels.Holes:
        entries = self._factors.entries
        scores = np.column_stack(
            [entry.scores(samples.column(entry.variable)) for entry in entries]
        )
        errors = np.column_stack([entry.errors(samples.types) for entry in entries])
        assayed = ~np.isnan(scores).all(axis=1)
        ids, world = samples.ids[assayed], samples.coordinates[assayed]
        points, scores, errors = self._bench.in_frame(world), scores[assayed], errors[assayed]

        before, changed = self._ledger.advance(ids, np.hstack([points, scores, errors]))
        new = before < 0
        if len(self._prior_at_holes):
            prior = self._prior_at_holes[before]
        else:
            prior = np.empty((len(ids), *self._prior_at_holes.shape[1:]), np.float32)
        if new.any():
            prior[new] = self._factors.at_holes(ids[new], world[new], errors[new])
        self._prior_at_holes = prior
        kernels.mark_stale(self._tiling, self._reach, changed[:, :3].copy(), self._stale)
        return kernels.Holes(points, scores, errors, prior)


def _grade_table(transform: NormalScores, nugget: float) -> Floats:
    """The mean grade at each score of the structured part.

    A block holds countless points, each with a nugget of its own. Averaging over the nugget here
    is exact, where drawing it at a few nodes would leave noise in the block's grade.
    """
    steps = kernels.TABLE_STEPS_PER_SCORE
    margin, edge = int(6 * np.sqrt(nugget) * steps), kernels.TABLE_EDGE * steps
    bell = np.exp(-((np.arange(-margin, margin + 1) / steps) ** 2) / (2 * nugget))
    grades = transform.to_grades(np.arange(-edge - margin, edge + margin + 1) / steps)
    return np.convolve(grades, bell / bell.sum(), mode="valid")
