import numpy as np
import pytest

from gradecontrol.errors import InputError
from gradecontrol.geostats import (
    METHODS,
    LocalVariance,
    NormalScores,
    Samples,
    SearchPass,
    Variogram,
)
from tests.support.geology import GRID, MIDDLE, VARIOGRAM, assayed, entry, estimated, model, pattern

POINTS = pattern()
GRADES = assayed(POINTS).values["cu"]
SMOOTH = Variogram.isotropic(80, kind="gaussian")
TWINS = np.vstack([POINTS, POINTS[30], POINTS[40] + 0.01]), np.r_[GRADES, 2.0, 0.01]
CASES = {
    "constant grades": (POINTS, np.full(len(POINTS), 0.5), VARIOGRAM),
    "all zero": (POINTS, np.zeros(len(POINTS)), VARIOGRAM),
    "twins that disagree": (*TWINS, Variogram.isotropic(60)),
    "holes on a line": (POINTS[POINTS[:, 1] == 25], GRADES[POINTS[:, 1] == 25], SMOOTH),
    "one hole": (POINTS[30:31], GRADES[30:31], VARIOGRAM),
    "two holes": (POINTS[30:32], GRADES[30:32], VARIOGRAM),
    "every hole in one place": (np.tile(POINTS[30], (250, 1)), np.resize(GRADES, 250), SMOOTH),
    "a spike at the detection limit": (POINTS, np.where(GRADES < 0.55, 0.005, GRADES), VARIOGRAM),
    "one extreme assay": (POINTS, np.where(np.arange(len(POINTS)) == 30, 1e4, GRADES), VARIOGRAM),
    "gaussian without a nugget": (*TWINS, SMOOTH),
    "pure nugget": (POINTS, GRADES, Variogram(nugget=1)),
}


def assert_sensible(result):
    for field in (result.realisations, result.mean, result.variance, result.p10, result.p90):
        assert np.isfinite(field["cu"]).all()
        assert (field["cu"] >= 0).all()
    assert (result.p10["cu"] <= result.p90["cu"]).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", CASES)
def test_awkward_assays_give_a_sensible_answer(case, method):
    points, grades, variogram = CASES[case]
    local = LocalVariance(reach=10, prior_weight=1)
    cu = entry(
        variogram=variogram,
        transform=NormalScores.fit(grades),
        mean_variance=0.3,
        local_variance=local,
    )
    result = estimated(Samples(points, {"cu": grades}), model(cu), method=method, realisations=20)
    assert_sensible(result)
    assert result.mean["cu"].max() <= 2 * grades.max()
    if np.ptp(grades) == 0:
        assert result.mean["cu"] == pytest.approx(grades[0], rel=1e-5)
    assert result.informed.any() == (len(points) >= 3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("samples", [Samples.empty(), Samples([(9e3, 9e3, MIDDLE)], {"cu": [3.0]})])
def test_an_empty_neighbourhood_is_uninformed_and_holds_the_mean(method, samples):
    result = estimated(samples, method=method, passes=[SearchPass(radius=50)], min_holes=1)
    assert_sensible(result)
    assert not result.informed.any()
    assert result.mean["cu"].mean() == pytest.approx(0.4 * np.exp(0.125), rel=0.03)


@pytest.mark.parametrize("method", ["simulation", "ordinary_kriging"])
def test_coordinates_near_seven_million_change_nothing(method):
    jittered = POINTS + np.random.default_rng(0).uniform(-2, 2, POINTS.shape)
    far_grid = GRID.model_copy(update={"easting": 700_000, "northing": 7_000_000})
    cu = model(entry(transform=NormalScores(scores=(-10, 10), grades=(-5, 5))))
    near = estimated(assayed(jittered), cu, method=method, realisations=500)
    far = estimated(
        assayed(jittered + np.array([7e5, 7e6, 0])),
        cu,
        grid=far_grid,
        method=method,
        realisations=500,
    )
    assert far.mean["cu"] == pytest.approx(near.mean["cu"], abs=1e-4)
    assert far.variance["cu"].mean() == pytest.approx(near.variance["cu"].mean(), rel=0.05)


@pytest.mark.parametrize(
    ("points", "grades", "message"),
    [
        ([(0, 0), (1, np.nan)], [1, 1], "point 2 has a missing"),
        ([(0, 0), (1, 1)], [1], "cu has 1 entries for 2 samples"),
        ([(0, 0)], [np.inf], "cu of sample 0 is infinite"),
    ],
)
def test_samples_that_cannot_be_used_are_named(points, grades, message):
    with pytest.raises(InputError, match=message):
        Samples(points, {"cu": grades})
