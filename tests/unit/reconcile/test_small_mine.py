"""A mine small enough to work out by hand.

Grade control: three blocks of 2,500 t at 0.1, 0.4 and 0.8%, for waste, stockpile and crusher.
The model: 0 to 15 m is 3,750 t at 0.2% (waste), and 15 to 30 m is 3,000 t at 0.6% (crusher).
"""

import csv

import pytest
from pytest import approx

import gradecontrol_reconcile as reconcile
from gradecontrol import events
from tests.support.books import Books, write_model

MODEL = [(0, 15, 0.2, 2.5), (15, 30, 0.6, 2.0)]
DESTINATIONS = ["waste", "stockpile", "crusher"]


@pytest.fixture
def books(tmp_path):
    books = Books(tmp_path, models=write_model(tmp_path, MODEL))
    estimate = books.estimate("A", [0.1, 0.4, 0.8], domain=["oxide", "oxide", "fresh"])
    books.send(estimate, books.limits(estimate, DESTINATIONS))
    return books


def dig(books, hours=8):
    for block, destination in enumerate(DESTINATIONS):
        books.send(
            *(
                books.trip(f"{block}-{n}", hours + n / 10, destination, block=block)
                for n in range(10)
            )
        )


def test_f1_of_the_blast_its_bench_and_the_total(books):
    for row in (books.rows("blast")["A"], books.rows("bench")["100"], books.total):
        assert row.f1.of("cu") == approx((7500 / 6750, (3250 / 7500) / (2550 / 6750), 3250 / 2550))
    assert books.total.models["long"].f1_ore.of("cu") == approx((5000 / 3000, 1, 3000 / 1800))


def test_f1_by_dig_block_and_domain(books):
    assert books.rows("dig_block")["D1"].f1.of("cu") == approx(
        (2500 / 2250, 0.4 * 2250 / 850, 1000 / 850)
    )
    assert books.rows("domain")["fresh"].f1.of("cu") == approx((1.25, 0.8 / 0.6, 2000 / 1200))


def test_performance_factors_compare_what_each_side_sends_to_a_destination(books):
    rows = books.rows("destination")
    assert rows["waste"].f1.of("cu") == approx((2500 / 3750, 0.5, 250 / 750))
    assert rows["crusher"].f1.of("cu") == approx((2500 / 3000, 0.8 / 0.6, 2000 / 1800))
    assert rows["stockpile"].f1.of("cu") == (None, None, None)


def test_f2_and_f3_with_a_stockpile(books):
    books.send(books.surveyed(1, 2500, 0.2))
    dig(books)
    books.send(
        [e for n in range(4) for e in books.trip(f"r{n}", 11, "crusher", stockpile="stockpile")]
    )
    books.send(books.surveyed(12, 3900), books.milled(6, 18, 3700, 0.6))
    # The pile: 2,500 t at 0.2 and 2,500 t at 0.4, less 1,000 t reclaimed and 100 t not found.
    assert books.stockpiles["stockpile"].tonnes == 3900
    assert books.stockpiles["stockpile"].grades["cu"] == approx(0.3)
    # Trucks delivered 3,500 t and 2,300 of metal, and added 1,500 t and 700 to the pile.
    f2 = 3700 / 3500, 0.6 / (2300 / 3500), 2220 / 2300
    for row in (
        books.total,
        books.rows("shift")["2026-03-02/1 day"],
        books.rows("window")["7 days"],
    ):
        assert row.f2.of("cu") == approx(f2)
        assert row.f3.of("cu") == approx((5200 / 3000, 2920 / 5200 / 0.6, 2920 / 1800))
        assert row.amount("survey_adjustment").tonnes == -100
    assert books.rows("blast")["A"].f2.of("cu")[::2] == approx((3700 / 3500, 2220 / 2300))


def test_deliveries_wait_for_their_mill_report(books):
    books.send(books.trip("1", 8, "crusher", block=2), books.trip("2", 8.5, "crusher", block=2))
    assert books.total.f2.of("cu") == (None, None, None)
    books.send(books.milled(6, 8.5, 250, 0.8))
    assert books.total.f2.of("cu") == approx((1, 1, 1))
    assert books.total.amount("delivered").tonnes == 500


def test_a_newer_report_takes_over_the_time_that_it_covers(books):
    books.send(books.milled(0, 24, 1000, 0.5), books.milled(24, 48, 1000, 0.5))
    books.send(books.milled(12, 48, 1800, 0.5, hours=60))
    assert books.total.amount("received").tonnes == approx(500 + 1800)
    books.send(books.milled(12, 48, 1700, 0.5, hours=61, revision=1))
    assert books.total.amount("received").tonnes == approx(500 + 1700)


def test_ground_is_depleted_as_it_is_hauled_and_the_rest_at_the_close(books):
    books.send(books.trip("1", 8, "crusher", block=2), books.trip("2", 19, "waste", block=0))
    books.send(books.closed("A", 24 * 31))
    shifts = books.rows("shift")
    assert shifts["2026-03-02/1 day"].f1.of("cu") == approx((1.25, 0.8 / 0.6, 2000 / 1200))
    assert shifts["2026-03-02/2 night"].f1.of("cu") == approx((1, 0.5, 0.5))
    months = books.rows("month")
    assert [row.amount("grade_control").tonnes for row in months.values()] == [500, 7000]
    assert books.rows("blast", "2026-03")["A"].amount("dug").tonnes == 500
    assert books.rows("year")["2026"].f1 == books.total.f1


def test_ore_loss_and_dilution_in_tonnes_and_money(books):
    estimate = books.estimate("A", [0.1, 0.4, 0.8], version=2)
    books.send(books.limits(estimate, ["crusher", "stockpile", "waste"], version=2))
    profit = books.site.economics.profit({"cu": [0.1, 0.8]})
    loss, dilution = books.total.amount("ore_loss"), books.total.amount("dilution")
    assert (loss.tonnes, loss.grades["cu"], loss.cost) == approx((2500, 0.8, 2500 * profit[2, 1]))
    assert (dilution.tonnes, dilution.cost) == approx((2500, -2500 * profit[2, 0]))


def test_moved_dig_blocks_deplete_the_ground_that_they_came_from(books):
    before = books.rows("dig_block")
    estimate = books.estimate("A", [0.1, 0.4, 0.8])
    books.send(books.limits(estimate, DESTINATIONS, version=2, shift=4))
    assert books.rows("dig_block") == before


def test_a_draft_does_not_replace_released_limits(books):
    before = books.total
    books.send(books.limits(books.estimate("A", [0.1, 0.4, 0.8]), ["waste"] * 3, 2, "draft"))
    assert books.total == before


def test_models_side_by_side_and_ground_that_one_lacks(books, tmp_path):
    short = write_model(tmp_path, [(0, 15, 0.2, 2.5), (15, 30, None, 2.5)], "short")
    books.configure(models=books.site.reconciliation.models | short)
    compared = books.total.models["short"]
    assert compared.f1.of("cu") == approx((1, 1, 1))
    assert (compared.unmodelled.tonnes, compared.unmodelled.grades["cu"]) == approx((3750, 2 / 3))
    assert compared.f1_unmodelled_as_waste.of("cu") == approx((1, 3250 / 750, 3250 / 750))
    assert books.total.f1.tonnes == approx(7500 / 6750)
    books.configure(models=short)
    assert list(books.total.models) == ["short"]
    assert books.total.f1.tonnes == approx(1)


@pytest.mark.parametrize(
    ("mined", "indirect", "direct", "f1"),
    [
        (0.86, 0.85, 0.84, [1.012, 1.024]),
        (0.91, 0.91, 0.90, [1.000, 1.011]),
        (0.81, 0.78, 0.76, [1.038, 1.066]),
        (0.86, 0.85, 0.83, [1.012, 1.036]),
    ],
)
def test_table_1_of_dias_and_others(tmp_path, mined, indirect, direct, f1):
    """Cu grades at Sequeirinho in each of three years, and in all three."""
    models = {}
    for name, grade in (("indirect", indirect), ("direct", direct)):
        models |= write_model(tmp_path, [(0, 10, grade, 2.5)], name)
    books = Books(tmp_path, models=models)
    books.send(books.estimate("A", [mined]))
    assert [books.total.models[name].f1.grade["cu"] for name in models] == approx(f1, abs=5e-4)


def test_ground_without_assays_is_in_no_factor(books):
    books.send(books.estimate("A", [0.1, 0.4, 0.8], version=2, informed=[True, False, False]))
    assert books.total.f1.of("cu") == approx((1, 0.5, 0.5))
    assert books.total.amount("unestimated").tonnes == 5000


def test_a_late_assay_restates_a_closed_day_and_the_stockpile_after_it(books):
    dig(books)
    books.send(books.trip("r", 100, "crusher", stockpile="stockpile"))
    before = books.rows("day")["2026-03-02"]
    assert before.restatement is None
    books.send(books.estimate("A", [0.1, 0.44, 0.8], version=2, hours=101))
    days = books.rows("day")
    restated = days["2026-03-02"].restatement
    assert restated.as_closed.f1 == before.f1
    assert "blast A has a new estimate" in restated.reasons[0]
    assert days["2026-03-02"].f1.metal["cu"] == approx(3350 / 2550)
    assert days["2026-03-05"].amount("delivered").grades["cu"] == approx(0.44)
    assert days["2026-03-05"].restatement is None
    assert books.rows("month")["2026-03"].restatement is None


def test_windows_roll_on(books):
    books.send(books.trip("1", 8, "waste"), books.trip("2", 8 + 24 * 6, "waste"))
    assert books.rows("window")["7 days"].amount("hauled").tonnes == 500
    books.send(books.trip("3", 8 + 24 * 7, "waste"))
    assert books.rows("window")["7 days"].amount("hauled").tonnes == 500
    assert books.rows("window")["30 days"].amount("hauled").tonnes == 750


def test_a_new_time_zone_books_everything_again(books):
    books.send(books.trip("1", 8, "waste"))
    books._site = books.site.model_copy(update={"time_zone": "America/Santiago"})
    books.configure(models=books.site.reconciliation.models)
    assert list(books.rows("shift")) == ["2026-03-01/2 night"]


def test_reclaiming_more_than_the_books_hold_is_shown(books):
    books.send(books.trip("1", 8, "stockpile", block=1, tonnes=100))
    books.send(books.trip("r", 9, "crusher", stockpile="stockpile"))
    assert books.stockpiles["stockpile"].tonnes == 0
    assert books.total.amount("overdrawn").tonnes == 150


def test_reports_and_surveys_of_unknown_places_are_rejected(books):
    books.send(
        books.surveyed(1, 10, stockpile="rom"), books.milled(0, 1, 1, 1, destination="leach")
    )
    reasons = [event.reason for event in books.published(events.EventRejected)]
    assert reasons == [
        "there is no stockpile 'rom': the site has hold, stockpile",
        "there is no plant 'leach': the site has crusher",
    ]


def test_the_csv_leaves_a_factor_without_a_denominator_empty(books, tmp_path):
    books.read(reconcile.write_factors, tmp_path / "factors.csv")
    with (tmp_path / "factors.csv").open(encoding="utf-8-sig") as file:
        rows = {(row["scope"], row["key"]): row for row in csv.DictReader(file)}
    assert float(rows["blast", "A"]["f1_metal"]) == approx(3250 / 2550)
    assert rows["destination", "stockpile"]["f1_metal"] == ""
