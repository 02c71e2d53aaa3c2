import gstools
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gradecontrol.geostats import (
    BlastEstimator,
    EstimationSettings,
    HolePath,
    Samples,
    SearchPass,
    Structure,
    Variogram,
    composite,
    estimate_blast,
    fit_model,
)
from gradecontrol.grid import BlockGrid
from tests.support.geology import SHIFTED, entry, model

GRID = BlockGrid(easting=0, northing=0, block_size=5, columns=7, rows=5, azimuth=20)
LODE = Structure(sill=0.9, ranges=(60, 40, 8), azimuth=90, dip=-27)
VARIOGRAM = Variogram(nugget=0.1, structures=(LODE,))
MODEL = model(entry(variogram=VARIOGRAM, transform=SHIFTED))
# GSLIB turns about the axes as they move, and GSTools about the fixed ones.
ANGLES = Rotation.from_euler("ZYX", [0, 27, 0], degrees=True).as_euler("zyx")
PEER = gstools.Spherical(dim=3, var=0.9, len_scale=[60, 40, 8], angles=ANGLES, nugget=0.1)
CENTRES = np.array([(*xy, z) for z in (108.75, 106.25, 103.75, 101.25) for xy in GRID.centres()])


def rc_composites(columns, rows, length):
    """Holes at 10 m, dipping 60 degrees west, assayed by the metre in a field made by GSTools."""
    paths = {
        f"{i}-{j}": HolePath((5 + 10 * i, 10 * j - 5, 110), [0], [270], [60])
        for i in range(columns)
        for j in range(rows)
    }
    tops = np.tile(np.arange(length), len(paths))
    points = np.concatenate([path.at(np.arange(length) + 0.5) for path in paths.values()])
    grades = 10 + gstools.SRF(PEER, seed=4, mode_no=500)(points.T)
    ids = np.repeat(list(paths), length).tolist()
    return composite(paths, ids, tops, tops + 1, {"cu": grades}, bench_height=2.5).samples()


@pytest.fixture(scope="module")
def samples():
    return rc_composites(4, 4, 11)


def four_flitches(samples, **settings):
    settings = EstimationSettings(nodes_per_side=1, **settings)
    return estimate_blast(samples, GRID, 100, 10, MODEL, settings, flitches=4)


def test_kriged_flitches_agree_with_gstools(samples):
    peer = gstools.Krige(PEER, samples.coordinates.T, samples.column("cu"), exact=True)
    ours = four_flitches(samples, method="ordinary_kriging", passes=[SearchPass(max_samples=100)])
    assert ours.mean["cu"] == pytest.approx(peer(CENTRES.T)[0], abs=1e-5)


def test_simulated_flitches_have_the_mean_and_variance_that_gstools_gives(samples):
    peer = gstools.Krige(
        PEER, samples.coordinates.T, samples.column("cu"), mean=10, unbiased=False, exact=True
    )
    mean, variance = peer(CENTRES.T)
    ours = four_flitches(samples, realisations=2000, neighbours=100)
    assert ours.mean["cu"] == pytest.approx(mean, abs=0.002)
    assert ours.variance["cu"] == pytest.approx(variance - 0.1, rel=0.15)


def test_flitches_are_one_body_of_rock_whose_lodes_run_down_their_dip():
    drawn = four_flitches(Samples.empty(), realisations=2000).realisations["cu"]
    expected = VARIOGRAM.covariance(CENTRES - CENTRES[17]) / LODE.sill
    assert np.corrcoef(drawn.T)[17] == pytest.approx(expected, abs=0.09)
    assert expected[GRID.size :].max() > 0.7


@pytest.mark.parametrize("method", ["simulation", "ordinary_kriging", "inverse_distance"])
def test_composites_one_at_a_time_give_the_estimate_of_all_at_once(samples, method):
    settings = {"method": method, "realisations": 5, "neighbours": 8}
    settings["passes"] = [SearchPass(max_samples=4)]
    estimator = BlastEstimator(
        GRID, 100, 10, MODEL, EstimationSettings(nodes_per_side=1, **settings), flitches=4
    )
    for row in np.random.default_rng(0).permutation(len(samples)):
        estimator.add(samples[row])
        last = estimator.estimate()
    assert np.array_equal(last.mean["cu"], four_flitches(samples, **settings).mean["cu"])


def test_a_short_composite_weighs_as_its_share_of_a_full_one():
    place = [(15, 5, 104)]
    full = Samples(place, {"cu": [12]})
    halves = Samples(place * 2, {"cu": [11, 13]}, supports=[0.5, 0.5])
    first, second = (
        estimate_blast(each, GRID, 100, 10, MODEL, EstimationSettings()) for each in (full, halves)
    )
    assert first.mean["cu"] == pytest.approx(second.mean["cu"], abs=1e-3)


def test_the_fit_finds_the_dip_of_lodes_from_angled_holes():
    variogram = fit_model(rc_composites(8, 8, 23)).of("cu").variogram
    stretches, axes = np.linalg.eigh(variogram.search_metric)
    pole = np.array([np.sin(np.radians(27)), 0, np.cos(np.radians(27))])
    assert np.degrees(np.arccos(abs(axes[:, -1] @ pole))) < 5
    assert stretches[-1] > 3
