import numpy as np
import pytest
from scipy.stats import multivariate_normal

from gradecontrol.errors import InputError
from gradecontrol.geostats import (
    METHODS,
    Accuracy,
    EstimationSettings,
    GradeModel,
    Samples,
    Structure,
    Variogram,
    decluster,
    estimate_points,
    fit_model,
    suggest_cap,
)
from gradecontrol.geostats.calibration import LeaveOneOut
from gradecontrol.geostats.likelihood import Nesting, Posterior
from gradecontrol.geostats.patches import close_patches
from gradecontrol.geostats.powers import power_scores
from tests.support.deposit import gaussian_scores, lognormal, scattered

ROUND = Variogram.isotropic(80, sill=0.8, nugget=0.2)


def bent_nesting(kinds):
    guess = Nesting.guess(kinds, unit=50.0, classes=2)
    return guess.at(guess.vector() + np.random.default_rng(1).normal(0, 0.4, len(guess.vector())))


@pytest.mark.parametrize("kinds", [("exponential", "spherical"), ("gaussian",)])
def test_the_likelihood_is_the_normal_density_of_the_variogram_and_its_slope_is_exact(kinds):
    points, nesting = scattered(60, 100, 3), bent_nesting(kinds)
    scores, classes = gaussian_scores(points, ROUND), np.arange(60) % 2
    covariance = nesting.variogram().covariance(points[:, None] - points) + nesting.mean_variance
    density = multivariate_normal(cov=covariance + np.diag(nesting.nuggets[classes]))
    value, _ = Posterior(close_patches(points, 1), scores, classes, nesting)(nesting.vector())
    assert value + 30 * np.log(2 * np.pi) == pytest.approx(-density.logpdf(scores), abs=0.03)

    posterior = Posterior(close_patches(points, 1), scores, classes, Nesting.guess(kinds, 50.0, 2))
    steps = 3e-3 * np.eye(len(nesting.vector()))
    rises = [posterior(nesting.vector() + s)[0] - posterior(nesting.vector() - s)[0] for s in steps]
    assert posterior(nesting.vector())[1] == pytest.approx(np.array(rises) / 6e-3, abs=0.02)


def test_leaving_one_out_equals_solving_without_it():
    points, nesting = scattered(40, 100, 3), bent_nesting(["exponential"])
    scores, classes = gaussian_scores(points, ROUND), np.zeros(40, dtype=int)
    forecasts = LeaveOneOut(close_patches(points, 1), nesting, classes).plain(scores)
    covariance = nesting.variogram().covariance(points[:, None] - points) + nesting.mean_variance
    covariance += nesting.nuggets[0] * np.eye(40)
    weights = np.linalg.solve(covariance[1:, 1:], covariance[0, 1:])
    assert forecasts.mean[0] == pytest.approx(weights @ scores[1:])
    assert forecasts.variance[0] == pytest.approx(covariance[0, 0] - weights @ covariance[0, 1:])


@pytest.mark.parametrize(("dimensions", "side", "dip"), [(2, 400, 0), (3, 120, -35)])
def test_a_known_anisotropy_is_recovered(dimensions, side, dip):
    body = Structure(sill=0.85, ranges=(120, 40, 40), azimuth=60, dip=dip)
    truth = Variogram(nugget=0.15, structures=(body,))
    fitted = fit_model(lognormal(scattered(1200, side, dimensions), truth)).of("cu").variogram
    major, minor, _ = np.linalg.inv(body.metric).T
    lags = np.array([0.02 * major, 0.25 * major, 0.25 * minor, 0.5 * major, 0.5 * minor])
    assert fitted.gamma(lags) == pytest.approx(truth.gamma(lags), rel=0.3)
    longest = np.linalg.eigh(fitted.search_metric[:dimensions, :dimensions])[1][:, 0]
    assert abs(longest @ major[:dimensions]) / 120 > np.cos(np.radians(12))


def test_the_fitted_model_predicts_new_samples_nearly_as_well_as_the_true_one():
    points = scattered(1500)
    everything = lognormal(points, ROUND)
    known, new = everything[:600], everything[600:]
    found = Accuracy.of(
        estimate_points(known, new.coordinates, fit_model(known))["cu"], new.column("cu")
    )

    among = ROUND.covariance(known.coordinates[:, None] - known.coordinates) + 0.2 * np.eye(600)
    across = ROUND.covariance(known.coordinates[:, None] - new.coordinates)
    weights = np.linalg.solve(among, across)
    variance = 0.36 * (1 - (weights * across).sum(axis=0))
    best = 0.4 * np.exp(np.log(known.column("cu") / 0.4) @ weights + variance / 2)
    assert found.rmse < 1.03 * np.sqrt(np.mean((best - new.column("cu")) ** 2))
    assert found.coverage == pytest.approx(0.8, abs=0.04)


def test_the_order_of_the_samples_does_not_matter():
    samples = lognormal(scattered(250), ROUND)
    assert fit_model(samples) == fit_model(samples[np.random.default_rng(0).permutation(250)])


def test_a_noisy_sample_type_gets_an_error_variance():
    points, noisy = scattered(700), np.arange(700) % 2 == 0
    scores = gaussian_scores(points, ROUND) + noisy * np.random.default_rng(5).normal(0, 0.8, 700)
    samples = Samples(points, {"cu": 10 + scores}, types=np.where(noisy, "grab", "rc"))
    assert fit_model(samples).of("cu").error_variances == pytest.approx(
        {"grab": 0.64 / scores.var()}, rel=0.3
    )


def test_erratic_ground_gets_wider_intervals_and_wild_assays_are_restrained():
    points, random = scattered(1200), np.random.default_rng(2)
    erratic = (points[:, 0] // 75) % 2 == 0
    grades = 10 + gaussian_scores(points, Variogram.isotropic(200, sill=1, nugget=0.01))
    grades += np.where(erratic, 0.4, 0.05) * random.standard_t(3, 1200)
    samples = Samples(points, {"cu": grades})
    model = fit_model(samples)
    targets = np.column_stack([np.tile([37, 112], 10), np.repeat(np.arange(10) * 30, 2)])
    estimate = estimate_points(samples, targets, model)["cu"]
    wide, narrow = (estimate.p90 - estimate.p10).reshape(-1, 2).mean(axis=0)
    assert wide > 1.4 * narrow
    assert model.of("cu").outlier_limit is not None


def test_domains_with_enough_assays_and_correlated_variables_are_fitted():
    points = scattered(300)
    short = Variogram.isotropic(20, sill=0.8, nugget=0.2)
    first, second = (gaussian_scores(points, short, seed) for seed in (1, 2))
    codes = np.where(points[:, 0] < 150, "poor", "rich")
    codes[:5] = "dyke"
    cu, au = 5 + first + 10 * (codes == "rich"), 5 + 0.8 * first + 0.6 * second
    au[::3] = np.nan
    model = fit_model(Samples(points, {"cu": cu, "au": au}, domains=codes))
    assert model.domains == ("poor", "rich")
    assert model.of("cu", "rich").mean - model.of("cu", "poor").mean == pytest.approx(10, abs=1)
    assert model.correlation_matrix(["cu", "au"], "rich")[0, 1] == pytest.approx(0.8, abs=0.12)


def awkward_inputs():
    points, random = scattered(120), np.random.default_rng(3)
    grades = random.lognormal(-1, 0.6, 120)
    return {
        "constant": (points, np.full(120, 0.4)),
        "all zero": (points, np.zeros(120)),
        "twins": (np.repeat(points[:60], 2, axis=0), grades),
        "one place": (np.zeros((120, 2)), grades),
        "line": (points[:, [0, 0]], grades),
        "one hole": (points[:1], grades[:1]),
        "two holes": (points[:2], grades[:2]),
        "three holes": (points[:3], grades[:3]),
        "detection limit": (points, np.where(grades < 0.7, 0.005, grades)),
        "one above zero": (points, np.r_[1.0, np.zeros(119)]),
        "extreme": (points, np.r_[1e6, grades[1:]]),
        "far from the origin": (points + 7e6, grades),
        "one stray hole": (np.r_[[[7e6, 7e6]], points[1:]], grades),
        "no nugget": (points, 1 + np.sin(points[:, 0] / 60)),
        "traces": (points, grades * 1e-9),
    }


@pytest.mark.parametrize("case", awkward_inputs())
def test_awkward_input_gives_a_sensible_answer_by_every_method(case):
    points, grades = awkward_inputs()[case]
    samples, targets = (
        Samples(points, {"cu": grades}),
        np.r_[points[:5], points[:5] + 9, [[-1e5, 0]]],
    )
    model = GradeModel.model_validate_json(fit_model(samples).model_dump_json())
    highest = 5 if case == "extreme" else grades.max()
    for method in METHODS:
        settings = EstimationSettings(method=method)
        found = estimate_points(samples, targets, model, settings, cutoffs={"cu": [0.3]})["cu"]
        assert ((found.p10 >= 0) & (found.p10 <= found.p90) & (found.p90 <= 2 * highest)).all(), (
            method
        )
        assert ((found.mean >= grades.min() / 2) & (found.mean <= 1.5 * highest)).all(), method


def test_a_variable_without_assays_and_a_stray_cap_are_refused():
    samples = Samples(scattered(3), {"cu": [1, 2, 3], "au": [np.nan] * 3})
    with pytest.raises(InputError, match="no sample has a value of 'au'"):
        fit_model(samples)
    with pytest.raises(InputError, match="a cap is given for 'zn'"):
        fit_model(samples, ["cu"], caps={"zn": 1})


@pytest.mark.parametrize("power", [1, 0.5, 0.25, 0])
def test_a_power_transform_is_standard_and_undoes_itself(power):
    grades = np.random.default_rng(0).gamma(3, 0.1, 2000)
    transform = power_scores(grades, np.ones(2000), power)
    scores = transform.to_scores(grades)
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.03)
    assert transform.to_grades(scores) == pytest.approx(grades)
    assert np.abs(transform.scores).max() <= 5.5


def test_only_assays_that_break_from_the_tail_are_capped():
    tails = [np.random.default_rng(seed).lognormal(0, 1.2, 1000) for seed in range(40)]
    assert sum(suggest_cap(tail) is not None for tail in tails) <= 4
    assert tails[0].max() <= suggest_cap(np.r_[tails[0], 5000]) < 500


def test_declustering_finds_the_mean_of_preferentially_drilled_ground(data):
    clustered = np.loadtxt(data / "walker_lake/walker.dat", skiprows=8)
    assert clustered[:, 3].mean() > 430
    mean = np.average(clustered[:, 3], weights=decluster(clustered[:, 1:3]))
    assert mean == pytest.approx(278, rel=0.1)  # That of all 78,000 cells.
