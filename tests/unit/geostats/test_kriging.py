import boitata
import gstools
import numpy as np
import pytest
from pykrige import OrdinaryKriging
from scipy.spatial.transform import Rotation

from gradecontrol.errors import InputError
from gradecontrol.geostats import SearchPass, Structure, Variogram, find_neighbours, krige
from tests.support.geology import VARIOGRAM, between, gaussian_posterior, pattern

RANDOM = np.random.default_rng(0)
POINTS, TARGETS = RANDOM.uniform(0, 100, (60, 3)), RANDOM.uniform(0, 100, (25, 3))
GRADES = RANDOM.lognormal(size=60)
EVERYTHING = [SearchPass(max_samples=60)]


@pytest.mark.parametrize("kind", ["spherical", "exponential"])
@pytest.mark.parametrize("nugget", [0.0, 0.2])
def test_ordinary_kriging_agrees_with_pykrige_in_a_moving_neighbourhood(kind, nugget):
    peer = OrdinaryKriging(
        *POINTS.T[:2], GRADES, kind, {"psill": 0.8, "range": 45, "nugget": nugget}
    )
    mean, variance = peer.execute("points", *TARGETS.T[:2], n_closest_points=24, backend="loop")
    variogram = Variogram.isotropic(45, kind=kind, sill=0.8, nugget=nugget)
    kriged = krige(POINTS[:, :2], GRADES, TARGETS[:, :2], variogram)
    assert np.abs(kriged.mean - mean).max() < 1e-6
    assert np.abs(kriged.variance - variance).max() < 1e-6


@pytest.mark.parametrize("mean", [None, 1.3])
@pytest.mark.parametrize(
    ("kind", "peer_model", "rescale"),
    [
        ("spherical", gstools.Spherical, 1),
        ("exponential", gstools.Exponential, 3),
        ("gaussian", gstools.Gaussian, 3**0.5),
    ],
)
def test_anisotropic_kriging_agrees_with_gstools_in_3d(kind, peer_model, rescale, mean):
    structure = Structure(kind=kind, sill=0.9, ranges=(90, 50, 20), azimuth=35, dip=-25, rake=15)
    # GSLIB turns about the axes as they move, and GSTools about the fixed ones.
    angles = Rotation.from_euler("ZYX", [90 - 35, 25, 15], degrees=True).as_euler("zyx")
    covariance = peer_model(
        dim=3, var=0.9, len_scale=[90, 50, 20], angles=angles, nugget=0.1, rescale=rescale
    )
    peer = gstools.Krige(covariance, POINTS.T, GRADES, mean=mean, unbiased=mean is None, exact=True)
    expected, variance = peer(TARGETS.T)
    variogram = Variogram(nugget=0.1, structures=(structure,))
    kriged = krige(POINTS, GRADES, TARGETS, variogram, mean=mean, passes=EVERYTHING)
    assert np.abs(kriged.mean - expected).max() < 1e-6
    assert np.abs(kriged.variance - variance).max() < 1e-6


def test_nested_structures_and_search_ellipsoid_agree_with_boitata():
    ranges = [(60, 30, 15), (160, 80, 40)]
    parts = [Structure(sill=0.45, ranges=r, azimuth=35, dip=-25, rake=15) for r in ranges]
    peer_parts = [boitata.Structure("spherical", 0.45, r[0]) for r in ranges]
    # Its dip is positive downwards.
    peer_variogram = boitata.Variogram(
        peer_parts, nugget=0.1, rotation=(35, 25, 15), ratios=(0.5, 0.25)
    )
    peer = boitata.OrdinaryKriging(peer_variogram, boitata.Search(1000, max_samples=24))
    peer.fit(POINTS, GRADES)
    kriged = krige(POINTS, GRADES, TARGETS, Variogram(nugget=0.1, structures=parts))
    assert np.abs(kriged.mean - peer.predict(TARGETS)).max() < 1e-6


def test_the_major_axis_points_along_its_azimuth_and_down_a_negative_dip():
    variogram = Variogram(structures=[Structure(sill=1, ranges=(100, 1, 1), azimuth=90, dip=-45)])
    down_to_the_east = np.array([1, 0, -1]) / 2**0.5
    assert variogram.gamma(50 * down_to_the_east) == pytest.approx(1.5 * 0.5 - 0.5 * 0.5**3)
    assert variogram.gamma([35, 0, 35]) == 1


def test_a_block_with_local_mean_and_sample_errors_matches_gaussian_theory():
    offsets = np.array([(x, y, 0) for x in (-4, 0, 4) for y in (-4, 0, 4)])
    errors, nodes = np.linspace(0, 1, 60), TARGETS[0] + offsets
    mean, covariance = gaussian_posterior(
        between(VARIOGRAM, POINTS, POINTS) + 0.7 + np.diag(0.15 + errors),
        between(VARIOGRAM, POINTS, nodes) + 0.7,
        between(VARIOGRAM, nodes, nodes) + 0.7,
        GRADES - 2,
    )
    kriged = krige(
        POINTS, GRADES, TARGETS[:1], VARIOGRAM,
        mean=2, mean_variance=0.7, errors=errors, offsets=offsets, passes=EVERYTHING,
    )  # fmt: skip
    assert kriged.mean[0] == pytest.approx(2 + mean.mean(), abs=1e-9)
    assert kriged.variance[0] == pytest.approx(covariance.mean(), abs=1e-9)


def test_the_first_pass_with_enough_samples_is_used():
    points = [(x, 0) for x in (0, 1, 2, 30, 31)]
    passes = [
        SearchPass(radius=5, min_samples=3),
        SearchPass(radius=40, min_samples=2, max_samples=4),
    ]
    targets = [(1, 0), (29, 0), (500, 0)]
    found = find_neighbours(points, targets, passes)
    assert found.search_pass.tolist() == [0, 1, -1]
    assert found.index.tolist() == [[1, 0, 2, -1, -1], [3, 4, 2, 1, -1], [-1] * 5]
    kriged = krige(points, np.ones(5), targets, VARIOGRAM, passes=passes)
    assert np.isnan(kriged.mean).tolist() == [False, False, True]


def test_ties_in_a_regular_pattern_go_to_the_earlier_sample():
    points, targets = pattern(), pattern() + np.array([5, 5, 0])
    distances = np.linalg.norm(targets[:, None] - points, axis=2)
    found = find_neighbours(points, targets, [SearchPass(max_samples=5)])
    assert np.array_equal(found.index, np.argsort(distances, axis=1, kind="stable")[:, :5])


def test_twins_without_a_nugget_are_averaged():
    kriged = krige([(0, 0), (0, 0), (50, 0)], [1, 3, 9], [(0, 0)], Variogram.isotropic(30))
    assert kriged.mean[0] == pytest.approx(2, abs=1e-4)


def test_a_missing_value_is_refused():
    with pytest.raises(InputError, match="finite value"):
        krige([(0, 0)], [np.nan], [(1, 1)], VARIOGRAM)
