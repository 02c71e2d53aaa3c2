"""Conditional Gaussian simulation that is kept up to date, tile by tile.

A conditional realisation is an unconditional one plus the kriged difference between the assays
and what that realisation would have assayed. The unconditional part never changes. Each tile is
kriged from the holes near it, so a new assay disturbs only the tiles that would choose it, and
the result is the same, to the last bit, as if all the assays had come at once.
"""

from collections.abc import Sequence

import numpy as np

from gradecontrol.geostats import tiles
from gradecontrol.geostats.bench import Bench, SampleChanges
from gradecontrol.geostats.conditioning import Holes
from gradecontrol.geostats.coregionalisation import Coregionalisation, Prior
from gradecontrol.geostats.draws import seed_of
from gradecontrol.geostats.kernels import Singles
from gradecontrol.geostats.model import DENSITY, GradeModel, VariableModel
from gradecontrol.geostats.samples import Samples
from gradecontrol.geostats.settings import EstimationSettings
from gradecontrol.geostats.threads import in_threads
from gradecontrol.values import Bools, Floats

TILE_SIDE = 4
"""In blocks. A tile runs through all flitches, which share one kriging system."""
_TILES_PER_THREAD = 4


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
        self._factors = Coregionalisation(model, names, domain)
        self._covariance = self._factors.covariance(bench.axes)
        seeds = [seed_of(seed, domain, name) for name in names]
        self._prior = Prior(self._factors, seeds, realisations)
        entries = self._factors.entries
        by_mass = settings.density_weighting == "indirect" and DENSITY in names

        row, column = np.indices(grid.shape).reshape(2, -1)
        in_plan = row // TILE_SIDE * -(-grid.columns // TILE_SIDE) + column // TILE_SIDE
        self._tile_of_block = np.tile(in_plan, bench.flitches)
        starts = np.column_stack([column, row])[(row % TILE_SIDE == 0) & (column % TILE_SIDE == 0)]
        self._tiling = tiles.Tiling(
            corners=np.hstack([starts, np.minimum(starts + TILE_SIDE, (grid.columns, grid.rows))]),
            block_size=float(grid.block_size),
            nodes_per_side=settings.nodes_per_side,
            levels=bench.levels - bench.middle,
            flitch_height=bench.height / bench.flitches,
            metric=entries[0].variogram.search_metric @ bench.axes.T,
            neighbours=settings.neighbours,
        )
        self._stale = np.ones(len(starts), dtype=bool)
        rows = bench.flitches * grid.rows
        blocks = np.zeros((len(names), rows, grid.columns, realisations), np.float32)
        kept = np.array([entry.nugget_in_block(grid.block_size) for entry in entries])
        averaged = self._covariance.nugget.diagonal() * (1 - kept)
        self._canvas = tiles.Canvas(
            prior=self._prior.at_nodes(bench, settings.nodes_per_side, kept),
            tables=np.array(list(map(_grade_tables, entries, averaged))),
            weight=names.index(DENSITY) if by_mass else -1,
            blocks=blocks,
            reach=np.full(len(starts), np.inf),
        )

        self._changes = SampleChanges(3 + 2 * len(names))
        self._prior_at_holes = np.empty((0, len(names), realisations), np.float32)
        self.outcomes = dict(zip(names, blocks.reshape(len(names), bench.size, -1), strict=True))
        self.error_variances: dict[str, Floats] = {}
        self.found = np.ones(bench.size, dtype=bool)

    def update(self, samples: Samples, wanted: Bools) -> Bools:
        holes = self._take_in(samples)
        due = self._stale & (np.bincount(self._tile_of_block, wanted) > 0)
        numbers = np.flatnonzero(due)

        def simulate(part: slice) -> None:
            tiles.simulate_tiles(
                self._covariance,
                self._tiling,
                numbers[part],
                holes,
                self._prior_at_holes,
                self._canvas,
            )

        in_threads(simulate, len(numbers), least=_TILES_PER_THREAD)
        self._stale[numbers] = False
        return due[self._tile_of_block]

    def _take_in(self, samples: Samples) -> Holes:
        ids, (world, scores, errors, habits) = samples.ids, self._factors.holes(samples)
        if not (assayed := ~np.isnan(scores).all(axis=1)).all():
            ids, world = ids[assayed], world[assayed]
            scores, errors = scores[assayed], errors[assayed]
        points = self._bench.in_frame(world)
        before, changed = self._changes.advance(ids, np.hstack([points, scores, errors]))
        if len(changed):
            prior = np.empty((len(ids), *self._prior_at_holes.shape[1:]), np.float32)
            if len(self._prior_at_holes):
                self._prior_at_holes.take(before, axis=0, out=prior, mode="clip")
            if len(new := np.flatnonzero(before < 0)):
                prior[new] = self._prior.at_holes(ids[new], world[new], errors[new])
            self._prior_at_holes = prior
            tiles.mark_stale(self._tiling, self._canvas.reach, changed[:, :3].copy(), self._stale)
        return Holes(points, scores, errors, habits)


def _grade_tables(entry: VariableModel, nugget: float) -> Singles:
    """The mean grade at each score of the structured part, for each local variance.

    A block holds countless points, each with a nugget of its own. Averaging over the nugget here
    is exact, where drawing it at a few nodes would leave noise in the block's grade.
    """
    steps = tiles.TABLE_STEPS_PER_SCORE
    edge, tables = tiles.TABLE_EDGE * steps, {}
    scales = tiles.TABLE_SCALES if entry.local_variance else np.ones_like(tiles.TABLE_SCALES)
    for scale in set(scales):
        margin = int(min(6 * np.sqrt(scale * nugget), 100) * steps)
        bell = np.exp(-((np.arange(-margin, margin + 1) / steps) ** 2) / (2 * scale * nugget))
        grades = entry.transform.to_grades(np.arange(-edge - margin, edge + margin + 1) / steps)
        tables[scale] = np.convolve(grades, bell / bell.sum(), mode="valid")
    return np.array([tables[scale] for scale in scales], dtype=np.float32)
