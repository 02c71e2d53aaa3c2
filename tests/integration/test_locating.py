"""Each bucket is found on the rock as it lay when the load was dug."""

import itertools
from datetime import timedelta

import pytest
import sqlalchemy as sa

from gradecontrol import events
from gradecontrol.events import BlastClosed, BlastFired, Bucket
from tests.support.digging import Pit
from tests.support.mine import START

ORE, WASTE = 2.0, 0.05
SIDE = 20
"""Blasts here are 4 blocks of 650 t each way."""


class Benches(Pit):
    """Loads come three minutes apart, unless `wait` says otherwise."""

    def __init__(self, folder, **digging):
        self.now = START
        super().__init__(folder, design={"west": -5000}, **digging)

    def event(self, event_class, **fields):
        self.now += timedelta(minutes=3 if event_class is events.TruckLoaded else 0, seconds=1)
        return super().event(event_class, **{"occurred_at": self.now} | fields)

    def wait(self, **time):
        self.now += timedelta(**time)

    def blast(self, blast_id, grade, *, fired=True, **design):
        self.send(self.designed(blast_id, holes=[], **{"side": SIDE} | design))
        self.estimate(grade if callable(grade) else lambda e, n: grade)
        if fired:
            self.do(BlastFired, blast_id=blast_id)

    def dig_out(self, west=0, share=1.0, **fields):
        centres = [2.5 + 5 * step for step in range(SIDE // 5)]
        loads = [
            self.event(
                events.TruckLoaded,
                load_id=f"L{next(self._numbers)}",
                easting=west + easting,
                northing=northing,
                tonnes=325 * share,
                **fields,
            )
            for northing, easting, _ in itertools.product(centres, centres, range(2))
        ]
        self.send(*loads)
        return self.published(events.TruckRouted)[-len(loads) :]

    def alerts(self):
        return {(alert.kind, alert.subject) for alert in self.standing_alerts()}


@pytest.fixture
def pit(tmp_path):
    return Benches(tmp_path)


def outcomes(*decisions):
    return {(decision.blast_id, decision.destination) for decision in decisions}


def buckets(*eastings):
    return [Bucket(easting=easting, northing=10) for easting in eastings]


@pytest.mark.parametrize(
    ("fired", "upper_elevation", "lower_elevation", "recorded", "days"),
    [
        (True, 110, 110, 1.0, 0),
        (False, 110, 110, 1.0, 0),
        (False, 120, 112.5, 0.9, 5),
        (True, 110, 110, 0.6, 5),
        (False, 110, None, 1.0, 1),
    ],
)
def test_a_backhoe_digs_the_blast_under_it_once_the_bench_above_is_gone(
    pit, fired, upper_elevation, lower_elevation, recorded, days
):
    pit.blast("upper", WASTE, floor=110, fired=fired)
    pit.blast("lower", ORE, floor=100, fired=False)
    assert outcomes(*pit.dig_out(share=recorded, elevation=upper_elevation)) == {("upper", "waste")}
    pit.wait(days=days)
    if fired:
        pit.do(BlastFired, blast_id="lower")
    assert outcomes(*pit.dig_out(elevation=lower_elevation)) == {("lower", "crusher")}
    assert (("dug-out", "upper") in pit.alerts()) == (recorded == 1)
    pit.do(BlastClosed, blast_id="upper")
    assert ("dug-out", "upper") not in pit.alerts()


def test_a_stray_load_does_not_bring_a_dug_out_bench_back(pit):
    pit.blast("upper", WASTE, floor=110)
    pit.blast("lower", ORE, floor=100, fired=False)
    pit.dig_out(elevation=110, shovel_id="S1")
    pit.wait(days=3)
    pit.do(BlastFired, blast_id="lower")
    assert pit.route(2, 2, elevation=119, shovel_id="S1").blast_id == "upper"
    assert outcomes(*pit.dig_out(elevation=110, shovel_id="S1")) == {("lower", "crusher")}


def test_a_shovel_stays_on_its_bench_when_there_is_more_rock_than_estimated(pit):
    pit.blast("upper", ORE, floor=110)
    pit.blast("lower", WASTE, floor=100, fired=False)
    assert outcomes(*pit.dig_out(share=1.12, elevation=110, shovel_id="S1")) == {
        ("upper", "crusher")
    }


@pytest.mark.parametrize("neighbour", ["dug out", "fired", "closed", "only designed"])
def test_ore_thrown_onto_a_neighbours_floor_is_ore(pit, neighbour):
    pit.blast("old", WASTE, west=SIDE, fired=neighbour != "only designed")
    if neighbour == "dug out":
        pit.dig_out(west=SIDE)
    if neighbour == "closed":
        pit.do(BlastClosed, blast_id="old")
    pit.blast("ore", ORE)
    pit.fire((10, 10, 8, 0), blast_id="ore", revision=1)
    assert outcomes(*(pit.route(e, 10) for e in (9, 21, 27.9))) == {("ore", "crusher")}
    if neighbour == "fired":
        assert outcomes(pit.route(29, 10)) == {("old", "waste")}


def test_a_neighbours_firing_does_not_claim_a_blast_that_nobody_fired(pit):
    pit.blast("ore", ORE, fired=False)
    pit.blast("next", WASTE, west=SIDE, fired=False)
    pit.fire((30, 10, 0, 8), blast_id="next")
    assert outcomes(*(pit.route(e, 10) for e in (13, 17, 19.7))) == {("ore", "crusher")}


@pytest.mark.parametrize(
    ("order", "fired"), [((15, 17, 20.5, 18, 19), True), ((20.5, 15, 17, 18, 19), False)]
)
def test_a_load_can_come_from_two_blasts(pit, order, fired):
    pit.blast("ore", ORE)
    pit.blast("next", WASTE, west=SIDE, fired=fired)
    decision = pit.route(buckets=buckets(*order))
    assert (decision.blast_id, decision.destination) == ("ore", "crusher")
    assert decision.grades["cu"] == pytest.approx(1.61)
    assert {part.blast_id: part.share for part in decision.parts} == pytest.approx(
        {"ore": 0.8, "next": 0.2}
    )
    assert [sum(part.blocks.values()) for part in decision.parts] == pytest.approx([1, 1])


def test_a_named_blast_keeps_its_edge_but_not_buckets_far_into_the_next(pit):
    pit.blast("ore", ORE)
    pit.blast("next", WASTE, west=SIDE)
    assert pit.route(buckets=buckets(18, 21), blast_id="ore").grades["cu"] == pytest.approx(ORE)
    mixed = pit.route(buckets=buckets(18, 19, 28), blast_id="ore")
    assert [part.blast_id for part in mixed.parts] == ["ore", "next"]


def test_a_position_just_outside_is_on_the_edge(pit):
    pit.blast("ore", ORE, fired=False)
    places = (-0.1, 10), (20.1, 20.1), (10, -4)
    assert outcomes(*(pit.route(*place) for place in places)) == {("ore", "crusher")}
    assert pit.route(-30, 10).reason == "not_located"


def test_loads_show_that_rock_was_thrown_though_nobody_measured_it(pit):
    pit.blast("ore", ORE)
    reasons = [pit.route(-8, northing).reason for northing in (2, 3, 4, 18)]
    assert reasons == ["outside_blast", "outside_blast", "dig_block", "dig_block"]
    assert pit.route(-16, 10).held


def test_where_muckpiles_overlap_a_shovel_stays_on_the_one_that_it_is_digging(pit):
    pit.blast("first", WASTE)
    pit.blast("ore", ORE, west=SIDE)
    pit.fire((30, 10, -6, 0), blast_id="ore", revision=1)
    assert [pit.route(e, 2, shovel_id="S1").blast_id for e in (12, 16)] == ["first", "first"]
    assert [pit.route(e, 18, shovel_id="S2").blast_id for e in (22, 16)] == ["ore", "ore"]


def test_ore_thrown_where_the_same_shovel_has_just_dug_is_ore(pit):
    pit.blast("old", WASTE, west=SIDE)
    pit.dig_out(west=SIDE, share=0.8, shovel_id="S1")
    pit.blast("ore", ORE)
    pit.fire((10, 10, 8, 0), blast_id="ore", revision=1)
    assert outcomes(*(pit.route(e, 10, shovel_id="S1") for e in (27, 22))) == {("ore", "crusher")}


def test_a_position_that_errs_onto_a_dug_out_floor_or_the_bench_below_stays_with_its_muck(pit):
    pit.blast("old", WASTE, west=SIDE)
    pit.dig_out(west=SIDE, elevation=100)
    pit.blast("below", WASTE, west=SIDE, floor=90, fired=False)
    pit.wait(days=2)
    pit.blast("ore", ORE)
    pit.route(15, 10, elevation=100)
    assert outcomes(pit.route(20.7, 10, elevation=99.6)) == {("ore", "crusher")}


@pytest.mark.parametrize(("fired", "elevation"), [(True, 110), (False, None)])
def test_a_load_that_arrives_after_the_close_is_decided_as_of_its_own_time(pit, fired, elevation):
    pit.blast("upper", ORE, floor=110, fired=fired)
    pit.blast("lower", WASTE, floor=100, fired=False)
    pit.wait(hours=1)
    closed = pit.do(BlastClosed, blast_id="upper").occurred_at
    late = pit.route(10, 10, elevation=elevation, occurred_at=closed - timedelta(minutes=5))
    assert outcomes(late) == {("upper", "crusher")}
    pit.wait(days=3)
    assert outcomes(pit.route(10, 10, elevation=elevation)) == {("lower", "waste")}


@pytest.mark.parametrize(
    ("second", "words", "fired"),
    [({"floor": 110}, "one above the other", False), ({"west": 10}, "overlap", True)],
)
def test_a_tie_is_held_only_where_it_matters(pit, second, words, fired):
    pit.blast("first", ORE, fired=fired, side=40)
    pit.blast("second", lambda e, n: ORE * (n > 20) + WASTE, fired=fired, side=40, **second)
    tie = pit.route(15, 2)
    assert (tie.held, tie.reason, tie.blast_id) == (True, "not_located", None)
    assert all(word in tie.explanation for word in ("first", "second", words, "waste", "crusher"))
    assert "loads-held" in {kind for kind, _ in pit.alerts()}
    assert pit.route(15, 38).destination == "crusher"
    assert pit.route(15, 2).held, "a load that could be either is no evidence"
    pit.do(BlastClosed, blast_id="second")
    pit.wait(days=1)
    assert outcomes(pit.route(15, 2)) == {("first", "crusher")}


def test_hauling_well_past_the_tonnes_raises_an_alert(pit):
    pit.blast("ore", ORE)
    pit.dig_out(share=1.1)
    assert pit.alerts() == set()
    pit.dig_out(share=0.2)
    assert pit.alerts() == {("over-hauled", "ore")}
    pit.do(BlastClosed, blast_id="ore")
    assert pit.alerts() == set()


def test_a_dig_block_can_be_over_hauled_alone(tmp_path):
    pit = Pit(tmp_path)
    pit.estimate()
    block = next(b for b in pit.limits.dig_blocks if b.destination == "crusher")
    for _ in range(14):
        pit.route(50, 30, tonnes=block.tonnes / 10)
    (alert,) = pit.standing_alerts()
    assert (alert.kind, alert.subject) == ("over-hauled", f"A/{block.dig_block_id}")


def test_a_blast_is_reported_dug_out_once_the_loads_have_moved_on(pit):
    pit.blast("done", ORE)
    pit.blast("next", ORE, west=100)
    pit.dig_out()
    pit.route(105, 5)
    assert pit.alerts() == set()
    pit.wait(hours=5)
    pit.route(105, 5)
    assert pit.alerts() == {("dug-out", "done")}


def test_a_load_may_name_its_dig_block(tmp_path):
    pit = Pit(tmp_path)
    pit.estimate(lambda e, n: 0.1 + 0.7 * (e > 30) + n / 1000)
    block = next(b for b in pit.limits.dig_blocks if b.destination == "crusher")
    for name in block.dig_block_id, str(int(block.dig_block_id)):
        decision = pit.route(blast_id="A", dig_block_id=name)
        assert (decision.destination, decision.dig_block_id) == ("crusher", block.dig_block_id)
        assert decision.grades == pytest.approx(block.grades)
        assert sum(decision.blocks.values()) == pytest.approx(1)
    assert "no dig block '9'" in pit.route(blast_id="A", dig_block_id="9").explanation
    assert "needs its blast_id" in pit.route(dig_block_id=block.dig_block_id).explanation
    pit.estimate(lambda e, n: 0.1)
    assert pit.route(blast_id="A", dig_block_id=block.dig_block_id).destination == "crusher"


def test_a_load_that_cannot_be_placed_is_held_with_the_reason(pit):
    pit.blast("ore", ORE)
    cases = {
        "no blast of pit main lies at 900.0 E": {"easting": 900, "northing": 5},
        "elevation 10.0": {"easting": 5, "northing": 5, "elevation": 10},
        "no position": {"easting": 5},
        "no blast 'nowhere'": {"blast_id": "nowhere"},
        "there is no blast": {"blast_id": "\U000e0001" * 200},
        "no stockpile 'heap'": {"stockpile": "heap"},
    }
    for words, fields in cases.items():
        decision = pit.route(**fields)
        assert decision.held
        assert words in decision.explanation
        assert pit.published(events.LoadLocated)[-1].problem == decision.explanation


def test_flitches_are_told_by_the_bucket_the_machine_or_what_is_dug(pit):
    pit.send(pit.designed("two", side=SIDE, holes=[], flitches=2))
    pit.estimate([lambda e, n: ORE, lambda e, n: WASTE])

    def flitch(**fields):
        decision = pit.route(**{"easting": 10, "northing": 10, "tonnes": 1} | fields)
        assert decision.destination == ("crusher" if decision.flitch == 1 else "waste")
        return decision.flitch

    both = [Bucket(easting=10, northing=10, elevation=z) for z in (111, 106, 104.5)]
    assert [(p.flitch, round(3 * p.share)) for p in pit.route(buckets=both, tonnes=1).parts] == [
        (1, 2),
        (2, 1),
    ]
    assert [flitch(elevation=z) for z in (110, 105, 102, 100, None)] == [1, 1, 2, 2, 1]
    assert outcomes(*pit.dig_out(share=0.5, elevation=110)) == {("two", "crusher")}
    assert [flitch(elevation=z) for z in (105, None)] == [2, 2]


@pytest.mark.parametrize("elevation", [None, 100])
def test_locating_costs_the_same_however_many_benches_lie_above(tmp_path, elevation):
    def documents_read(benches):
        (folder := tmp_path / str(benches)).mkdir()
        pit = Benches(folder)
        pit.send(*(pit.designed(f"B{n}", holes=[], floor=100 + 10 * n) for n in range(1, benches)))
        pit.blast("ore", ORE)
        statements = []
        sa.event.listen(
            pit.store.engine,
            "checkout",
            lambda connection, *_: connection.set_trace_callback(statements.append),
        )
        assert pit.route(10, 10, elevation=elevation).blast_id == "ore"
        return sum("FROM documents" in statement for statement in statements)

    assert 0 < documents_read(30) == documents_read(3)
