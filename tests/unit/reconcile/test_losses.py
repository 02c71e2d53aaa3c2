"""Losses that the books must show, each on a mine small enough to work out by hand.

A block is 2,500 t, and a load 250 t. Ore above 0.45% gains its grade less 0.375 at the crusher.
"""

import pytest
from pytest import approx

import gradecontrol_reconcile as reconcile
from gradecontrol import events
from gradecontrol.economics import Destination, Economics, Metal
from gradecontrol.formats import write_csv
from gradecontrol.reports.reconciliation import month_page
from gradecontrol.site.reconciliation import LongTermModel
from tests.support.books import Books, write_model

APRIL, JUNE = 24 * 31, 24 * 95
PRICED = Economics(
    currency="USD",
    metals={"cu": Metal(price=9000, per="t")},
    destinations=[
        Destination(name="waste"),
        Destination(name="stockpile", recovery={"cu": 0.45}, processing_cost=12),
        Destination(name="crusher", recovery={"cu": 0.9}, processing_cost=30),
    ],
)


def ore_mine(folder, grades=(1.0, 1.0), model=((0, 20, 1.0, 2.5),), **settings):
    """One dig block for the crusher."""
    books = Books(folder, models=write_model(folder, model), **settings)
    estimate = books.estimate("A", list(grades))
    books.send(estimate, books.one_dig_block(estimate, "crusher"))
    return books


def dig(books, block, count=10, hours=8, **fields):
    return books.trips(count, hours, "crusher", block=block, dig_block_id="D0", **fields)


def changes(books, row=None):
    steps = (row or books.total).waterfall
    return {s.name: (s.tonnes, s.metal["cu"]) for s in steps if s.kind == "change"}


def test_rock_lighter_than_both_models(tmp_path):
    books = ore_mine(tmp_path)
    books.send(dig(books, 0, 8), dig(books, 1, 8), books.milled(6, 18, 4000, 1.0))
    books.send(books.closed("A", 17))
    for row in (books.total, books.rows("month")["2026-03"], books.rows("blast")["A"]):
        assert row.f3.of("cu") == row.haulage.of("cu") == approx((0.8, 1, 0.8))
        assert row.f1.of("cu") == row.f2.of("cu") == approx((1, 1, 1))
        assert changes(books, row) == {"weight": (-1000, -1000)}


def test_half_the_ore_tipped_on_the_dump(tmp_path):
    books = ore_mine(tmp_path, windows=[1])
    books.send(dig(books, 0), dig(books, 1, dumped="waste"), books.milled(6, 18, 2500, 1.0))
    assert "largest step is: ore tipped elsewhere (-2,500 t)" in books.alerts("band")["F3"].message
    assert books.total.f3.of("cu") == books.total.haulage.of("cu") == approx((0.5, 1, 0.5))
    (step,) = [step for step in books.total.waterfall if step.kind == "change"]
    assert (step.name, step.tonnes, step.money) == ("misrouted_ore", -2500, {"grade x t": -1562.5})


def test_an_ore_only_model_that_misses_half_the_ore(tmp_path):
    books = ore_mine(tmp_path, model=[(0, 10, 1.0, 2.5)])
    books.send(dig(books, 0), dig(books, 1), books.milled(6, 18, 5000, 1.0))
    assert books.total.f3.of("cu") == approx((2, 1, 2))
    assert changes(books) == {"unmodelled": (2500, 2500)}


def test_f3_is_of_the_ground_dug_and_waits_for_no_report_but_the_first(tmp_path):
    books = ore_mine(tmp_path)
    books.send(dig(books, 0, 4))
    assert books.total.f3.tonnes is None
    books.send(books.milled(6, 18, 900, 1.0), dig(books, 0, 4, hours=20))
    assert books.total.f3.tonnes == approx(1900 / 2000)
    assert changes(books) == {"mill_tonnes": (-100, -100), "unreported": (-1000, -1000)}


@pytest.mark.parametrize("gap", [-30_000, 30_000])
def test_an_idle_pile_surveyed_again(tmp_path, gap):
    books = ore_mine(tmp_path, [1.0] * 21, [(0, 210, 1.0, 2.5)])
    books.send(books.surveyed(6.5, 1e6, 0.4), books.surveyed(17, 1e6 + gap))
    books.send(dig(books, 0, 104, tonnes=500), books.milled(6, 18, 52_000, 1.0))
    assert books.total.f2.of("cu") == books.total.f3.of("cu") == approx((1, 1, 1))
    assert changes(books) == {"surveys": (gap, 0.4 * gap), "stockpiles": (-gap, -0.4 * gap)}


@pytest.mark.parametrize(
    ("site", "report"),
    [
        ({"moisture": 0.08}, {}),
        ({"moisture": 0.02, "material_moisture": {"oxide": 0.08}}, {}),
        ({"moisture": 0.02}, {"moisture": 0.08}),
        ({"moisture": 0.08}, {"wet": True}),
        ({}, {"moisture": 0.08, "wet": True}),
    ],
)
def test_trucks_weigh_wet_and_the_mill_reports_dry(tmp_path, site, report):
    books = ore_mine(tmp_path, **site)
    books.send(books.estimate("A", [1.0, 1.0], version=2, domain=["oxide"] * 2), dig(books, 0))
    books.send(books.milled(6, 18, 2500 if report.get("wet") else 2300, 1.0, **report))
    assert books.total.f2.of("cu") == books.total.f3.of("cu") == approx((1, 1, 1))
    hauled = books.total.amount("hauled")
    assert (hauled.tonnes, hauled.wet_tonnes) == (2300, 2500)


def test_a_pile_gives_back_the_dry_tonnes_that_it_took(tmp_path):
    books = ore_mine(tmp_path, material_moisture={"oxide": 0.12})
    books.send(books.estimate("A", [1.0, 1.0], version=2, domain=["oxide"] * 2))
    books.send(books.trips(4, 8, "stockpile"), books.trips(2, 10, "crusher", stockpile="stockpile"))
    assert books.total.amount("delivered").tonnes == books.stockpiles["stockpile"].tonnes == 440
    books.send(books.surveyed(12, 1000, wet=True))
    assert books.stockpiles["stockpile"].tonnes == 880


def test_truck_factors(tmp_path):
    books = ore_mine(tmp_path, truck_factor=0.9, truck_factors={"T2": 1.1})
    books.send(dig(books, 0, 2, truck_id="T1"), dig(books, 0, 1, truck_id="T2"))
    assert books.total.amount("hauled").tonnes == 2 * 225 + 275


def test_each_month_has_the_half_of_a_dig_block_that_it_dug(tmp_path):
    books = ore_mine(tmp_path, [1.0, 3.0], [(0, 20, 2.0, 2.5)])
    books.send(dig(books, 0), dig(books, 1, hours=APRIL))
    assert [row.f1.metal["cu"] for row in books.rows("month").values()] == approx([0.5, 1.5])


def test_what_a_block_cannot_hold_comes_from_its_nearest_neighbours(tmp_path):
    books = ore_mine(tmp_path, [1.0, 2.0, 9.0], [(0, 30, 2.0, 2.5)])
    books.send(dig(books, 0, 15))
    assert books.total.amount("dug").grades["cu"] == approx((2500 + 2 * 1250) / 3750)


def test_drift_follows_the_metal_in_ore(tmp_path):
    """Three blasts in four are waste, in which grade control finds half as much again."""
    model = [(10 * n, 10 * n + 10, 0.02 if n % 4 else 1.0, 2.5) for n in range(24)]
    books = Books(tmp_path, models=write_model(tmp_path, model))
    blasts = [books.estimate(f"B{n}", [0.03 if n % 4 else 0.7], 10 * n) for n in range(24)]
    books.send(blasts, [books.closed(f"B{n}", 24 * n) for n in range(24)])
    ((subject, alert),) = books.alerts("drift").items()
    assert (subject, alert.details["metal"]) == ("F1 low", approx(0.7))


def test_ore_where_the_model_has_only_waste_is_a_point_of_the_chart(tmp_path):
    books = ore_mine(tmp_path, model=[(0, 20, 0.1, 2.5)])
    books.send(books.closed("A", 9))
    assert [point.ratio for point in books.read(reconcile.read_chart, "F1")] == [5]


def test_an_ore_percent_model_with_the_same_metal(tmp_path):
    block = {"Y": 5, "Z": 105, "DX": 10, "DY": 10, "DZ": 10}
    rows = [block | {"X": 5, "cu": 2.5, "ore": 0.4}, block | {"X": 15, "cu": None, "ore": 0}]
    write_csv(tmp_path / "percent.csv", rows)
    books = Books(tmp_path, models={"m": LongTermModel(file="percent.csv", proportion="ore")})
    books.send(books.estimate("A", [1.0, 0.0]))
    assert books.total.f1.of("cu") == approx((1, 1, 1))
    assert books.total.models["m"].f1_ore.of("cu") == approx((2.5, 0.4, 1))


def test_new_costs_and_another_model_leave_march_as_it_was(tmp_path):
    books = ore_mine(tmp_path, [1.0, 0.5], [(0, 10, 1.0, 2.5), (10, 20, 0.5, 2.5)])
    decided = {"model_version": 1}
    books.send(dig(books, 0, **decided), dig(books, 1, **decided), books.milled(6, 18, 5000, 0.75))
    books.send(books.milled(JUNE, JUNE + 1, 1, 1.0))
    march = books.rows("month")["2026-03"]
    assert march.f3.of("cu") == approx((1, 1, 1))
    models = books.site.reconciliation.models | write_model(tmp_path, [(0, 20, 1, 2)], "other")
    dearer = Economics.from_cutoffs("cu", [0.6, 0.7])
    books.configure(dearer, models=models)
    # Nobody closed the blast, so it is estimated again with the new costs.
    profit = dict(zip(dearer.names, dearer.profit({"cu": [1.0, 0.5]}).tolist(), strict=True))
    again = books.estimate("A", [1.0, 0.5], version=2, profit=profit)
    books.send(again.model_copy(update={"model_version": 2}))
    now = books.rows("month")["2026-03"]
    assert (now.f3, now.amounts, now.waterfall) == (march.f3, march.amounts, march.waterfall)
    assert list(now.models) == ["long", "other"]


def test_a_past_cost_keeps_its_unit_when_the_site_adds_prices(tmp_path):
    books = ore_mine(tmp_path)
    books.send(books.trip("march", 8, "crusher", "waste", model_version=1))
    books.configure(PRICED, models=books.site.reconciliation.models, closing_hours=25)
    books.send(books.trip("june", JUNE, "crusher", "waste", model_version=2))
    costs = {name: (load.cost, load.cost_unit) for name, load in books.flags().items()}
    assert costs == {"march": (156.25, "grade x t"), "june": (approx(250 * 51), "USD")}
    march, year = books.rows("month")["2026-03"], books.rows("year")["2026"]
    assert march.amount("misrouted").cost_unit == "grade x t"
    both = year.amount("misrouted")
    assert (both.cost, both.cost_unit, both.other_costs) == (12_750, "USD", {"grade x t": 156.25})
    assert year.waterfall[0].money == {"USD": 12_750, "grade x t": 156.25}


def test_a_pickup_says_what_was_dug_and_shares_the_gap_among_the_shifts(tmp_path):
    books = ore_mine(tmp_path, [1.0, 3.0], [(0, 20, 2.0, 2.5)])
    books.send(dig(books, 0, 6), dig(books, 0, 6, hours=20), dig(books, 1, 2, hours=APRIL))
    books.send(books.picked_up(24 * 30 + 7, (-5, 15)))
    march, april = books.rows("month").values()
    assert march.amount("dug").tonnes == 3750
    assert march.f1.metal["cu"] == approx((2500 + 3 * 1250) / 7500)
    assert [row.haulage.tonnes for row in books.rows("shift").values()] == approx([0.8, 0.8, 1])
    assert april.amount("dug").tonnes == 500
    books.send(books.picked_up(24 * 30 + 7, withdrawn=True))
    assert books.rows("month")["2026-03"].amount("dug").tonnes == 3000


def test_a_pickup_of_moved_rock_depletes_where_it_came_from_without_any_load(tmp_path):
    books = ore_mine(tmp_path, [1.0, 3.0], [(0, 20, 2.0, 2.5)])
    limits = books.limits(books.estimate("A", [1.0, 3.0]), ["crusher"] * 2, version=2, shift=4)
    thrown = events.MovementVector(easting=5, northing=5, east_shift=4, north_shift=0)
    books.send(limits.model_copy(update={"movement": [thrown]}), books.picked_up(9, (14, 30)))
    dug = books.rows("day")["2026-03-02"].amount("dug")
    assert (dug.tonnes, dug.grades["cu"]) == approx((2500, 3))


def test_a_pickup_of_other_ground_is_refused(tmp_path):
    books = ore_mine(tmp_path)
    books.send(books.picked_up(9, (520, 540)), books.picked_up(9, (0, 10), flitch=2))
    far, flitch = (event.reason for event in books.published(events.EventRejected))
    assert "lies 500 from blast A" in far
    assert "has no flitch 2" in flitch


def test_a_wrong_report_survey_or_dump_is_withdrawn(tmp_path):
    books = ore_mine(tmp_path)
    books.send(books.routed("1", 8, "crusher", truck_id="T1"), books.milled(6, 18, 250, 1.0))
    books.send(books.surveyed(7, 100, 0.4))
    before = books.total, books.stockpiles
    wrong = [
        books.dumped("1", 8.2, "waste", truck_id="T1"),
        books.dumped("never loaded", 9, "crusher", tonnes=200),
        books.milled(0, 24, 99_000, 0.1),
        books.surveyed(10, 7e6),
    ]
    books.send(wrong)
    assert books.total != before[0]
    withdrawals = [e.model_copy(update={"id": f"no {e.id}", "withdrawn": True}) for e in wrong]
    books.send(withdrawals[0].model_copy(update={"truck_id": None}), withdrawals[1:])
    books.send([event.model_copy(update={"id": f"resent {event.id}"}) for event in wrong])
    assert (books.total, books.stockpiles) == before
    assert len(books.read(reconcile.read_chart, "F2")) == 1
    books.send(books.surveyed(10, 70, revision=1))
    assert books.stockpiles["stockpile"].tonnes == 70


def test_a_withdrawal_that_would_do_nothing_is_refused(tmp_path):
    books = ore_mine(tmp_path)
    books.send(books.surveyed(7, 100, revision=2))
    books.send(books.surveyed(8, 100, withdrawn=True), books.surveyed(7, 100, withdrawn=True))
    unknown, outranked = (event.reason for event in books.published(events.EventRejected))
    assert "no record of a survey of stockpile at 2026-03-02T08:00:00Z" in unknown
    assert "has revision 2" in outranked


def test_a_reopened_blast_gives_back_what_its_closing_depleted(tmp_path):
    books = ore_mine(tmp_path)
    books.send(dig(books, 0), books.closed("A", 17))
    assert books.total.haulage.tonnes == 0.5
    books.send(books.event(events.BlastReopened, 18, blast_id="A", author="me", reason="ore left"))
    assert books.total.haulage.tonnes == 1


def test_a_load_from_two_blasts_depletes_both(tmp_path):
    books = ore_mine(tmp_path, model=[(0, 30, 1.0, 2.5)])
    other = books.estimate("B", [0.1], west=20)
    parts = [
        {"blast_id": "A", "share": 0.8, "dig_block_id": "D0", "blocks": {1: 1}},
        {"blast_id": "B", "share": 0.2, "dig_block_id": "D0", "blocks": {0: 1}},
    ]
    books.send(other, books.limits(other, ["waste"]), books.trip("1", 8, "crusher", parts=parts))
    for account in ("hauled", "dug"):
        assert [row.amount(account).tonnes for row in books.rows("blast").values()] == [200, 50]
    delivered = books.total.amount("delivered")
    assert (delivered.loads, delivered.grades["cu"]) == (1, approx(0.82))
    assert changes(books)["routing"] == (50, 5)


def test_the_books_go_by_flitch(tmp_path):
    """The model is 1% throughout. The top flitch is waste, and the bottom one 2%."""
    books = Books(tmp_path, models=write_model(tmp_path, [(0, 10, 1.0, 2.5)]))
    one = books.estimate("A", [0.1])
    estimate = books.estimate("A", [0.1, 2.0], tonnes=[1250, 1250]).model_copy(
        update={"blast": one.blast.model_copy(update={"flitches": 2})}
    )
    limits = books.limits(one, ["waste"])
    lower = {"dig_block_id": "D1", "destination": "crusher", "flitch": 2}
    dig_blocks = [limits.dig_blocks[0], limits.dig_blocks[0].model_copy(update=lower)]
    books.send(estimate, limits.model_copy(update={"dig_blocks": dig_blocks}))
    books.send(books.trips(2, 8, "crusher", block=1), books.picked_up(9, (0, 10), flitch=1))
    top, bottom = books.rows("flitch", "2026-03").values()
    assert (top.key, top.amount("dug").tonnes, top.f1.grade["cu"]) == ("100/1", 1250, approx(0.1))
    assert (bottom.amount("hauled").tonnes, bottom.amount("dug").tonnes) == (500, 500)
    assert bottom.f1.of("cu") == approx((1, 2, 2))


def test_the_report_draws_a_month_of_unknown_grade_without_a_model(tmp_path):
    books = Books(tmp_path)
    books.send(books.trip("1", 8, "hold", "crusher", blast_id=None, blocks={}))
    page = month_page(books.read(reconcile.read_month), "cu").html()
    assert "Held loads" in page
    assert "<img" in page
