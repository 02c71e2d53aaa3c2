import numba
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from gradecontrol.geostats import (
    METHODS,
    BlastEstimator,
    Correlation,
    EstimationSettings,
    LocalVariance,
    Samples,
    SearchPass,
    tiles,
)
from gradecontrol.grid import BlockGrid
from tests.support.geology import FLOOR, GRID, HEIGHT, assayed, entry, estimated, model, pattern

POINTS = np.vstack([pattern(), pattern(20, elevation=115)])
MODEL = model(
    entry(
        mean_variance=0.3,
        outlier_limit=1.5,
        local_variance=LocalVariance(reach=10, prior_weight=1),
        error_variances={"grab": 0.3},
    ),
    entry("density"),
    correlations=[Correlation(variables=("cu", "density"), coefficient=0.5)],
)
MAPPINGS = [[], [("dyke", shapely.box(12, -50, 31, 99))]]
PASSES = (SearchPass(radius=16, min_samples=4, max_samples=6), SearchPass(radius=30, max_samples=8))

holes = st.integers(0, len(POINTS) - 1)
grades = st.sampled_from([np.nan, 0.1, 0.35, 0.8, 2.5])
assays = st.tuples(
    holes,
    grades,
    grades,
    st.sampled_from([0, 0, 3.3]),
    st.sampled_from(["", "", "ox"]),
    st.sampled_from(["", "grab"]),
)
changes = st.one_of(
    st.tuples(st.just("assay"), st.lists(assays, min_size=1, max_size=3)),
    st.tuples(st.just("withdraw"), st.lists(holes, max_size=20)),
    st.tuples(st.just("map"), st.sampled_from(MAPPINGS)),
)


def samples_of(rows):
    hole, cu, density, shift, domains, types = zip(*rows, strict=True)
    points = POINTS[list(hole)] + np.outer(shift, [1, 1, 0])
    return Samples(points, {"cu": cu, "density": density}, ids=hole, domains=domains, types=types)


def assert_identical(first, second):
    for name in first.mean:
        for field in ("realisations", "mean", "variance", "p10", "p90"):
            assert np.array_equal(getattr(first, field)[name], getattr(second, field)[name]), field
    for field in ("density", "informed", "domain"):
        assert np.array_equal(getattr(first, field), getattr(second, field)), field


@pytest.mark.parametrize("method", METHODS)
def test_any_history_gives_the_estimate_made_from_scratch(method):
    chosen = EstimationSettings(
        method=method,
        realisations=11,
        neighbours=8,
        passes=PASSES,
        soft_distance=8,
        density_weighting="indirect",
    )

    def new_estimator():
        return BlastEstimator(GRID, FLOOR, HEIGHT, MODEL, chosen, key="A", cutoffs=[0.3])

    @settings(max_examples=40 if method == "simulation" else 6, derandomize=True, deadline=None)
    @given(st.permutations(range(len(POINTS))), st.lists(changes, min_size=2, max_size=8))
    def check(order, history):
        standing, areas = new_estimator(), []
        current = {hole: (hole, 0.2 + hole % 7 / 9, 1 + hole % 3, 0, "", "") for hole in order}
        rows = list(current.values())
        for batch in (rows[:3], rows[3:90], rows[80:]):
            standing.add(samples_of(batch))
            standing.estimate()
        for action, detail in history:
            if action == "assay":
                standing.add(samples_of(detail))
                current |= {row[0]: row for row in detail}
            elif action == "withdraw":
                standing.withdraw(detail)
                current = {hole: row for hole, row in current.items() if hole not in detail}
            else:
                standing.map_domains(areas := detail)
            standing.estimate()
        scratch = new_estimator()
        scratch.add(samples_of(current.values()))
        scratch.map_domains(areas)
        assert_identical(standing.estimate(), scratch.estimate())

    check()


def test_one_more_assay_redoes_only_the_tiles_around_it(monkeypatch):
    grid = BlockGrid(easting=-100, northing=-100, block_size=5, columns=48, rows=48)
    samples = assayed(pattern(margin=100))
    estimator = BlastEstimator(grid, FLOOR, HEIGHT, model(), EstimationSettings(realisations=10))
    late = len(samples) // 2 + 10
    estimator.add(samples[np.arange(len(samples)) != late])
    before = estimator.estimate()
    redone, simulate = [], tiles.simulate_tiles
    monkeypatch.setattr(
        tiles, "simulate_tiles", lambda *args: (redone.extend(args[2]), simulate(*args))
    )
    estimator.add(samples[0])
    estimator.estimate()
    assert redone == []
    estimator.add(samples[late])
    after = estimator.estimate()
    assert 4 < len(redone) < 20
    assert not np.array_equal(before.realisations["cu"], after.realisations["cu"])


def test_the_number_of_threads_changes_nothing(monkeypatch):
    results = []
    for threads in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        results.append(estimated(assayed(pattern(5))))
    assert_identical(*results)


def test_another_seed_gives_other_realisations():
    first, second = (estimated(assayed(POINTS), seed=seed) for seed in (0, 1))
    errors = [(result.realisations["cu"] - result.mean["cu"]).ravel() for result in (first, second)]
    assert abs(np.corrcoef(*errors)[0, 1]) < 0.1
