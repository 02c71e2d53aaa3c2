from datetime import UTC, datetime, time, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from gradecontrol.accounting import Calendar, Factors, parcel
from gradecontrol.accounting.parcels import plus


def test_a_ratio_comes_from_sums():
    actual = plus(parcel(900, {"cu": 1}), parcel(100, {"cu": 1}))
    predicted = plus(parcel(900, {"cu": 1}), parcel(100, {"cu": 0.1}))
    assert Factors.between(actual, predicted).of("cu") == approx((1, 1000 / 910, 1000 / 910))


def test_a_zero_denominator_gives_no_value():
    rock = parcel(10, {"cu": 1})
    assert Factors.between(rock, {}).of("cu") == (None, None, None)
    assert Factors.between(rock, parcel(10, {"cu": 0})).of("cu") == (1, None, None)
    assert Factors.between({}, rock).of("cu") == (0, None, 0)


def test_rock_of_unknown_grade_does_not_dilute():
    delivered = plus(parcel(100, {"cu": 1}), parcel(100, {}))
    assert Factors.between(parcel(200, {"cu": 1}), delivered).of("cu") == (1, 1, 1)


def test_the_night_shift_belongs_to_the_day_and_month_that_it_began_in():
    calendar = Calendar(ZoneInfo("Australia/Perth"), {"day": time(6), "night": time(18)})
    assert calendar.shift(datetime(2026, 3, 31, 21, 59, tzinfo=UTC)).key == "2026-03-31/2 night"
    assert calendar.shift(datetime(2026, 3, 31, 22, 0, tzinfo=UTC)).key == "2026-04-01/1 day"
    assert calendar.period("month", "2026-03").end == datetime(2026, 3, 31, 22, tzinfo=UTC)
    assert calendar.period("year", "2026").end == calendar.period("month", "2026-12").end


@pytest.mark.parametrize(("day", "hours"), [("2026-04-04", 25), ("2026-09-05", 23)])
def test_shifts_tile_the_days_on_which_the_clocks_change(day, hours):
    shifts = {"A": time(8), "C": time(0), "B": time(16)}
    calendar = Calendar(ZoneInfo("America/Santiago"), shifts)
    _, start, end = calendar.period("day", day)
    assert end - start == timedelta(hours=hours)
    found = sorted({calendar.shift(start + timedelta(minutes=30 * n)) for n in range(2 * hours)})
    assert [shift.key for shift in found] == [f"{day}/1 A", f"{day}/2 B", f"{day}/3 C"]
    assert all(first.end == second.start for first, second in pairwise(found))
    assert found == [calendar.period("shift", shift.key) for shift in found]
