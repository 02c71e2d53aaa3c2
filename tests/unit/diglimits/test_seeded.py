import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from gradecontrol.diglimits import DiglimSettings, Schedule, anneal_polygon
from gradecontrol.errors import InputError
from gradecontrol.grid import BlockGrid
from tests.support.diglimits import simulated_values

GRID = BlockGrid(easting=1000, northing=2000, block_size=5, columns=30, rows=30)
CENTRE = shapely.Point(1075, 2075)
DOME = 45 - np.hypot(*(GRID.centres() - (1075, 2075)).T)
SEED = CENTRE.buffer(10, cap_style="square")
SCHEDULE = {
    "temperature": 1,
    "reduction": 0.5,
    "most_tried": 1000,
    "most_accepted": 300,
    "most_stalls": 100,
    "perturbations": 20_000,
    "report_every": 500,
}


def settings(schedule=None, **changes):
    usual = {
        "window": (1000, 2000, 1150, 2150),
        "digability": 0.5,
        "shortest_edge": 4,
        "longest_edge": 12,
        "step": 3,
    }
    return DiglimSettings(schedule=Schedule(**SCHEDULE | (schedule or {})), **usual | changes)


@pytest.mark.parametrize("sign", [1, -1], ids=["ore", "waste"])
def test_a_seed_grows_to_the_contour_of_zero_profit(sign):
    limit = anneal_polygon(GRID, sign * DOME, SEED, settings(is_ore=sign > 0))
    assert limit.polygon.symmetric_difference(CENTRE.buffer(45)).area < 0.05 * limit.polygon.area
    assert sign * limit.profit > 0.99 * DOME[DOME > 0].sum()


def test_the_penalty_of_a_square_is_that_of_the_documented_curve():
    limit = anneal_polygon(GRID, np.full(900, 2.0), SEED, settings({"perturbations": 0}))
    right_angle = 2.0 * (0.01 + 3 * 0.5**3) * (1 + (90 / (120 - 75 * 0.5)) ** 2) / 2
    assert (limit.profit, limit.penalty) == pytest.approx((32, 4 * right_angle))


@given(
    seed=st.integers(0, 1000),
    digability=st.sampled_from([0, 0.3, 1]),
    temperature=st.sampled_from([0, 1e6]),
    step=st.sampled_from([1, 40]),
)
def test_the_polygon_stays_valid_within_its_window_and_edge_lengths(
    seed, digability, temperature, step
):
    profit = simulated_values(GRID.shape, 2, seed)[..., 1]
    window = (1021, 2033, 1400, 2101)
    chosen = settings(
        {"perturbations": 5000, "temperature": temperature},
        window=window,
        seed=seed,
        digability=digability,
        step=step,
    )
    limit = anneal_polygon(GRID, profit, SEED, chosen)
    edges = np.hypot(*np.diff(limit.polygon.exterior.coords, axis=0).T)
    assert limit.polygon.is_valid and shapely.box(1021, 2033, 1150, 2101).contains(limit.polygon)
    assert edges.min() >= 4 - 1e-9 and edges.max() <= 12 + 1e-9
    assert limit.profit == pytest.approx((GRID.fractions(limit.polygon) * profit).sum(), abs=1e-6)


def test_the_schedule_cools_and_stops_after_num_stalls():
    schedule = {"most_accepted": 1001, "most_stalls": 3, "report_every": 1000}
    trace = anneal_polygon(GRID, DOME, SEED, settings(schedule)).trace
    assert trace.perturbations.tolist() == [0, 1000, 2000, 3000]
    assert trace.temperature.tolist() == [1, 0.5, 0.25, 0.125]


def test_the_seed_decides_the_result():
    first, again, other = (
        anneal_polygon(GRID, DOME, SEED, settings({"perturbations": 2000}, seed=seed)).polygon
        for seed in (1, 1, 2)
    )
    assert first == again != other


def test_bad_input_is_named():
    with pytest.raises(InputError, match="inside the window"):
        anneal_polygon(GRID, DOME, shapely.box(0, 0, 9, 9), settings())
    with pytest.raises(InputError, match="less than one block"):
        anneal_polygon(GRID, DOME, SEED, settings(window=(0, 0, 9, 9)))
    with pytest.raises(InputError, match=r"\(1002.5, 2002.5\)"):
        anneal_polygon(GRID, DOME * np.nan, SEED, settings())
    with pytest.raises(InputError, match="raise the shortest edge"):
        anneal_polygon(GRID, DOME, SEED, settings(shortest_edge=1e-6))
