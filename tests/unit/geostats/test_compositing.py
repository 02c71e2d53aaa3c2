import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gradecontrol.errors import InputError
from gradecontrol.geostats import HolePath, composite

VERTICAL = {"A": HolePath([0, 0, 100])}


def test_minimum_curvature_follows_a_circle_and_then_runs_straight():
    quarter = 100 * np.pi / 2
    path = HolePath([0, 0, 0], [0, quarter], [0, 90], [90, 0])
    turned = np.linspace(0, np.pi / 2, 7)
    arc = np.column_stack([100 - 100 * np.cos(turned), 0 * turned, -100 * np.sin(turned)])
    assert path.at(100 * turned) == pytest.approx(arc, abs=1e-9)
    assert path.at(quarter + 10)[0] == pytest.approx([110, 0, -100])


def test_a_hole_is_straight_above_its_first_survey_and_turns_the_short_way_through_north():
    path = HolePath([5, 5, 5], [20, 120], [350, 10], [30, 30])
    heading = np.array([-np.sin(np.radians(10)), np.cos(np.radians(10)), 0]) * np.sqrt(0.75) - [
        0,
        0,
        0.5,
    ]
    assert path.at(10)[0] == pytest.approx(5 + 10 * heading)
    assert path.at(120)[0, 0] == pytest.approx(path.at(20)[0, 0])
    with pytest.raises(InputError, match="depth 50 turns the hole back"):
        HolePath([0, 0, 0], [0, 50], [0, 0], [90, -90])


def test_a_dense_interval_counts_for_more():
    made = composite(
        VERTICAL,
        ["A"] * 3,
        [0, 4, 12],
        [4, 12, 20],
        {"cu": [1, 2, 4]},
        bench_height=10,
        density=[2, 4, 3],
    )
    assert made.floor.tolist() == [90, 80]
    assert made.coordinates[:, 2] == pytest.approx([95, 85])
    assert made.variables["cu"].grade("length") == pytest.approx([1.6, 3.6])
    assert made.samples().column("cu") == pytest.approx([56 / 32, 112 / 32])
    assert made.density == pytest.approx([3.2, 3.2])


def test_gaps_count_for_nothing_overlaps_count_once_and_domains_split():
    made = composite(
        VERTICAL, ["A"] * 5, [0, 1, 2, 5, 8], [2, 3, 2.5, 8, 10], {"cu": [1, 4, 50, np.nan, 7]},
        bench_height=10, domains=list("xxxxy"),
    )  # fmt: skip
    assert made.domains.tolist() == ["x", "y"]
    assert made.variables["cu"].length == pytest.approx([3, 2])
    assert made.samples().column("cu") == pytest.approx([2, 7])


def test_a_level_hole_is_cut_into_lengths():
    level = {"A": HolePath([0, 0, 100], [0], [90], [0])}
    made = composite(level, ["A"], [0], [100], {"cu": [1]}, bench_height=10)
    assert made.coordinates[:, 0] == pytest.approx([10, 30, 50, 70, 90])


@given(st.integers(0, 10_000), st.floats(2, 30), st.floats(-60, 90))
def test_metal_is_conserved_and_each_composite_keeps_to_one_bench(seed, height, last_dip):
    random = np.random.default_rng(seed)
    edges = np.r_[0, random.uniform(0.1, 9, 40).cumsum()]
    grades, density = random.lognormal(size=40), random.uniform(2, 5, 40)
    path = HolePath([0, 0, 503], [0, 150], [10, 80], [70, last_dip])
    made = composite(
        {"A": path},
        ["A"] * 40,
        edges[:-1],
        edges[1:],
        {"cu": grades},
        bench_height=height,
        datum=3,
        density=density,
    )
    sums = made.variables["cu"]
    assert sums.grade("density") @ sums.length_density == pytest.approx(
        np.diff(edges) @ (grades * density)
    )
    for depths in (made.start, made.end):
        above_floor = (path.at(depths)[:, 2] - made.floor) / height
        assert np.abs(above_floor - 0.5).max() < 0.501


@pytest.mark.parametrize(
    ("hole", "end", "cause"),
    [("B", 5, "no collar"), ("A", -1, "runs from 0 to -1"), ("A", 1e12, "bench heights long")],
)
def test_bad_intervals_are_refused(hole, end, cause):
    with pytest.raises(InputError, match=cause):
        composite(VERTICAL, [hole], [0], [end], {"cu": [1]}, bench_height=10)
