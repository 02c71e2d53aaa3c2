from itertools import islice

import pytest
from pytest import approx

from benchmarks import drift
from gradecontrol.accounting import Cusum, DriftSettings


def run(points, cusum=None, **settings):
    cusum = cusum or Cusum()
    for ratio, tonnes in points:
        cusum = cusum.after(ratio, tonnes, DriftSettings(**settings))
    return cusum


def test_the_limit_is_that_of_the_textbook_chart():
    """With k = 0.5 and h = 5, a two-sided CUSUM has a false alarm every 465 points."""
    assert run([(1, 1)], false_alarms_per_1000=1000 / 465).limit == approx(0.5, rel=0.005)


def test_false_alarms_and_delay_on_a_few_simulated_mines():
    assert 1 < drift.false_alarms_per_1000(mines=20) < 3.2
    assert drift.median_blasts_to_alert(history=30, mines=150) <= 10


@pytest.mark.parametrize(
    ("scatter", "sizes", "most_in_alarm"), [(0.3, 0.3, 0.04), (0.5, 0.3, 0.04), (0.5, 1.0, 0.05)]
)
def test_lognormal_scatter_keeps_the_rate_of_false_alarms(scatter, sizes, most_in_alarm):
    gold = {"scatter": scatter, "sizes": sizes, "lognormal": True}
    rate, in_alarm = drift.false_alarms(mines=30, length=400, **gold)
    assert rate < 2.5
    assert in_alarm < most_in_alarm
    assert drift.median_blasts_to_alert(0.3, history=30, mines=30, **gold) < 45


def test_scatter_and_correlation_are_learned_through_a_bias():
    stream = islice(drift.blasts([0], 0.2, 0.5), 3000)
    cusum = run((1.3 + deviation, tonnes) for deviation, tonnes in stream)
    assert cusum.scatter == approx(0.2, rel=0.15)
    assert cusum.correlation == approx(0.5, abs=0.15)


def test_small_blasts_count_for_less():
    steady = run([(1.08, 1000), (0.92, 1000)] * 10)
    assert run([(0.8, 1000)] * 5, steady).alarm == "low"
    assert run([(0.8, 100)] * 5, steady).alarm is None


def test_one_wild_blast_raises_nothing():
    assert run([(1.08, 1000), (0.92, 1000), (40, 1e6)]).alarm is None


def test_a_long_drift_clears_soon_after_it_ends():
    drifting = run([(1.28, 1), (1.12, 1)] * 100)
    assert run([(1.0, 1)], drifting).alarm == "high"
    assert run([(1.08, 1), (0.92, 1)] * 12, drifting).alarm is None
