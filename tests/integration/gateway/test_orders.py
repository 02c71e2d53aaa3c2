"""The daily orders over HTTP: who may give them, what they refuse, and that a repeat is safe."""

import pytest

from gradecontrol import events
from gradecontrol_gateway.views import loads
from tests.support.gateway import ServedMine, bearer, eventually, tokens_for_every_role

WHY = {"reason": "testing"}
PERIOD = {"start": "2026-03-01", "end": "2026-03-02", "tonnes": 900, "grades": {"cu": 0.5}}
ORDERS = {
    "blasts/A/stakes": {"version": 1},
    "blasts/A/firing": {},
    "blasts/A/monitors": {},
    "blasts/A/closure": {},
    "blasts/A/reopening": WHY,
    "blasts/A/withdrawals": WHY | {"hole_ids": ["A-0-0"]},
    "waiting/discards": WHY | {"event_ids": ["x"]},
    "waiting/assignments": {"event_id": "x", "blast_id": "A", "hole_id": "A-0-0"},
    "destinations/crusher/changes": {"open": False},
    "destinations/crusher/mill-reports": PERIOD,
    "stockpiles/stockpile/surveys": {"tonnes": 1},
    "measurements/x/withdrawal": {},
    "loads/L1/dump": {},
}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    tokens, secrets = tokens_for_every_role()
    mine = ServedMine(tmp_path_factory.mktemp("site"))
    mine.drill()
    with mine.served(tokens=tokens):
        mine.api.headers.update(bearer(secrets["geologist"]))
        yield mine, secrets


@pytest.fixture
def mine(served):
    return served[0]


@pytest.mark.parametrize("role", ["viewer", "feed"])
def test_only_a_geologist_gives_orders(served, role):
    mine, secrets = served
    for route, body in ORDERS.items():
        assert mine.api.post(route, json=body, headers=bearer(secrets[role])).status_code == 403


@pytest.mark.parametrize(
    ("route", "body", "cause"),
    [
        ("blasts/A/reopening", WHY, "is designed, so it cannot be reopened"),
        ("blasts/A/firing", {"at": "2199-01-01T00:00"}, "has not come yet"),
        ("blasts/A/withdrawals", WHY | {"hole_ids": ["A-0-0", "Z"]}, "no hole 'Z'"),
        ("destinations/mill/changes", {"open": False}, "the site has waste, stockpile, crusher"),
        ("stockpiles/crusher/surveys", {"tonnes": 1}, "no stockpile 'crusher'"),
        ("stockpiles/hold/surveys", {"tonnes": 1, "grades": {"Cu": 1}}, "the site has cu"),
        ("stockpiles/hold/surveys", {"tonnes": 1, "grades": {"cu": 4500}}, "more than the whole"),
        (
            "destinations/crusher/mill-reports",
            PERIOD | {"end": "2026-02-01"},
            "not after its start",
        ),
        ("waiting/discards", WHY | {"event_ids": ["x"]}, "no waiting event 'x'"),
    ],
)
def test_an_order_that_cannot_be_carried_out_says_why(mine, route, body, cause):
    reply = mine.post(route, **body)
    assert reply.is_client_error
    assert cause in reply.json()["detail"]
    assert mine.get("blasts/A")["assayed_holes"] == 36


def test_an_order_is_signed_by_its_token_and_done_once(mine):
    mine.send(mine.designed("once", west=500))
    eventually(lambda: mine.api.get("blasts/once").is_success)
    for _ in range(2):
        reply = mine.post("blasts/once/closure", id="x", author="another", at="2026-03-05T10:00")
        assert reply.json() == {"text": "Blast once is closed"}
    (closed,) = mine.published(events.BlastClosed)
    assert (closed.author, closed.occurred_at.day) == ("the geologist", 5)


def test_a_mill_report_and_a_dump_are_put_right_in_the_books(mine):
    def booked(account):
        rows = mine.get("reconciliation", scope="destination")["items"]
        amounts = next((row["amounts"] for row in rows if row["key"] == "crusher"), {})
        return amounts.get(account, {}).get("tonnes", 0)

    mine.post("destinations/crusher/mill-reports", **PERIOD, wet=True, moisture=0.1)
    eventually(lambda: booked("received") == pytest.approx(810))
    (report,) = mine.get("measurements")["items"]
    assert mine.post(f"measurements/{report['measurement_id']}/withdrawal").is_success
    eventually(lambda: booked("received") == 0)

    mine.post("loads", load_id="L1", tonnes=200, easting=55, northing=30)
    mine.do(events.TruckDumped, load_id="L1", destination="waste", revision=3)
    eventually(lambda: mine.get("loads/L1")["flagged"])
    assert mine.post("loads/L1/dump", destination="crusher").is_success
    eventually(lambda: booked("hauled") == 200 and not mine.get("loads/L1")["flagged"])
    assert mine.post("loads/L1/dump").is_success
    assert mine.get("loads/L1")["dump"] is None


def test_a_queried_monitor_is_on_the_list_until_it_is_settled(mine):
    def tasks():
        return [task for task in mine.get("todo")["tasks"] if task["remedy"] == "monitors"]

    mine.drill("thrown", west=1000)
    mine.settled("thrown")
    vectors = [
        events.MovementVector(easting=1005 + 10 * n, northing=30, east_shift=east, north_shift=0)
        for n, east in enumerate([3, 3.2, -14, 2.8, 3.1, 3])
    ]
    mine.do(events.BlastFired, blast_id="thrown", movement=vectors)
    assert [task["blast_id"] for task in eventually(tasks)] == ["thrown"]
    assert list(eventually(lambda: mine.get("blasts/thrown")["queried_monitors"])) == ["2"]
    assert mine.post("blasts/thrown/monitors", drop=[2]).is_success
    eventually(lambda: not tasks())
    assert len(mine.get("blasts/thrown")["movement"]) == 5


def test_a_gesture_and_a_load_touch_their_own_flitch_alone(mine):
    mine.drill("sliced", west=2400, flitches=2)
    version = mine.settled("sliced")["limits"]["version"]
    load = {"tonnes": 300, "buckets": [{"easting": 2457, "northing": 3, "elevation": 102}]}
    assert mine.post("loads", load_id="low", **load).json()["flitch"] == 2
    assert [bool(mine.get("blasts/sliced/dug", flitch=n)["index"]) for n in (1, 2)] == [False, True]
    assert mine.api.get("blasts/sliced/blocks?flitch=3").status_code == 404

    outline = [(2440, 20), (2460, 20), (2460, 40), (2440, 40)]
    gesture = {"kind": "area", "outline": outline, "destination": "waste"}
    preview = mine.post("blasts/sliced/edits/preview", version=version, gesture=gesture, flitch=2)
    flitch_tonnes = 20 * 20 * 5 * mine.site.density
    assert preview.json()["tonnes_changed"] == pytest.approx(flitch_tonnes)
    edited = mine.post("blasts/sliced/edits", version=version, edits=preview.json()["edits"], **WHY)
    assert edited.json()["edit_cost"] == pytest.approx(preview.json()["cost"])


def test_loads_stored_without_an_index_by_truck_are_found_too(tmp_path, monkeypatch):
    monkeypatch.setattr(loads, "_INDEXED_AT_ONCE", 2)
    mine = ServedMine(tmp_path, services=["ingest", "optimizer", "gateway"])
    for number in range(5):
        mine.load(f"old{number}", 0, 0, truck_id="T1")
    with mine.store.writing() as tables:
        indexed = mine.store.state("gateway")
        with indexed as state:
            keys = ["\x01".join(key) for key, _ in state.scan(loads.LOADS_BY_TRUCK)]
        gone = [("trucks-indexed", ""), *(("loads-by-truck", key) for key in keys)]
        tables.write_documents("gateway", dict.fromkeys(gone))
    mine.load("new", 0, 0, truck_id="T1")
    with mine.served():
        assert len(mine.get("loads", truck_id="T1")["items"]) == 6
