import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm, qmc

from gradecontrol.diglimits import LimitSettings
from gradecontrol.economics import Economics
from gradecontrol.errors import InputError
from gradecontrol.geostats import Samples, Variogram
from gradecontrol.grid import BlockGrid
from gradecontrol.studies import (
    Match,
    Ore,
    Reference,
    SmuSettings,
    SmuTrial,
    dispersion_variance,
    gamma_bar,
    match_production,
    smu_side,
    smu_tables,
    smu_trial,
)
from gradecontrol.studies.control import dig_areas, known_blasts
from gradecontrol.studies.reference import summed
from gradecontrol.studies.smu import SimulatedBench
from tests.support.mine import small_site

SPHERICAL = Variogram.isotropic(200)
GRID = BlockGrid(easting=478_000, northing=6_772_000, block_size=2, columns=70, rows=60)


@pytest.fixture(scope="module")
def reference():
    return Reference.simulated(small_site().model, "cu", GRID, 100, 10, seed=1)


def test_the_analytic_example_agrees_with_sampled_pairs_of_points():
    side = smu_side(SPHERICAL, 25, 0.3)
    pairs = qmc.Sobol(6, seed=1).random_base2(17)
    reach = np.linalg.norm((pairs[:, :3] - pairs[:, 3:]) * (side, side, 25), axis=1) / 200
    assert np.mean(1.5 * reach - 0.5 * reach**3) == pytest.approx(0.3, abs=1e-4)
    assert side == pytest.approx(75.5, abs=0.25)


def test_gamma_bar_of_a_line_has_its_closed_form():
    assert gamma_bar(SPHERICAL, 0, 100) == pytest.approx(0.5 / 2 - 0.5**3 / 20)


def test_the_dispersion_variance_is_recovered_from_the_share_of_ore():
    assert dispersion_variance(0.8, 1.0, norm.sf(0.8, 1.0, 0.4)) == pytest.approx(0.16)
    with pytest.raises(InputError, match="no normal distribution"):
        dispersion_variance(0.8, 1.0, 0.3)
    with pytest.raises(InputError, match="it runs from"):
        smu_side(SPHERICAL, 25, 0.01)


@given(size=st.floats(1, 40))
def test_blocks_of_any_size_hold_everything(size):
    amounts = np.random.default_rng(0).random((2, 13, 17))
    assert summed(amounts, 2, size).sum(axis=(1, 2)) == pytest.approx(amounts.sum(axis=(1, 2)))


def test_smus_are_averaged_by_mass():
    tonnes, grades = np.array([[[3.0, 1.0], [1.0, 1.0]]]), np.array([[[1.0, 0.1], [0.1, 0.1]]])
    match = match_production(
        [SimulatedBench(5, tonnes, tonnes * grades)], Ore.of(4.5, 3), 0.5, [5, 10]
    )
    assert match.foretold == [pytest.approx((3, 1, 3)), pytest.approx((6, 0.55, 3.3))]
    assert match.crossings("tonnes") == [7.5]


def test_several_crossings_and_none_are_reported():
    curve = [Ore.of(tonnes, 2 * tonnes) for tonnes in (90, 110, 90, 100)]
    match = Match("main", 1, Ore.of(100, 250), [5, 10, 20, 30], curve)
    assert match.crossings("tonnes") == [7.5, 15, 30]
    assert match.crossings("metal") == []
    assert match.nearest("metal") == (10, pytest.approx(-0.12))


def test_drilling_reads_the_reference_and_its_error_is_unbiased(reference):
    exact, noisy = reference.drill(2), reference.drill(2, error=0.2)
    assert list(exact.column("cu")) == list(
        reference.grades.ravel()[GRID.locate(exact.coordinates[:, :2])]
    )
    ratios = noisy.column("cu") / exact.column("cu")
    assert (ratios.mean(), ratios.std()) == pytest.approx((1, 0.2), abs=0.01)


def test_a_reference_is_rebuilt_from_its_cells_in_any_order(reference):
    cells = reference.drill(2)[np.random.default_rng(0).permutation(GRID.size)]
    rebuilt = Reference.of_cells(cells, "cu", 10)
    assert (rebuilt.grid, rebuilt.floor) == (GRID, 100)
    np.testing.assert_array_equal(rebuilt.grades, reference.grades)
    with pytest.raises(InputError, match="none missing"):
        Reference.of_cells(cells[1:], "cu", 10)


def test_a_conditional_reference_follows_its_samples(reference):
    def likeness(samples):
        other = Reference.simulated(
            small_site().model, "cu", GRID, 100, 10, samples=samples, seed=7
        )
        return np.corrcoef(np.log([other.grades.ravel(), reference.grades.ravel()]))[0, 1]

    far_away = Samples([(0, 0, 0)], {"cu": [0.35]})
    assert likeness(reference.drill(6)) > 0.6 > likeness(far_away)


def test_a_trial_dilutes_with_size_cutoff_and_dilation(reference):
    cutoff = float(np.median(reference.grades))
    settings = SmuSettings(
        cutoff=cutoff,
        sizes=(5, 10, 40),
        blasthole_spacing=8,
        drillhole_spacing=24,
        block_size=4,
        limits=LimitSettings(width=8),
        other_cutoffs=(1.5 * cutoff,),
        digabilities=(0.8,),
    )
    trial = smu_trial(reference, settings)
    main, richer, annealed = trial.matches
    dilated = smu_trial(
        reference,
        settings.model_copy(update={"dilation": 3.0, "other_cutoffs": (), "digabilities": ()}),
    )
    assert (
        reference.grades.mean()
        < main.production.grade
        < reference.grades[reference.grades >= cutoff].mean()
    )
    assert main.foretold[0].grade > main.foretold[-1].grade
    assert richer.production.tonnes < main.production.tonnes < dilated.matches[0].production.tonnes
    assert annealed.production.tonnes == pytest.approx(main.production.tonnes, rel=0.1)
    assert len(smu_tables([trial, trial])["summary"]) == 9


@pytest.mark.parametrize("seed", range(6))
def test_blasts_meet_without_a_seam_for_erosion_to_widen(seed):
    grid = BlockGrid(easting=1.3, northing=1.3 + seed * 0.1, block_size=2, columns=100, rows=290)
    bench = Reference.simulated(small_site().model, "cu", grid, 0, 10, seed=seed)
    economics = Economics.from_cutoffs("cu", [0.3])
    _, ore = dig_areas(known_blasts(bench, 10 / 3), "cu", economics, LimitSettings(width=10))
    assert ore.length == pytest.approx(ore.buffer(1e-4, join_style="mitre").length, abs=0.1)


def noisy_trials(seed, crossing=20.0, count=12):
    """Curves that fall by 4% over the sizes, each shifted by a drillhole error of 3%."""
    sizes, random = [5.0, 10, 20, 35, 50], np.random.default_rng(seed)
    trials = []
    for error in random.normal(0, 0.03, count):
        tonnes = [1000 * (1 + error - 0.04 * (size - crossing) / 45) for size in sizes]
        ores = [Ore.of(each, 2 * each) for each in tonnes]
        trials.append(SmuTrial([Match("main", 1, Ore.of(1000, 2000), sizes, ores)]))
    return smu_tables(trials)["summary"][0]


def test_pooled_trials_give_a_range_that_holds_the_true_size_nine_times_in_ten():
    rows = [noisy_trials(seed) for seed in range(100)]
    held = [row["size"] is not None and row["size_from"] <= 20 <= row["size_to"] for row in rows]
    assert 0.82 <= np.mean(held) <= 0.97


def test_more_trials_narrow_the_range_and_a_curve_far_from_production_gives_no_size():
    row = noisy_trials(0, count=400)
    assert 15 < row["size_from"] < row["size"] < row["size_to"] < 25
    far = noisy_trials(0, crossing=300)
    assert (far["size"], far["miss"]) == (None, pytest.approx(0.22, abs=0.02))
