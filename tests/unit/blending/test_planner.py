from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from scipy.optimize import linprog

from gradecontrol.blending import Band, BlendSettings, PlantSettings, choose, prices_at
from gradecontrol.blending.forecast import blend_of
from gradecontrol.blending.lots import Lots
from gradecontrol.blending.planner import plan_blend
from gradecontrol.blending.programme import Limit, Programme
from gradecontrol.blending.situation import (
    Face,
    PlantState,
    Situation,
    Stock,
    bin_level,
    digging_rate,
    first_in_window,
)

NOW = datetime(2026, 3, 2, 8, tzinfo=UTC)
NONE = Lots.none(2, 2)


def ore(fe, silica, tonnes=100.0, error=0.0):
    """Lots 100 m apart. The mill gains half of the iron above 58% over the pile."""
    grades = np.column_stack(np.broadcast_arrays(np.atleast_1d(fe), silica)).astype(float)
    count = len(grades)
    scores = np.column_stack([np.zeros(count), (grades[:, 0] - 58) / 2])
    places = np.outer(np.arange(count), [100.0, 0, 0])
    errors = np.full((count, 2), error)
    return Lots(np.zeros(count), np.full(count, tonnes), grades, errors, places, scores)


def situation(faces, rate=1000, most_silica=None, edges=(0, 1, 9), delivered=NONE, **more):
    bands = {"SiO2": Band(at_most=most_silica)} if most_silica else {}
    plant = PlantSettings(rate=rate, bands=bands)
    settings = BlendSettings(plants={"mill": plant}, horizon_hours=1)
    plants = {"mill": PlantState(delivered, edges, in_bin=rate / 2)}
    return Situation(NOW, settings, ["Fe", "SiO2"], ["pile", "mill"], plants, faces, 100, 5, **more)


def routed(plan, lots, at=NOW):
    prices = prices_at(plan.periods, at)
    return np.array(
        [
            choose(prices, {"pile": pile, "mill": mill}, {"Fe": fe, "SiO2": silica}).destination
            for (fe, silica), (pile, mill) in zip(lots.grades, lots.scores, strict=True)
        ]
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_programme_agrees_with_one_that_has_a_variable_for_every_choice(seed):
    random = np.random.default_rng(seed)
    tonnes, scores = random.uniform(50, 200, 30), random.normal(size=(30, 3))
    scores[:10, 2] = -np.inf
    uses = random.uniform(0, 1, (3, 30, 3))
    most = 0.9 * uses[:, np.arange(30), scores.argmax(axis=1)] @ tonnes
    limits = [Limit(use, limit, 1e6) for use, limit in zip(uses, most, strict=True)]
    ours = Programme(tonnes, scores, limits).solve({})
    allowed = np.isfinite(scores).ravel()
    plain = linprog(
        -np.where(allowed, scores.ravel(), 0),
        uses.reshape(3, -1),
        most,
        np.kron(np.eye(30), np.ones(3)),
        tonnes,
        bounds=[(0, None if one else 0) for one in allowed],
    )
    assert ours.tonnes.ravel() == pytest.approx(plain.x, abs=1e-5)
    assert ours.prices == pytest.approx(-plain.ineqlin.marginals, abs=1e-7)


def test_trucks_that_pay_the_prices_meet_the_rate_and_the_band():
    random = np.random.default_rng(0)
    lots = ore(random.uniform(58, 66, 400), random.uniform(1, 8, 400), tonnes=5)
    plan = plan_blend(situation([Face(2000, lots)], most_silica=3.5))
    fed = lots[routed(plan, lots) == "mill"]
    assert fed.tonnes.sum() == pytest.approx(1000, abs=10)
    assert 3.1 < fed.grades[:, 1].mean() < 3.5
    assert plan.plants["mill"].windows[0].grades["SiO2"].mean == pytest.approx(
        fed.grades[:, 1].mean(), abs=0.03
    )


def test_less_certain_grades_get_a_wider_margin():
    silica = np.linspace(1, 8, 20)
    plans = [
        plan_blend(situation([Face(2000, ore(62, silica, error=error))], 2000, 4))
        for error in (0, 2)
    ]
    sure, unsure = (plan.plants["mill"].windows[0].grades["SiO2"] for plan in plans)
    assert unsure.mean < sure.mean - 0.2


def test_a_window_that_began_badly_is_mended_and_the_next_starts_afresh():
    lots = ore(62, np.tile([1.0, 4.5], 20), tonnes=50)
    begun = ore([62], 4.5, tonnes=1100)
    plan = plan_blend(situation([Face(2000, lots)], 2000, 4, (-1, 0.25, 9), begun))
    assert routed(plan, lots[np.arange(2)]).tolist() == ["mill", "pile"]
    assert set(routed(plan, lots, NOW + timedelta(minutes=16))) == {"mill"}


def test_a_plant_is_not_starved_for_a_band_that_no_blend_can_hold():
    plan = plan_blend(situation([Face(1000, ore(62, np.linspace(5, 9, 10)))], most_silica=4))
    (window,) = plan.plants["mill"].windows
    assert (window.tonnes, window.grades["SiO2"].can_hold) == (500, False)
    assert window.grades["SiO2"].mean == pytest.approx(np.linspace(5, 9, 10)[:5].mean())


def test_the_pile_that_suits_the_band_is_reclaimed_and_no_more_than_it_holds():
    def stock(name, fe, silica, tonnes):
        lots = ore([fe], silica, tonnes)
        lots.scores[:, 0] = -np.inf
        return Stock(name, 1000, lots)

    stocks = [stock("dirty", 66, 30, 9000), stock("clean", 60, 1, 300)]
    plan = plan_blend(situation([Face(500, ore([62] * 5, 4))], 1000, 3.5, stocks=stocks))
    assert [(advice.stockpile, advice.loads) for advice in plan.reclaim] == [("clean", 3)]


def test_with_no_ore_in_reach_there_is_still_a_plan():
    plan = plan_blend(situation([], most_silica=4))
    assert (plan.plants["mill"].windows[0].grades, plan.reclaim) == ({}, [])


def test_the_error_of_a_blend_is_that_of_simulated_neighbours():
    random = np.random.default_rng(0)
    lots = ore(np.full(60, 62.0), 3, error=1.0)
    lots.places[:] = random.uniform(0, 30, (60, 3)) * [1, 0.2, 0]
    # Smoothing white noise with a kernel of half the range gives the model's correlation.
    sources = np.mgrid[-12:42:1.5, -12:18:1.5].reshape(2, -1).T
    kernel = np.exp(-2 * ((lots.places[:, None, :2] - sources) ** 2).sum(axis=2) / 5**2)
    kernel /= np.linalg.norm(kernel, axis=1, keepdims=True)
    simulated = (kernel @ random.normal(size=(len(sources), 4000))).mean(axis=0).std()
    assert blend_of(lots, 5).errors[0] == pytest.approx(simulated, rel=0.04)
    assert simulated > 3 / np.sqrt(60)


def test_a_shovels_rate_leaves_out_a_breakdown_and_is_zero_during_one():
    hours, tonnes = np.array([-1.2, -1.1, -1.0, -0.2, -0.1, 0.0]), np.full(6, 100.0)
    assert digging_rate(hours, tonnes) == pytest.approx(1000)
    assert digging_rate(hours[:3], tonnes[:3]) == 0


def test_bins_drain_and_windows_end_with_the_load_that_fills_them():
    hours, tonnes = np.array([0, 1, 1.5, 1.75]), np.array([0, 900, 900, 0])
    assert bin_level(200, hours, tonnes, rate=1000, size=1000) == 750
    assert first_in_window(np.full(8, 300), 800) == 6
