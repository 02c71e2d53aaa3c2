"""Topics keep no order among themselves, and the read model must not care."""

from datetime import timedelta

import httpx
import pytest

import gradecontrol_gateway
from gradecontrol import events
from gradecontrol.events.accounting import ChartPoint
from gradecontrol.runtime import Embedded, Store
from gradecontrol.runtime.processing.processor import Processor
from gradecontrol_gateway.api.blasts import summarise
from gradecontrol_gateway.views import accounting, alerts, changes, estimates, loads, shifts
from tests.support.gateway import PATIENCE, ServedMine
from tests.support.mine import START, Mine


def view(state):
    kept = (loads.DECISIONS, loads.DUMPS, shifts.SHIFTS, accounting.ROWS, estimates.ESTIMATES)
    return summarise(state, "A"), [state.scan(collection) for collection in kept]


def test_topics_in_reverse_order_and_twice_give_the_same_view(tmp_path):
    mine = ServedMine(tmp_path)
    design = mine.designed()
    assays = mine.assays(design)
    mine.send(design, *assays[:30])
    mine.send(*assays[30:])
    mine.load("L1", 55, 30)
    mine.do(events.TruckDumped, load_id="L1", destination="crusher")
    mine.do(events.BlastClosed, blast_id="A")

    service, store = gradecontrol_gateway.build(), Store.sqlite(tmp_path / "other.sqlite")
    processor = Processor(service, store)
    for topic in reversed(service.subscriptions):
        processor.handle(topic, [events.encode(e) for e in mine.embedded.events(topic)] * 2)

    with mine.store.state("gateway") as usual, store.state("gateway") as reordered:
        assert view(reordered) == view(usual)
        assert summarise(usual, "A").routed["crusher"].count == 1
        assert [key for key, _ in usual.scan(estimates.ESTIMATES)] == [("A", f"{2:012d}")]


def test_dug_ground_is_served_while_limits_are_ahead_of_their_estimate(tmp_path):
    mine = ServedMine(tmp_path)
    design = mine.designed()
    assays = mine.assays(design)
    mine.send(design, *assays[:30])
    mine.send(*assays[30:])
    mine.load("L1", 55, 30)

    def dug(hub):
        with gradecontrol_gateway.serve_http(hub, port=0) as url:
            reply = httpx.get(f"{url}/api/v1/blasts/A/dug", timeout=PATIENCE)
        return reply.raise_for_status().json()["index"]

    service, store = gradecontrol_gateway.build(), Store.sqlite(tmp_path / "other.sqlite")
    processor = Processor(service, store)
    for topic in service.subscriptions:
        published = [events.encode(e) for e in mine.embedded.events(topic)]
        processor.handle(topic, published[:1] if topic is events.Topic.ESTIMATES else published)
    with store.state("gateway") as state:
        blast = summarise(state, "A")
    assert blast.estimate.version < blast.limits.estimate_version
    assert dug(Embedded(store, [service])) == dug(mine.embedded) != []


@pytest.fixture
def mine(tmp_path):
    return ServedMine(tmp_path, services=["ingest", "gateway"])


def test_a_redesign_onto_another_bench_leaves_no_empty_bench(mine):
    mine.send(mine.designed(floor=100), mine.designed(floor=90, revision=1))
    with mine.served():
        assert [bench["bench"] for bench in mine.get("benches")["items"]] == ["90"]
        assert mine.get("blasts", bench="100")["items"] == []
        assert {f["feed"]: f["last_at"] for f in mine.get("status")["feeds"]}["assays"] is None


def test_an_acknowledgement_ahead_of_its_alert_waits_for_it(mine):
    mine.do(events.AlertAcknowledged, alert_id="late", author="geologist")
    mine.raise_alert("late")
    mine.do(events.AlertCleared, alert_id="late", kind="drift", subject="F1")
    with mine.store.state("gateway") as state:
        assert state.get(alerts.ALERTS, "late").acknowledgement.author == "geologist"
        assert state.scan(alerts.OPEN_ALERTS) == []


def test_a_chart_point_is_moved_and_withdrawn_by_its_key(mine):
    def points_after(at, ratio):
        sums = {"high": 0, "low": 0, "limit": 1, "scatter": 0.1, "alarm": None}
        point = ChartPoint(chart="F1", key="A", at=at, ordinal=1, ratio=ratio, tonnes=1, **sums)
        mine.do(events.ReconciliationUpdated, points=[point])
        with mine.store.state("gateway") as state:
            return [kept.ratio for _, kept in state.scan(accounting.POINTS)]

    assert points_after(START, 1.1) == [1.1]
    assert points_after(START + timedelta(days=1), 0.9) == [0.9]
    assert points_after(START, None) == []


def test_old_changes_are_dropped_and_the_feed_knows_it(tmp_path, monkeypatch):
    monkeypatch.setattr(changes, "CHANGES_KEPT", 3)
    mine = Mine(tmp_path, [gradecontrol_gateway.build()])
    mine.send(
        *(mine.event(events.SiteAdopted, model_version=n, settings=mine.site) for n in range(5))
    )
    with mine.store.state("gateway") as state:
        assert len(state.scan(changes.CHANGES)) == 3
        assert [change.number for change in changes.changes_after(state, 2, 10)] == [3, 4, 5]
        assert changes.changes_after(state, 1, 10) is None
