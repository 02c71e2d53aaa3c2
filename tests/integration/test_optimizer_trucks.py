"""A decision for every load."""

import numpy as np
import pytest
import shapely

from gradecontrol import events
from gradecontrol.digging import Ground
from gradecontrol.economics import Economics
from gradecontrol.events import Bucket, Edit
from gradecontrol.runtime import Embedded, Service, Store
from gradecontrol_optimizer import build
from gradecontrol_optimizer.lookup import BucketLookup
from gradecontrol_optimizer.records import BLASTS, LIMITS, LOADS
from gradecontrol_optimizer.stockpiles import PILES
from tests.support.digging import Pit, box, thirds
from tests.support.mine import small_site


def buckets(*places):
    return [Bucket(easting=easting, northing=30, tonnes=tonnes) for easting, tonnes in places]


def close(pit, destination, **fields):
    pit.do(events.DestinationChanged, destination=destination, **{"open": False} | fields)


def test_a_decision_says_what_why_and_on_which_limits(tmp_path):
    pit = Pit(tmp_path)
    pit.estimate(spread=(-0.1, 0, 0, 0.1))
    decision = pit.route(32, 12, truck_id="T1")
    assert (decision.destination, decision.reason, decision.held) == (
        "stockpile",
        "dig_block",
        False,
    )
    assert (decision.limits_version, decision.estimate_version, decision.bench) == (1, 1, "100")
    assert decision.grades == pytest.approx({"cu": 0.38})
    assert decision.profit == pytest.approx({"waste": 0, "stockpile": 0.04, "crusher": 0.005})
    assert decision.misclassification == pytest.approx(0.5)
    assert decision.blocks == {2 * 12 + 6: 1}


@pytest.mark.parametrize(("routing", "expected"), [("dig_block", "waste"), ("load", "stockpile")])
def test_a_mixed_load_follows_its_main_dig_block_or_its_own_profit(tmp_path, routing, expected):
    pit = Pit(tmp_path, routing=routing)
    pit.estimate()
    decision = pit.route(buckets=buckets((12, 120), (45, 40), (52, 40)))
    assert decision.grades["cu"] == pytest.approx(0.6 * 0.1 + 0.4 * 0.8)
    assert decision.destination == expected


def test_a_geologists_choice_beats_the_loads_own_profit(tmp_path):
    pit = Pit(tmp_path, routing="load")
    pit.estimate()
    pit.edit(Edit(destination="waste", outline=box(40, 0, 60, 20)))
    assert [pit.route(50, n).destination for n in (10, 30)] == ["waste", "crusher"]


def test_what_cannot_be_decided_is_held_with_its_reason(tmp_path):
    pit = Pit(tmp_path)
    early = pit.route(7, 7)
    pit.estimate(informed=lambda e, n: e > 10)
    held = [
        early,
        pit.route(500, 500),
        pit.route(blast_id="A"),
        pit.route(70, 30, blast_id="A"),
        pit.route(buckets=buckets((90, 100), (55, 100))),
        pit.route(buckets=buckets((7, 80), (17, 120))),
    ]
    assert {(decision.destination, decision.held) for decision in held} == {("hold", True)}
    assert [decision.reason for decision in held] == [
        "no_limits",
        "not_located",
        "not_located",
        "outside_blast",
        "outside_blast",
        "undecided_ground",
    ]
    assert pit.route(62, 30, blast_id="A").destination == "crusher"


def test_a_routed_truck_is_history(tmp_path):
    pit = Pit(tmp_path)
    pit.estimate()
    first = pit.route(7, 7)
    pit.estimate(lambda e, n: 0.8)
    (located,) = pit.published(events.LoadLocated)
    pit.send(located, located.model_copy(update={"id": "again"}))
    assert pit.published(events.TruckRouted) == [first]


def test_no_truck_waits_for_new_limits_to_be_laid_out(tmp_path, monkeypatch):
    pit = Pit(tmp_path, release="on_approval")
    pit.estimate()
    pit.fire((10, 10, 3, 1), (50, 50, 6, -2))
    monkeypatch.delattr(BucketLookup, "__init__")
    assert pit.route(55, 30).reason == "awaiting_approval"
    pit.approve()
    assert (pit.route(55, 30).destination, pit.route(55, 30).limits_version) == ("crusher", 3)


def test_a_restart_changes_no_decision(tmp_path):
    pit = Pit(tmp_path)
    pit.estimate()
    pit.fire((10, 10, 3, 1), (50, 50, 6, -2))
    before = pit.route(44, 31)
    pit.embedded = Embedded(pit.store, [build()])
    pit.load("next", 44, 31, occurred_at=before.occurred_at)
    envelope = {"id", "load_id", "caused_by"}
    after = pit.published(events.TruckRouted)[-1]
    assert after.load_id == "next"
    assert after.model_dump(exclude=envelope) == before.model_dump(exclude=envelope)


def test_published_events_restore_the_state(tmp_path):
    pit = Pit(tmp_path)
    pit.estimate()
    pit.route(30, 30)
    pit.route(stockpile="stockpile", tonnes=50)
    pit.edit(Edit(destination="waste", outline=box(40, 0, 60, 20)))
    optimizer = build()
    topics = [events.Topic.ESTIMATES, events.Topic.LIMITS, events.Topic.DECISIONS]
    handlers = {**optimizer.handlers, **optimizer.restorers}
    store = Store.sqlite(tmp_path / "rebuilt.sqlite", survive_power_loss=False)
    rebuilt = Embedded(store, [Service("optimizer", topics, handlers)])
    for topic in [events.Topic.SITE, *topics]:
        rebuilt.submit(pit.embedded.events(topic))
        rebuilt.run_until_idle()
    with pit.embedded.state("optimizer") as original, rebuilt.state("optimizer") as restored:
        for collection in (BLASTS, LIMITS, LOADS, PILES):
            assert restored.scan(collection) == original.scan(collection) != []


def test_closed_destinations_divert_but_never_dump_ore_or_mill_waste(tmp_path):
    pit = Pit(tmp_path)
    pit.estimate()
    close(pit, "crusher", reason="liner change")
    decision = pit.route(50, 30)
    assert (decision.destination, decision.diverted_from) == ("stockpile", "crusher")
    assert "liner change" in decision.explanation
    assert decision.misclassification == 1
    close(pit, "stockpile")
    assert (pit.route(50, 30).reason, pit.route(7, 7).destination) == (
        "no_open_destination",
        "waste",
    )
    close(pit, "crusher", open=True)
    close(pit, "crusher", occurred_at=decision.occurred_at)
    assert ["after this change" in reason for reason in pit.rejections()] == [True]
    close(pit, "waste")
    assert [pit.route(e, 30).destination for e in (7, 30, 50)] == ["hold", "crusher", "crusher"]


def test_a_site_can_list_its_own_diversions(tmp_path):
    pit = Pit(tmp_path, diversions={"stockpile": ["waste"], "crusher": ["hold"]})
    pit.estimate()
    close(pit, "stockpile")
    close(pit, "crusher")
    assert [pit.route(e, 30).destination for e in (30, 50)] == ["waste", "hold"]


def test_a_stockpile_fills_and_is_reclaimed_at_its_mean_grade(tmp_path):
    pit = Pit(tmp_path, capacities={"stockpile": 450})
    pit.estimate(lambda e, n: thirds(e, n) + 0.04 * (n > 30))
    pit.route(30, 10, tonnes=300)
    pit.route(30, 50, tonnes=100)
    assert "stockpile is full" in pit.route(30, 10).explanation
    rehandled = pit.route(stockpile="stockpile")
    assert (rehandled.destination, rehandled.reason) == ("crusher", "rehandled")
    assert rehandled.grades == pytest.approx({"cu": 0.39})
    assert pit.route(30, 10).destination == "stockpile"

    pit.do(events.StockpileSurveyed, stockpile="stockpile", tonnes=100, grades={"cu": 0.33})
    assert pit.route(stockpile="stockpile", tonnes=50).grades == {"cu": 0.33}
    assert pit.route(stockpile="waste").held
    close(pit, "crusher")
    assert pit.route(stockpile="stockpile").reason == "no_open_destination"


def test_ore_is_held_when_the_only_plant_closes(tmp_path):
    pit = Pit(tmp_path, small_site(economics=Economics.from_cutoffs("cu", [0.3])))
    pit.estimate()
    close(pit, "crusher")
    assert pit.route(50, 30).destination == "hold"
    close(pit, "crusher", open=True)
    assert pit.route(stockpile="hold").grades == pytest.approx({"cu": 0.8})


@pytest.mark.parametrize("vectors", [[], [(10, 10, 2, 5), (60, 20, 7, 1), (30, 70, -1, 4)]])
def test_tonnes_and_metal_balance_from_blocks_to_dig_blocks_to_loads(tmp_path, vectors):
    design = {
        "outline": [(0, 0), (83, 6), (77, 52), (41, 44), (33, 79), (-4, 66)],
        "voids": [box(12, 14, 23, 22)],
        "mining_azimuth": 25,
    }
    pit = Pit(tmp_path, design=design)
    estimate = pit.estimate(lambda e, n: 0.4 + 0.3 * np.sin(e / 14) * np.cos(n / 19))
    pit.fire(*vectors)
    pit.edit(Edit(destination="stockpile", outline=[(50, 5), (70, 12), (58, 33)]))
    limits = pit.limits
    ground = Ground(estimate, limits.movement)
    squares = shapely.intersection(ground.grid.squares()[ground.inside], ground.outline)
    loads = []
    for block in limits.dig_blocks:
        parts = shapely.intersection(squares, block.polygon)
        tonnes = ground.tonnes[ground.inside] * shapely.area(parts) / shapely.area(squares)
        dug = tonnes > 1e-7
        places = shapely.get_coordinates(shapely.point_on_surface(parts[dug]))
        filled = [
            Bucket(easting=e, northing=n, tonnes=t)
            for (e, n), t in zip(places, tonnes[dug], strict=True)
        ]
        for start in range(0, len(filled), 4):
            some = filled[start : start + 4]
            load = {"load_id": f"L{len(loads)}", "tonnes": sum(bucket.tonnes for bucket in some)}
            loads.append(pit.event(events.TruckLoaded, blast_id="A", buckets=some, **load))
    pit.send(*loads)
    decisions = pit.published(events.TruckRouted)

    def totals(parts):
        return pytest.approx(
            np.sum([(p.tonnes, p.tonnes * p.grades["cu"]) for p in parts], axis=0), rel=1e-9
        )

    blocks = estimate.blocks
    in_situ = np.array([sum(blocks.tonnes), np.dot(blocks.tonnes, blocks.grade["cu"])])
    assert len(decisions) == len(loads)
    assert in_situ == totals(limits.dig_blocks)
    assert in_situ == totals(decisions)
    for block in limits.dig_blocks:
        own = [decision for decision in decisions if decision.dig_block_id == block.dig_block_id]
        assert {decision.destination for decision in own} == {block.destination}
        assert np.array([block.tonnes, block.tonnes * block.grades["cu"]]) == totals(own)
    depleted = np.zeros(estimate.blast.grid.size)
    for decision in decisions:
        depleted[list(decision.blocks)] += decision.tonnes * np.array([*decision.blocks.values()])
    assert depleted[blocks.index] == pytest.approx(blocks.tonnes, abs=1e-5)
