"""Reused ids, wrong clocks, late surveys, failures and upgrades lose no load."""

from datetime import UTC, datetime, timedelta

import pytest

from gradecontrol import events
from gradecontrol.events import Bucket, DestinationChanged, StockpileSurveyed, TruckLoaded
from gradecontrol_optimizer import loads
from gradecontrol_optimizer.stockpiles import PILES
from tests.support.digging import Pit
from tests.support.mine import START


def at(hours):
    return {"occurred_at": START + timedelta(hours=hours)}


@pytest.fixture
def pit(tmp_path):
    pit = Pit(tmp_path, capacities={"stockpile": 1000})
    pit.estimate()
    return pit


def pile(pit):
    with pit.embedded.state("optimizer") as state:
        return state.get(PILES, "stockpile")


def test_a_reused_load_id_is_refused_with_the_cause(pit):
    places = [Bucket(easting=easting, northing=5) for easting in (5, 6)]
    load = {"load_id": "L", "truck_id": "T1", "tonnes": 200, "buckets": places, "elevation": 100}
    first = pit.do(TruckLoaded, **load, **at(1))
    for same in at(1.5), {"blast_id": "A"}, {"id": first.id}:
        pit.do(TruckLoaded, **load, **at(1) | same)
    assert pit.rejections() == []
    changes = {
        "another truck": {"truck_id": "T2"},
        "another payload": {"tonnes": 201},
        "other positions": {"buckets": [places[0], Bucket(easting=50, northing=5)]},
        "another elevation": {"elevation": 90},
        "another source": {"blast_id": "B"},
        "another pit": {"pit": "south"},
        "another time": at(25),
        "another time (2026": at(13) | {"id": first.id},
    }
    for cause, change in changes.items():
        before = len(pit.rejections())
        pit.do(TruckLoaded, **load | at(1) | change)
        assert [cause in reason for reason in pit.rejections()[before:]] == [True]
    assert len(pit.published(events.TruckRouted)) == len(pit.published(events.LoadLocated)) == 1


def test_a_closing_keeps_its_place_among_the_loads(pit):
    def load(number):
        return pit.event(TruckLoaded, load_id=f"L{number}", tonnes=10, easting=50, northing=30)

    def change(is_open):
        return pit.event(DestinationChanged, destination="crusher", open=is_open)

    pit.send(load(1), change(False), load(2), change(True), load(3))
    decisions = pit.published(events.TruckRouted)
    assert [d.destination for d in decisions] == ["crusher", "stockpile", "crusher"]
    assert [change.open for change in pit.published(DestinationChanged)] == [False, True]
    assert pit.rejections() == []


@pytest.mark.parametrize("ahead", [at(9), {"occurred_at": datetime.now(UTC) + timedelta(hours=8)}])
def test_a_closing_dated_ahead_holds_at_once_and_the_true_reopening_ends_it(pit, ahead):
    pit.route(50, 30, **at(1))
    pit.do(DestinationChanged, destination="crusher", open=False, **ahead)
    assert pit.route(50, 30, **at(1.2)).diverted_from == "crusher"
    pit.do(DestinationChanged, destination="crusher", open=True, **at(1.5))
    assert pit.route(50, 30, **at(1.6)).destination == "crusher"
    assert [alert.kind for alert in pit.standing_alerts()] == ["clock-ahead"]
    pit.do(DestinationChanged, destination="crusher", open=False, **at(2))
    assert pit.standing_alerts() == []


def test_a_late_survey_keeps_the_loads_since_its_time(pit):
    for hour in range(1, 6):
        pit.route(30, 30, **at(hour))
    pit.route(stockpile="stockpile", tonnes=100, **at(6))
    survey = {"stockpile": "stockpile", "grades": {"cu": 0.3}, **at(1.5)}
    pit.do(StockpileSurveyed, tonnes=250, **survey)
    assert pile(pit).tonnes == pytest.approx(250 + 800 - 100)
    assert pile(pit).grades["cu"] == pytest.approx((250 * 0.3 + 800 * 0.38) / 1050)
    assert "stockpile is full" in pit.route(30, 30, **at(7)).explanation

    pit.do(StockpileSurveyed, tonnes=50, revision=1, **survey)
    pit.do(StockpileSurveyed, tonnes=999, **survey)
    pit.do(StockpileSurveyed, stockpile="stockpile", tonnes=700, **at(0.5))
    pit.route(30, 30, **at(1.2))
    assert pile(pit).tonnes == pytest.approx(50 + 800 - 100)
    pit.do(StockpileSurveyed, tonnes=50, revision=1, withdrawn=True, **survey)
    assert pile(pit).tonnes == pytest.approx(700 + 1200 - 100)


def test_a_survey_dated_ahead_is_reported(pit):
    tomorrow = datetime.now(UTC) + timedelta(days=1)
    pit.do(StockpileSurveyed, stockpile="stockpile", tonnes=700, occurred_at=tomorrow)
    pit.route(30, 30, occurred_at=datetime.now(UTC))
    assert pile(pit).tonnes == pytest.approx(900)
    assert [alert.kind for alert in pit.standing_alerts()] == ["clock-ahead"]


def test_held_rock_is_decided_when_it_is_rehandled(pit):
    pit.do(DestinationChanged, destination="waste", open=False)
    assert pit.route(5, 30, tonnes=600).held
    pit.do(DestinationChanged, destination="waste", open=True)
    assert pit.route(stockpile="hold").destination == "waste"
    pit.route(900, 900)
    assert "grade of hold is not known" in pit.route(stockpile="hold").explanation
    pit.do(StockpileSurveyed, stockpile="hold", tonnes=200, grades={"cu": 1.0})
    assert pit.route(stockpile="hold").destination == "crusher"


def test_a_load_whose_handler_fails_is_held_and_the_next_is_routed(pit, monkeypatch):
    pit.expects_bugs = True
    with monkeypatch.context() as patch:
        patch.setattr(loads, "route_muck", lambda *_: 1 / 0)
        failed = pit.route(50, 30)
    assert (failed.held, failed.reason) == (True, "failed")
    assert pit.route(50, 30).destination == "crusher"


def test_a_load_that_an_earlier_ingest_located_is_decided_once_whichever_comes_first(pit):
    def both(load_id):
        fields = {"load_id": load_id, "tonnes": 200, "buckets": [Bucket(easting=50, northing=30)]}
        located = pit.event(events.LoadLocated, pit="main", blast_id="A", **fields)
        return [pit.event(TruckLoaded, **fields), located]

    for event in *both("first"), *reversed(both("second")), both("third")[1]:
        pit.send(event)
    decisions = [(d.load_id, d.destination) for d in pit.published(events.TruckRouted)]
    assert decisions == [(name, "crusher") for name in ("first", "second", "third")]
    assert pit.rejections() == []
