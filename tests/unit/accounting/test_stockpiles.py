import numpy as np
import pytest

from gradecontrol.accounting import Amount, parcel
from gradecontrol.accounting.parcels import moistened, moisture_of
from gradecontrol.accounting.stockpiles import PileSettings, Stockpiles, Survey, as_tipped, traced

LOADS = [(0, 0.2, "A", "oxide"), (5, 0.4, "B", "fresh"), (10, 0.9, "C", "fresh")]
"""Hour, grade, blast and material, of 100 t each."""


def built(order, loads=LOADS, opening=None):
    settings = PileSettings(order=order)
    piles = Stockpiles({"p": opening or {}}, {"p": settings})
    for hour, grade, blast, material in loads:
        rock = traced(moistened(parcel(100, {"cu": grade}), 0.05), material, {blast: 1})
        piles.tip("p", as_tipped(rock, hour * 3600, settings))
    return piles


@pytest.mark.parametrize(
    ("order", "grade", "blasts", "materials"),
    [
        ("mixed", 0.5, {"A": 50, "B": 50, "C": 50}, {"oxide": 50, "fresh": 100}),
        ("fifo", 40 / 150, {"A": 100, "B": 50}, {"oxide": 100, "fresh": 50}),
        ("lifo", 110 / 150, {"B": 50, "C": 100}, {"fresh": 150}),
    ],
)
def test_reclaimed_rock_has_the_grade_and_origins_of_its_layers(order, grade, blasts, materials):
    rock, overdrawn = built(order).reclaim("p", 150)
    taken = Amount.of(rock)
    assert (taken.tonnes, taken.blasts, taken.materials, overdrawn) == (150, blasts, materials, {})
    assert taken.grades["cu"] == pytest.approx(grade)
    assert moisture_of(rock) == pytest.approx(0.05)


def test_loads_may_be_tipped_in_any_order():
    assert built("fifo").balances == built("fifo", LOADS[::-1]).balances


@pytest.mark.parametrize(("order", "grade"), [("fifo", 0.7), ("lifo", 0.9)])
def test_rock_from_before_a_pile_had_layers_is_its_oldest(order, grade):
    rock, _ = built(order, opening=parcel(100, {"cu": 0.7})).reclaim("p", 100)
    assert Amount.of(rock).grades == {"cu": pytest.approx(grade)}


def test_a_survey_scales_the_layers_and_gives_them_a_new_variable():
    piles = built("fifo")
    piles.survey(Survey(0, "p", 600, {"cu": 1.0, "as": 30}))
    taken = [Amount.of(piles.reclaim("p", 200)[0]).grades for _ in range(3)]
    assert taken == [pytest.approx({"cu": cu, "as": 30}) for cu in (0.4, 0.8, 1.8)]
    assert piles.balances == {"p": {}}


@pytest.mark.parametrize("order", ["fifo", "lifo"])
def test_it_agrees_with_a_list_of_single_tonnes(order):
    random, settings = np.random.default_rng(1), PileSettings(order=order, layer_hours=1)
    piles, tonnes = Stockpiles({}, {"p": settings}), []
    for hour in range(200):
        weight, grade = int(random.integers(1, 30)), random.random()
        if random.random() < 0.55 or weight > len(tonnes):
            piles.tip("p", as_tipped(parcel(weight, {"cu": grade}), hour * 3600, settings))
            tonnes += [grade] * weight
        else:
            expected = np.mean([tonnes.pop(0 if order == "fifo" else -1) for _ in range(weight)])
            taken = Amount.of(piles.reclaim("p", weight)[0])
            assert (taken.tonnes, taken.grades["cu"]) == (weight, pytest.approx(expected))
    assert Amount.of(piles.balances["p"]).tonnes == len(tonnes)
