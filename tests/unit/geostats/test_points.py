import numpy as np
import pytest
from pykrige import OrdinaryKriging

from gradecontrol.geostats import (
    Accuracy,
    Correlation,
    Direction,
    EstimationSettings,
    GradeModel,
    Samples,
    SearchPass,
    VariableModel,
    Variogram,
    assign_folds,
    cross_validate,
    estimate_blast,
    estimate_points,
    experimental_variograms,
    fit_model,
)
from gradecontrol.geostats.classical import indicator_chances
from gradecontrol.geostats.samples import as_points
from gradecontrol.grid import BlockGrid
from tests.support.deposit import gaussian_scores, lognormal, scattered
from tests.support.geology import SHIFTED

ROUND = Variogram.isotropic(80, sill=0.8, nugget=0.2)
ENTRY = VariableModel(variable="cu", variogram=ROUND, grade_variogram=ROUND, transform=SHIFTED)
MODEL = GradeModel(variables=(ENTRY,))
CORNERS = Samples([[-1, -1], [3, -1], [-1, 4], [3, 4], [9, 9]], {"cu": [1, 2, 3, 4, 15]})
DISTANCES = np.hypot(*CORNERS.coordinates.T[:2])


def estimated(samples, targets, method="simulation", settings=None, model=MODEL, **options):
    chosen = EstimationSettings(method=method, **settings or {})
    return estimate_points(samples, targets, model, chosen, **options)["cu"]


def peer_kriging(points, values, targets):
    shape = {"psill": 0.8, "range": 80, "nugget": 0.2}
    peer = OrdinaryKriging(
        *points.T, values, variogram_model="spherical", variogram_parameters=shape
    )
    return peer.execute("points", *targets.T)[0].data


@pytest.mark.parametrize(
    ("method", "settings", "expected"),
    [
        ("nearest", {}, 1),
        ("four_corner_average", {}, 2.5),
        ("block_average", {"block_size": 7}, 1.5),
        ("block_average", {"block_size": 1}, 1),
        ("inverse_distance", {"power": 2}, np.average([1, 2, 3, 4, 15], weights=DISTANCES**-2)),
    ],
)
def test_geometric_methods_give_what_a_pencil_would(method, settings, expected):
    assert estimated(CORNERS, [[0, 0]], method, settings).mean == pytest.approx([expected])


def test_inverse_distance_honours_a_hole_and_keeps_to_its_bench():
    samples = Samples([[0, 0, 5], [30, 0, 5], [1, 0, 15]], {"cu": [1, 2, 9]})
    found = estimated(
        samples, [[0, 0, 5], [15, 0, 6], [0, 0, 15]], "inverse_distance", bench_height=10
    )
    assert found.mean == pytest.approx([1, 1.5, 9])


def test_the_indirect_method_weights_by_mass():
    found = estimated(CORNERS, [[0, 0]], "four_corner_average", masses=[2, 2, 2, 6, 2])
    assert found.mean == pytest.approx([(2 + 4 + 6 + 24) / 12])
    pair = Samples([[-5, 0], [5, 0]], {"cu": [1, 3]})
    assert estimated(pair, [[0, 0]], "ordinary_kriging", masses=[1, 3]).mean == pytest.approx([2.5])


def test_simulation_gives_the_gaussian_posterior():
    found = estimated(Samples([[0, 0]], {"cu": [12]}), [[40, 0]])
    covariance = 0.8 * (1 - 0.75 + 0.0625)
    mean, half = 10 + 2 * covariance, 1.28155 * np.sqrt(1 - covariance**2)
    assert np.ravel([found.mean, found.p10, found.p90]) == pytest.approx(
        [mean, mean - half, mean + half], abs=1e-4
    )


def test_kriging_and_both_indicator_methods_agree_with_pykrige():
    points, targets = scattered(20, 100), scattered(30, 100, seed=1)
    grades = 10 + gaussian_scores(points, ROUND)
    samples, ore = Samples(points, {"cu": grades}), grades >= np.median(grades)
    assert estimated(samples, targets, "ordinary_kriging").mean == pytest.approx(
        peer_kriging(points, grades, targets)
    )

    chance = peer_kriging(points, ore * 1.0, targets).clip(0, 1)
    rich, poor = (peer_kriging(points[side], grades[side], targets) for side in (ore, ~ore))
    breakeven = estimated(
        samples, targets, "breakeven_indicator", cutoffs={"cu": [np.median(grades)]}
    )
    assert breakeven.mean == pytest.approx(chance * rich + (1 - chance) * poor, abs=1e-3)

    settings = EstimationSettings(method="indicator_kriging")
    chances = indicator_chances(as_points(points), grades, as_points(targets), ROUND, settings)
    above = (chances.probabilities * (chances.grades >= np.median(grades))).sum(axis=1)
    assert above == pytest.approx(chance, abs=0.04)  # Order relations are mended.
    assert chances.equally_likely(7).mean(axis=1) == pytest.approx(chances.mean)


def test_an_empty_search_falls_back_on_the_model_and_says_so():
    found = estimated(
        CORNERS, [[0, 0], [900, 0]], "ordinary_kriging", {"passes": [SearchPass(radius=20)]}
    )
    assert found.informed.tolist() == [True, False]
    assert found.mean[1] == pytest.approx(10)


def test_domains_are_hard_unless_softened():
    samples = Samples([[0, 0], [10, 0]], {"cu": [2, 12]}, domains=["a", "b"])
    targets, codes = [[5, 0], [5, 0], [9, 0], [5, 0]], ["a", "b", None, "new"]
    hard = estimated(samples, targets, "inverse_distance", domains=codes)
    assert hard.mean == pytest.approx([2, 12, 12, 10])
    assert hard.informed.tolist() == [True, True, True, False]
    soft = estimated(samples, targets, "inverse_distance", {"soft_distance": 11}, domains=codes)
    assert soft.mean[:2] == pytest.approx([7, 7])


def test_a_correlated_variable_informs_where_the_grade_is_missing():
    model = GradeModel(
        variables=(ENTRY, ENTRY.model_copy(update={"variable": "au"})),
        correlations=(Correlation(variables=("cu", "au"), coefficient=0.5),),
    )
    samples = Samples([[0, 0], [900, 0]], {"cu": [np.nan, 10], "au": [12, np.nan]})
    assert estimated(samples, [[0, 0]], model=model).mean == pytest.approx(
        [10 + 0.5 * 0.8 * 2], abs=1e-3
    )


def test_points_and_the_blast_simulation_share_one_distribution():
    samples = lognormal(scattered(400, 200), ROUND)
    samples.values["cu"][::25] *= 4
    fitted = fit_model(samples).of("cu").model_copy(update={"outlier_limit": 2.0})
    model, grid = (
        GradeModel(variables=(fitted,)),
        BlockGrid(easting=60, northing=60, block_size=10, columns=8, rows=8),
    )
    settings = EstimationSettings(nodes_per_side=1, realisations=2000, neighbours=400)
    blocks = estimate_blast(samples, grid, -5, 10, model, settings).mean["cu"]
    assert blocks == pytest.approx(
        estimate_points(samples, grid.centres(), model, settings)["cu"].mean, rel=0.02
    )


def test_cross_validation_hides_whole_holes():
    holes = np.repeat(np.arange(40), 3)
    grades = np.random.default_rng(0).uniform(5, 15, 40)[holes]
    samples, folds = Samples(scattered(40)[holes], {"cu": grades}), assign_folds(holes)
    found = cross_validate(samples, MODEL, folds, EstimationSettings(method="nearest"))["cu"]
    apart = np.linalg.norm(samples.coordinates[:, None] - samples.coordinates, axis=-1)
    nearest = np.where(folds[:, None] == folds, np.inf, apart).argmin(axis=1)
    assert found.mean == pytest.approx(grades[nearest])
    assert Accuracy.of(found, grades).rmse > 2


def test_experimental_variograms_of_a_ramp_are_a_parabola_along_it_and_zero_across():
    points = np.indices((12, 12, 4)).reshape(3, -1).T * 5.0
    directions = [Direction(90, tolerance=1), Direction(0, tolerance=1), Direction(90, -45, 1)]
    east, north, down = experimental_variograms(
        points, points[:, 0] - points[:, 2], directions, lag=5, lags=3, model=ROUND
    )
    assert east.gamma == pytest.approx([12.5, 50, 112.5])
    assert east.pairs.tolist() == [11 * 48, 10 * 48, 9 * 48]
    assert east.modelled == pytest.approx(ROUND.gamma([[5, 0, 0], [10, 0, 0], [15, 0, 0]]))
    assert not north.gamma.any()
    assert down.gamma == pytest.approx([50, 200])
