"""The rough mine alone. A stand-in answers it: crusher east of a straight line, and waste west."""

from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import shapely

from gradecontrol import events
from gradecontrol.rough_mine import (
    ROUGH,
    TIDY,
    Faults,
    MinePlan,
    RoughMine,
    Roughness,
    fault_sizes,
    score,
)
from gradecontrol.rough_mine.deposits import deposit_of
from gradecontrol.rough_mine.drilling import drill_rc_holes, stack
from gradecontrol.rough_mine.layout import lay_out
from gradecontrol.rough_mine.long_term import long_term_model
from gradecontrol.rough_mine.throw import Throw

LINE = 41_024.0
SMALL = MinePlan(
    benches=1, cuts=1, blast_length=36, cut_width=24, tonnes_per_hour=1200, roughness=TIDY
)


def limits_for(design):
    sides = {"waste": (0, 0, LINE, 1e6), "crusher": (LINE, 0, 1e6, 1e6)}
    dig_blocks = [
        events.DigBlock.model_construct(destination=name, **events.rings_of(part))
        for name, box in sides.items()
        if not (part := design.polygon & shapely.box(*box)).is_empty
    ]
    return events.LimitsPublished.model_construct(
        blast_id=design.blast_id, version=1, status="released", dig_blocks=dig_blocks
    )


def decision_for(load):
    is_east = np.median([bucket.easting for bucket in load.buckets]) > LINE
    return events.TruckRouted.model_construct(
        load_id=load.load_id, destination="crusher" if is_east else "waste", blast_id="1200-01"
    )


@cache
def worked(plan):
    mine, sent = RoughMine(plan), []
    while not mine.is_finished:
        for batch in mine.step():
            sent += batch
            mine.hear(limits_for(e) for e in batch if e.type == "blast.designed")
            mine.hear(decision_for(e) for e in batch if e.type == "truck.loaded")
    return mine, sent


def sent_of(plan, kind):
    return list({event.id: event for event in worked(plan)[1] if event.type == kind}.values())


def test_a_seed_decides_every_event():
    plan = replace(SMALL, roughness=ROUGH)
    assert worked.__wrapped__(plan)[1] == worked(plan)[1] != worked(replace(plan, seed=1))[1]


@pytest.mark.parametrize("roughness", [TIDY, ROUGH])
def test_the_trucks_carry_off_the_designed_tonnes_and_their_metal(roughness):
    mine, _ = worked(plan := replace(SMALL, roughness=roughness))
    pit = shapely.union_all([design.polygon for design in sent_of(plan, "blast.designed")])
    west, south, east, north = pit.bounds
    points = np.random.default_rng(0).uniform((west, south, 1200), (east, north, 1210), (10**5, 3))
    grade = mine.deposit.grades(points[shapely.contains_xy(pit, points[:, :2])]).mean()
    tonnes = sum(load.tonnes for load in sent_of(plan, "truck.loaded"))
    assert tonnes == pytest.approx(pit.area * 10 * 2.6, rel=0.005)
    assert sum(load.metal for load in mine.loads.values()) == pytest.approx(
        tonnes * grade, rel=0.01
    )


@pytest.mark.parametrize("name", Roughness.names())
def test_each_roughness_alone_changes_what_is_sent(name):
    size = getattr(ROUGH, name)
    roughness = replace(TIDY, **{name: size if size >= 1 else 0.5})
    assert worked(replace(SMALL, roughness=roughness))[1] != worked(SMALL)[1]
    assert ROUGH.without(name) == ROUGH.only(*set(Roughness.names()) - {name}) != ROUGH


def test_only_a_mixing_shovel_loads_a_truck_from_both_sides_of_a_line():
    def crossing(plan):
        loads = sent_of(plan, "truck.loaded")
        return sum(len({b.easting > LINE for b in load.buckets}) == 2 for load in loads)

    assert crossing(SMALL) == 0 < crossing(replace(SMALL, roughness=ROUGH.only("mixing")))


def test_a_truck_can_hold_rock_of_two_blasts():
    mine, _ = worked(replace(SMALL, roughness=ROUGH))
    assert any(len(load.sources) == 2 for load in mine.loads.values())


def test_the_score_is_the_true_profit_of_the_decisions():
    mine, _ = worked(SMALL)
    places = np.mgrid[LINE + 0.5 : 41_074, 72_008.5:72_032].reshape(2, -1).T
    ore = mine.deposit.grades(stack(places, np.arange(1200.5, 1210)))
    result = score(mine)
    assert result.profit == pytest.approx(2.6 * (ore - 0.375).sum())
    assert result.profit == pytest.approx(result.profit_as_marked)
    assert max(result.profit, result.inverse_distance) < result.perfect_by_bench
    assert result.wrong_blast_share == pytest.approx(0.5)


def test_blasts_of_a_curved_bench_neither_overlap_nor_leave_gaps():
    plan = MinePlan(cuts=3, blasts_per_cut=4)
    outlines = [lay_out(plan, number).outline for number in range(12)]
    bench = shapely.union_all(outlines)
    assert sum(outline.area for outline in outlines) == pytest.approx(bench.area, rel=1e-4)
    assert shapely.Polygon(bench.buffer(0.01).exterior).area == pytest.approx(bench.area, rel=1e-3)


def test_the_bottom_of_a_bench_is_thrown_twice_as_far_as_its_top():
    plan = MinePlan(movement_with_depth=True, monitors="3d")
    blast = lay_out(plan, 0)
    throw = Throw(plan, blast)
    shifts = throw.shifts(stack(blast.columns(), np.arange(1200.5, 1210))).reshape(-1, 10, 3)
    lengths = np.hypot(shifts[..., 0], shifts[..., 1])
    assert (lengths[:, 5:].mean(), lengths[:, :5].mean()) == pytest.approx((4.7, 9.4), rel=0.08)
    assert lengths[:, 2].std() / lengths[:, 2].mean() == pytest.approx(0.5, abs=0.08)
    assert 1.5 < shifts[:, -1, 2].mean() < 3.5
    east, north, _ = shifts.mean(axis=(0, 1))
    assert np.degrees(np.arctan2(east, north)) % 360 == pytest.approx(blast.firing_azimuth, abs=15)
    monitors = np.array([list(monitor.values()) for monitor in throw.monitors()])
    assert monitors[:, 3:] == pytest.approx(throw.shifts(monitors[:, :3]), abs=0.6)


def test_rc_samples_lie_along_their_holes_and_follow_lodes_that_dip_at_27_degrees():
    plan = MinePlan(deposit="gold", drilling="rc")
    gold = deposit_of("gold", 0)
    rc = drill_rc_holes(plan, gold, 0)
    collar = [rc.holes[0][name] for name in ("easting", "northing", "collar_elevation")]
    assert rc.points[9] - collar == pytest.approx([-4.678, 0.825, -8.227], abs=1e-3)

    def likeness(dip):
        down_dip = np.array([0.985, -0.174, -np.tan(np.radians(dip))])
        return np.corrcoef(np.log(rc.assays), np.log(gold.grades(rc.points + 20 * down_dip)))[0, 1]

    assert max(range(-45, 60, 9), key=likeness) == 27


def crushed(plan):
    dumps = Counter({d.load_id: d.destination == "crusher" for d in sent_of(plan, "truck.dumped")})
    return sum(load.tonnes * dumps[load.load_id] for load in sent_of(plan, "truck.loaded"))


def milled(plan):
    return sum(report.tonnes for report in sent_of(plan, "mill.reported"))


def test_without_faults_the_mill_receives_what_the_trucks_weigh():
    assert milled(SMALL) == pytest.approx(crushed(SMALL)) and milled(SMALL) > 0
    assert np.array(list(fault_sizes(worked(SMALL)[0]).values())) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("fault", "size", "overstated_tonnes"),
    [
        ("density", 0.9, lambda plan: crushed(SMALL) - crushed(plan)),
        ("moisture", 0.08, lambda plan: crushed(plan) - milled(plan)),
        ("misrouted", 0.1, lambda plan: milled(SMALL) - milled(plan)),
        ("weightometer", 1.1, lambda plan: milled(plan) - crushed(plan)),
    ],
)
def test_a_faults_true_size_shows_in_the_reported_tonnes(fault, size, overstated_tonnes):
    plan = replace(SMALL, faults=Faults(**{fault: size}))
    known = fault_sizes(worked(plan)[0])[fault].tonnes
    assert known == pytest.approx(overstated_tonnes(plan), rel=1e-3)
    assert known > 0.04 * milled(SMALL)


def test_a_biased_laboratory_and_a_biased_model_overstate_their_grades():
    plan = replace(SMALL, faults=Faults(laboratory_bias=1.1, model_bias=1.2))
    mine, _ = worked(plan)
    assays = [sum(a.grades["Cu"] for a in sent_of(p, "assay.reported")) for p in (plan, SMALL)]
    assert assays[0] / assays[1] == pytest.approx(1.1, abs=0.002)
    biased, fair = (long_term_model(p, mine.deposit)["Cu"] for p in (plan, SMALL))
    assert biased == pytest.approx(1.2 * fair)
    sizes = fault_sizes(mine)
    milled_metal = sum(r.tonnes * r.grades.get("Cu", 0) for r in sent_of(plan, "mill.reported"))
    assert sizes["laboratory_bias"].metal == pytest.approx(0.1 * milled_metal, rel=1e-3)
    assert sizes["model_bias"].metal > 0
