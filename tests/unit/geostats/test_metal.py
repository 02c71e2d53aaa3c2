from dataclasses import replace

import numpy as np
import pytest

from benchmarks.lodes import SIXTEEN
from gradecontrol.geostats import (
    BlastEstimator,
    EstimationSettings,
    FineStructure,
    Samples,
    estimate_blast,
    estimate_points,
    fit_model,
)
from gradecontrol.grid import BlockGrid
from tests.support.geology import FLOOR, GRID, HEIGHT, assayed, entry, estimated, model, pattern

BENCH = BlockGrid(easting=0, northing=0, block_size=5, columns=40, rows=40)


@pytest.mark.parametrize("deposit", [SIXTEEN[3], replace(SIXTEEN[15], seed=115)])
def test_lodes_in_barren_rock_keep_their_metal_and_fair_intervals(deposit):
    collars, assays = deposit.drill()
    samples = Samples(collars, {"au": assays})
    fitted = fit_model(samples)
    blocks = estimate_blast(samples, BENCH, -5, 10, fitted, EstimationSettings())
    assert blocks.mean["au"].mean() == pytest.approx(assays.mean(), rel=0.05)
    inside = (blocks.p10["au"] <= deposit.blocks) & (deposit.blocks <= blocks.p90["au"])
    assert 0.75 <= inside.mean() <= 0.85
    points = estimate_points(samples, BENCH.centres(), fitted)["au"]
    assert points.mean.mean() == pytest.approx(assays.mean(), rel=0.05)


def test_grades_that_are_not_erratic_are_left_alone():
    fitted = fit_model(assayed(pattern())).of("cu")
    assert (fitted.keep_metal, fitted.fine_structure) == (False, None)


def test_one_rich_hole_lifts_no_distant_ground():
    points = pattern()
    samples = Samples(points, {"cu": np.where(np.arange(len(points)) == 10, 200, 0.4)})
    free, kept = (estimated(samples, model(entry(keep_metal=keep))) for keep in (False, True))
    kriged = estimated(samples, method="ordinary_kriging")
    assert free.mean["cu"].mean() < 0.5 * kriged.mean["cu"].mean()
    assert kept.mean["cu"].mean() == pytest.approx(kriged.mean["cu"].mean(), rel=1e-4)
    assert kept.mean["cu"][-1] == pytest.approx(free.mean["cu"][-1], rel=0.05)


def test_kept_metal_does_not_depend_on_the_order_of_arrival():
    samples, keeping = assayed(pattern()), model(entry(keep_metal=True))
    estimator = BlastEstimator(GRID, FLOOR, HEIGHT, keeping, EstimationSettings())
    for rows in np.array_split(np.random.default_rng(0).permutation(len(samples)), 9):
        estimator.add(samples[rows])
        last = estimator.estimate()
    assert np.array_equal(last.realisations["cu"], estimated(samples, keeping).realisations["cu"])


def test_fine_structure_widens_small_blocks_most_and_moves_no_mean():
    samples, fine = assayed(pattern()), entry(fine_structure=FineStructure(share=0.8, reach=20))
    plain, wide = (estimated(samples, model(e), realisations=1000) for e in (entry(), fine))
    assert wide.mean["cu"] == pytest.approx(plain.mean["cu"], rel=0.01)
    assert wide.variance["cu"].mean() > 1.3 * plain.variance["cu"].mean()
    assert 0.8 > fine.nugget_in_block(1) > fine.nugget_in_block(5) > fine.nugget_in_block(50) > 0
