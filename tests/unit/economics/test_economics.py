import tomllib

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats

from gradecontrol.economics import Economics, value_blocks
from gradecontrol.errors import InputError

# Table 1 of Norrena, Neufeld and Deutsch (2002).
GRADES = [0.80, 0.60, 0.71, 0.67, 1.30, 0.59, 1.20, 0.59, 0.60, 0.75]
RECOVERIES = [0.70, 0.59, 0.66, 0.63, 0.93, 0.59, 0.90, 0.59, 0.59, 0.68]
PROFITS = [0.00, -306.65, -140.97, -202.24, 973.50, -321.22, 780.00, -321.22, -306.65, -78.78]

PRICED = """
currency = "USD"
metals.cu = { price = 4.0, selling_cost = 0.5, per = "lb" }
metals.au = { price = 2000, per = "oz", unit = "g/t" }

[[destinations]]
name = "waste"
mining_cost = 2.0

[[destinations]]
name = "mill"
mining_cost = 2.5
processing_cost = 12.0
recovery = { cu = 0.9, au = 0.6 }
penalties.as = { above = 100, rate = 0.02, fixed = 1.0 }
materials.oxide = { processing_cost = 14.0, recovery.cu = 0.3 }
"""
PER_PERCENT = 3.5 * 22.0462262


def parsed(text):
    return Economics.model_validate(tomllib.loads(text))


def table_one(**ore):
    curve = sorted(set(zip(GRADES, RECOVERIES, strict=True)))
    return Economics(
        metals={"cu": {"price": 150_000, "per": "t"}},
        destinations=[
            {"name": "waste"},
            {"name": "ore", "cutoff": 0.8, "recovery": {"cu": curve}, **ore},
        ],
    )


def one_block(*grades):
    return {"cu": np.array(grades)[:, None]}


def test_cutoffs_alone_give_lines_that_cross_at_the_cutoffs():
    grade = np.linspace(0, 2, 9)
    two = Economics.from_cutoffs("cu", [0.3, 0.45])
    assert two.names == ("waste", "stockpile", "crusher")
    expected = np.array([0 * grade, 0.5 * (grade - 0.3), grade - 0.375])
    assert two.profit({"cu": grade}) == pytest.approx(expected)
    assert two.marginal_cutoffs() == {"stockpile": 0.3, "crusher": 0.45}
    assert value_blocks(two, {"cu": [0.299, 0.3, 0.449, 0.45]}).best.tolist() == [0, 1, 1, 2]
    one = Economics(cutoffs=[0.3])
    assert one.names == ("waste", "crusher")
    assert one.profit({"au": grade})[1] == pytest.approx(grade - 0.3)


def test_any_number_of_destinations_can_have_cutoffs():
    cutoffs = {"leach": 0.15, "stock": 0.3, "mill": 0.6}
    rest = [{"name": name, "cutoff": cutoff} for name, cutoff in cutoffs.items()]
    assert Economics(destinations=[{"name": "dump"}, *rest]).marginal_cutoffs() == cutoffs


def test_a_block_below_the_cutoff_on_average_is_ore_in_table_one():
    economics = table_one()
    # The table's recoveries are rounded to 0.01, which moves a profit by 0.005 x grade x 1500.
    error = np.abs(economics.profit({"cu": GRADES})[1] - PROFITS)
    assert (error <= 7.5 * np.array(GRADES)).all()
    worth = value_blocks(economics, one_block(*GRADES))
    assert np.mean(GRADES) < 0.8
    assert worth.profit[:, 0] == pytest.approx([0, 8.085])
    assert worth.best.tolist() == [1]
    assert worth.probability[:, 0] == pytest.approx([0.7, 0.3])


@pytest.mark.parametrize(("ratio", "best"), [(0.5, 1), (1, 1), (1.5, 0)])
def test_the_cost_of_processing_waste_scales_only_losses(ratio, best):
    plain = table_one().profit({"cu": [0, *GRADES]})[1]
    economics = table_one(waste_processing_cost=840 * ratio)
    scaled = economics.profit({"cu": [0, *GRADES]})[1]
    assert scaled == pytest.approx(np.where(plain < 0, ratio * plain, plain))
    assert scaled[0] == pytest.approx(-840 * ratio)
    assert value_blocks(economics, one_block(*GRADES)).best.tolist() == [best]


def test_metals_penalties_and_materials_add_up():
    economics = parsed(PRICED)
    grades = {"cu": [0.5, 0.5, 0.5], "au": [0.2, 0.2, 0.2], "as": [100, 250, 0]}
    worth = value_blocks(economics, grades, materials=["fresh", None, "oxide"])
    gold = 0.2 * 0.6 * 2000 / 31.1034768
    fresh, oxide = 0.45 * PER_PERCENT + gold - 14.5, 0.15 * PER_PERCENT + gold - 16.5
    assert worth.profit == pytest.approx(np.array([[-2] * 3, [fresh, fresh - 4, oxide]]))
    assert Economics.model_validate_json(economics.model_dump_json()) == economics


def test_the_marginal_cutoff_counts_only_the_extra_cost_of_ore():
    economics = parsed(PRICED)
    assert economics.marginal_cutoffs()["mill"] == pytest.approx(12.5 / (0.9 * PER_PERCENT))
    oxide = economics.marginal_cutoffs(material="oxide")
    assert oxide["mill"] == pytest.approx(14.5 / (0.3 * PER_PERCENT))
    assert economics.marginal_cutoffs("as") == {"mill": None}


def test_expected_loss_matches_the_closed_form_for_a_normal_grade():
    grades = stats.norm(0.28, 0.05).ppf((np.arange(20_000) + 0.5) / 20_000)
    economics = Economics(cutoffs=[0.3], objective="minimum_loss", ore_loss_weight=3)
    worth = value_blocks(economics, one_block(*grades))
    above = 0.05 * stats.norm.pdf(0.4) - 0.02 * stats.norm.sf(0.4)
    assert worth.score[:, 0] == pytest.approx([-3 * above, -(above + 0.02)], rel=1e-3)
    assert worth.probability[1, 0] == pytest.approx(stats.norm.sf(0.4), abs=1e-4)
    assert (worth.profit[1, 0] < 0, worth.best[0]) == (True, 1)


def test_even_losses_choose_as_profit_does():
    grades = {"cu": np.random.default_rng(1).lognormal(-1, 0.4, (20, 200))}
    by_profit = value_blocks(Economics(cutoffs=[0.3, 0.45]), grades)
    by_loss = value_blocks(Economics(cutoffs=[0.3, 0.45], objective="minimum_loss"), grades)
    assert np.diff(by_loss.score, axis=0) == pytest.approx(np.diff(by_profit.score, axis=0))


def test_lost_opportunity_charges_the_dump():
    economics = Economics(cutoffs=[0.3], objective="lost_opportunity")
    worth = value_blocks(economics, one_block(0.1, 0.46))
    assert worth.score[:, 0] == pytest.approx([-0.08, -0.02])
    assert worth.profit[:, 0] == pytest.approx([0, -0.02])


def test_heavy_realisations_count_for_more():
    worth = value_blocks(Economics(cutoffs=[0.3]), one_block(0.1, 0.46), density=[[2.0], [4.0]])
    assert worth.profit[1, 0] * 3 == pytest.approx((2 * -0.2 + 4 * 0.16) / 2)


def test_rules_with_prices_are_obeyed_even_at_a_loss():
    rules = '[[rules]]\ndestination = "waste"\nabove.as = 500\n[[rules]]\ndestination = "mill"'
    worth = value_blocks(parsed(PRICED + rules), {"cu": [2, 0], "au": [0, 0], "as": [600, 0]})
    assert worth.best.tolist() == [0, 1]
    assert worth.profit.argmax(axis=0).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("", "either"),
        ("cutoffs = [0.45, 0.3]", "must rise"),
        ("cutoffs = [0.1, 0.2, 0.3]", "one or two"),
        ("cutoffs = [nan]", "finite"),
        ("cutoffs = [0.3]\nore_loss_weight = 2", "minimum_loss"),
        ('destinations = [{name = "a"}, {name = "b"}]', "need `metals`"),
        ('cutoffs = [0.3]\nrules = [{destination = "mill"}]', "'mill', which is not one of"),
        (
            'cutoffs = [0.3]\nrules = [{destination = "waste", above.cu = 2, below.cu = 1}]',
            "no grade",
        ),
        (PRICED.replace("cu = 0.9", "cu = 90"), "write 88% as 0.88"),
        (PRICED.replace("cu = 0.9", "cu = [[1, 0.9], [0.5, 0.8]]"), "rising order"),
        (PRICED.replace("au = 0.6", "ag = 0.6"), "'ag' has a recovery but no price"),
        (PRICED.replace(", au = 0.6", ""), "'au' has a price, but no destination"),
        (PRICED.replace('"mill"', '"waste"'), "same name"),
        (PRICED.replace("mining_cost = 2.5", "cutoff = 0.2"), "not both"),
    ],
)
def test_settings_that_cannot_work_are_refused(text, problem):
    with pytest.raises(ValidationError, match=problem):
        parsed(text)


@pytest.mark.parametrize(
    ("economics", "units", "problem"),
    [
        (parsed(PRICED), {"cu": "%", "au": "ppm"}, "uses 'as'"),
        (parsed(PRICED), {"cu": "ppm", "au": "ppm", "as": "ppm"}, 'metals.cu needs unit = "ppm"'),
        (Economics(cutoffs=[0.3]), {"cu": "%", "mo": "%"}, "must say which"),
    ],
)
def test_economics_must_agree_with_the_sites_variables(economics, units, problem):
    with pytest.raises(InputError, match=problem):
        economics.check_variables(units)
