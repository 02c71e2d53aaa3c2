"""The API in front of the real services. Each test digs a blast of its own, far from the others."""

import json

import pytest
import shapely

from gradecontrol import events
from gradecontrol.formats import Source, read_outlines
from gradecontrol.site.digging import DiggingSettings
from gradecontrol_gateway.api.events import MAX_BATCH
from tests.support.gateway import ServedMine, as_json, blast_path, eventually
from tests.support.mine import START, small_site


@pytest.fixture(scope="module")
def mine(tmp_path_factory):
    site = small_site(digging=DiggingSettings(release="on_approval"))
    with ServedMine(tmp_path_factory.mktemp("site"), site).served() as served:
        yield served


def release(mine, blast_id, west):
    mine.drill(blast_id, west=west)
    version = mine.settled(blast_id)["limits"]["version"]
    reply = mine.post(f"{blast_path(blast_id)}/approvals", version=version, author="geologist")
    return reply.raise_for_status().json()


def route(mine, load_id, easting, **fields):
    load = {"load_id": load_id, "tonnes": 200, "easting": easting, "northing": 32.5} | fields
    return mine.post("loads", **load)


def test_accepted_events_are_in_the_log_and_a_repeat_does_nothing(mine):
    design = mine.designed("posted", west=600)
    batch = as_json(design, *mine.assays(design))
    reply = mine.api.post("events", json=batch)
    assert (reply.status_code, reply.json()) == (202, {"accepted": 37})
    logged = {event.id for event in mine.embedded.events(events.Topic.GEOLOGY)}
    assert logged >= {event["id"] for event in batch}

    before = mine.settled("posted")
    mine.api.post("events", json=batch).raise_for_status()
    fired = as_json(mine.event(events.BlastFired, blast_id="posted"))[0]
    mine.api.post("events", json=fired).raise_for_status()
    eventually(lambda: mine.get("blasts/posted")["status"] == "fired")
    assert mine.get("blasts/posted")["sample_sequence"] == before["sample_sequence"]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        ({"grades": {"cu": -1}}, "[1].grades.cu: Input should be greater than or equal to 0"),
        ({"type": "truck.routed"}, "[1]: 'truck.routed' is not a type of event that can be sent"),
        ({"occurred_at": "2026-03-02T08:00:00"}, "[1].occurred_at: Input should have timezone"),
        ({"site": "other"}, "is for site 'other', and this is 'test'"),
        ({"grades": {"cu": float("nan")}}, "[1].grades.cu"),
        ({"hole_id": "\ud800"}, "[1].hole_id"),
    ],
)
def test_one_bad_event_refuses_the_batch_and_is_named(mine, spoil, cause):
    good, bad = as_json(*mine.assays(mine.designed("never"))[:2])
    reply = mine.api.post(
        "events",
        content=json.dumps([good, bad | spoil]),
        headers={"Content-Type": "application/json"},
    )
    assert reply.status_code == 422
    assert cause in reply.json()["detail"]
    assert good["id"] not in {event.id for event in mine.embedded.events(events.Topic.GEOLOGY)}


def test_a_batch_past_the_limit_is_refused(mine):
    one = as_json(mine.event(events.BlastFired, blast_id="never"))
    reply = mine.api.post("events", json=one * (MAX_BATCH + 1))
    assert reply.status_code == 422
    assert f"at most {MAX_BATCH}" in reply.json()["detail"]


def test_what_a_service_refuses_is_listed_with_its_reason(mine):
    change = mine.event(events.DestinationChanged, destination="moon", open=False)
    mine.api.post("events", json=as_json(change)).raise_for_status()
    [rejection] = eventually(lambda: mine.get("rejected", event_id=change.id)["items"])
    assert "there is no destination 'moon'" in rejection["reason"]
    assert rejection in mine.get("rejected")["items"]


def test_loads_are_held_until_approval_and_then_follow_the_limits(mine):
    mine.drill("held", west=1200)
    draft = mine.settled("held")
    assert (draft["limits"]["status"], draft["limits_in_force"]) == ("draft", None)
    assert route(mine, "early", 1257.5).json()["reason"] == "awaiting_approval"

    approval = {"id": "once", "version": draft["limits"]["version"], "author": "geologist"}
    released = mine.post("blasts/held/approvals", **approval).json()
    assert (released["status"], released["author"]) == ("released", "geologist")
    assert mine.post("blasts/held/approvals", **approval).json() == released
    again = mine.post("blasts/held/approvals", **approval | {"id": "twice"})
    assert (again.status_code, "released already" in again.json()["detail"]) == (409, True)

    assert route(mine, "west", 1202.5).json()["destination"] == "waste"
    assert route(mine, "east", 1257.5).json()["destination"] == "crusher"
    assert route(mine, "lost", -5000).json()["destination"] == "hold"
    assert len(mine.get("blasts/held/dug")["index"]) == 2


def test_a_retry_gets_the_same_decision_and_a_reused_id_gets_none(mine):
    release(mine, "retry", 1800)
    first = route(mine, "twice", 1857.5).json()
    assert route(mine, "twice", 1857.5).json() == first
    assert route(mine, "twice", 1802.5).status_code == 409
    assert route(mine, "twice", 1857.5, tonnes=201).status_code == 409
    next_day = route(mine, "twice", 1857.5, occurred_at="2026-03-03T08:00:00Z")
    assert (next_day.status_code, "another time" in next_day.json()["detail"]) == (409, True)
    assert [d.load_id for d in mine.published(events.TruckRouted)].count("twice") == 1


def test_a_time_out_says_so_and_the_load_is_decided_once_the_optimizer_is_back(tmp_path):
    with ServedMine(tmp_path, services=["ingest", "gateway"]).served() as crippled:
        load = {"load_id": "waiting", "tonnes": 200}
        reply = crippled.api.post("loads", params={"wait": 0.05}, json=load)
    assert (reply.status_code, reply.headers["Retry-After"]) == (504, "1")
    assert "is stored" in reply.json()["detail"]

    with ServedMine(tmp_path, services=["ingest", "optimizer", "gateway"]).served() as mended:
        decided = mended.get("loads/waiting")["decision"]
        assert mended.post("loads", **load).json() == decided


def test_an_edit_costs_what_its_preview_said(mine):
    version = release(mine, "edit", 2400)["version"]
    blocks = mine.get(f"blasts/edit/limits/{version}")["dig_blocks"]
    ore = next(block for block in blocks if block["destination"] == "crusher")
    edit = {"dig_block_id": ore["dig_block_id"], "destination": "waste"}
    proposal = {"version": version, "edits": [edit]}

    preview = mine.post("blasts/edit/edits/cost", **proposal).json()
    forgone = ore["tonnes"] * (ore["profit"]["crusher"] - ore["profit"]["waste"])
    assert preview["cost"] == pytest.approx(forgone, rel=1e-3)
    assert mine.get("blasts/edit")["limits"]["version"] == version

    assert mine.post("blasts/edit/edits", **proposal, reason="clay").status_code == 422
    edited = mine.post("blasts/edit/edits", **proposal, reason="clay", author="geologist").json()
    assert edited["edit_cost"] == pytest.approx(preview["cost"])
    assert route(mine, "clay", 2457.5).json()["destination"] == "waste"
    assert mine.post("blasts/edit/edits/cost", **proposal).status_code == 409
    history = mine.get("blasts/edit/limits")["items"]
    assert [limits["status"] for limits in history][:3] == ["edited", "released", "draft"]


def test_the_explanation_keeps_the_assays_as_they_were(mine):
    released = release(mine, "why", 3000)
    decision = route(mine, "why", 3056, northing=34).json()
    mine.do(events.AssayReported, hole_id="why-5-3", revision=1, grades={"cu": 0.01})
    mine.do(events.AssayReported, hole_id="why-5-2", revision=1, withdrawn=True)
    mine.settled("why", holes=35)

    why = mine.get("loads/why/explanation", assays=2)
    assert (why["decision"], why["limits"]) == (decision, released)
    assert why["dig_block"]["destination"] == "crusher"
    assert why["assay_count"] == why["estimate"]["sample_count"] == 36
    nearest, second = why["assays"]
    assert (nearest["sample"]["hole_id"], second["sample"]["hole_id"]) == ("why-5-3", "why-5-2")
    assert nearest["sample"]["grades"] == {"cu": pytest.approx(0.65)}
    assert nearest["distance"] == pytest.approx(2.5 * 2**0.5)
    assert (nearest["grades_now"], second["grades_now"]) == ({"cu": 0.01}, {})
    model = mine.get(f"models/{decision['model_version']}")
    assert model["economics"]["cutoffs"] == [0.3, 0.45]


def test_the_blocks_move_with_the_dig_limits(mine):
    mine.drill("moved", west=3600)
    mine.settled("moved")
    vector = events.MovementVector(easting=3630, northing=30, east_shift=7, north_shift=0)
    mine.do(events.BlastFired, blast_id="moved", movement=[vector])

    def moved_limits():
        limits = mine.get(f"blasts/moved/limits/{mine.get('blasts/moved')['limits']['version']}")
        return limits["movement"] and limits

    blocks = mine.get("blasts/moved/blocks", limits=eventually(moved_limits)["version"])
    assert shapely.Polygon(blocks["outline"]).bounds == pytest.approx((3607, 0, 3667, 60))
    estimate = mine.get("blasts/moved/estimate")["blocks"]
    assert blocks["grade"]["cu"] == pytest.approx(estimate["grade"]["cu"], abs=1e-4)


def test_exports_read_back_whatever_the_blast_is_called(mine):
    name = '1240/07 "%2F" é'
    limits = f"{blast_path(name)}/limits/{release(mine, name, 4200)['version']}"
    for kind in ("dxf", "str", "geojson", "csv"):
        reply = mine.api.get(f"{limits}/exports/{kind}").raise_for_status()
        assert reply.headers["Content-Disposition"].startswith('attachment; filename="1240_07_2F-v')
        features = read_outlines(Source(f"limits.{kind}", data=reply.content)).features
        assert sum(feature.polygon.area for feature in features) == pytest.approx(3600)
    assert mine.api.get(f"{limits}/exports/pdf").content.startswith(b"%PDF")


def test_an_uploaded_certificate_reaches_its_holes(mine):
    mine.send(mine.designed("lab", west=4800))
    certificate = "Hole ID;Cu %\nlab-0-0;0,52\nlab-0-1;<0,01\n"
    reply = mine.api.post("uploads", files={"files": ("batch 7.csv", certificate)})
    assert (reply.status_code, reply.json()["accepted"]) == (202, 2)
    eventually(lambda: mine.api.get("blasts/lab").json().get("assayed_holes") == 2)
    grades = [hole["grades"] for hole in mine.get("blasts/lab/holes")["holes"][:3]]
    assert grades == [{"cu": 0.52}, {"cu": 0.005}, {}]

    refused = mine.api.post("uploads", files={"files": ("notes.csv", "a,b\n1,2\n")})
    assert (refused.status_code, "notes.csv" in refused.json()["detail"]) == (422, True)


def test_an_alert_keeps_its_first_acknowledgement(mine):
    mine.raise_alert("seen")
    eventually(lambda: "seen" in [a["alert_id"] for a in mine.get("alerts", open=True)["items"]])
    first = mine.post("alerts/seen/acknowledgement", author="first", note="sampling").json()
    assert (first["acknowledgement"]["author"], first["cleared_at"]) == ("first", None)
    assert mine.post("alerts/seen/acknowledgement", author="second").json() == first
    assert mine.post("alerts/unknown/acknowledgement", author="first").status_code == 404


def test_a_shift_s_grade_is_weighted_by_tonnes_and_pages_miss_no_load(mine):
    release(mine, "shift", 5400)
    moment = START.replace(year=2020).isoformat()
    decisions = [
        route(mine, f"s{n}", 5447.5 + 5 * (n % 3), tonnes=50 * n, occurred_at=moment).json()
        for n in range(1, 6)
    ]

    def to_crusher():
        shifts = {shift["key"]: shift["destinations"] for shift in mine.get("shifts")["items"]}
        return shifts.get("2020-03-02/1 day", {}).get("crusher", {})

    # A load is answered before the gateway has counted it.
    eventually(lambda: to_crusher().get("count") == 5)
    crusher = to_crusher()
    metal = sum(load["tonnes"] * load["grades"]["cu"] for load in decisions)
    assert (crusher["count"], crusher["tonnes"]) == (5, 750)
    assert crusher["grades"]["cu"] == pytest.approx(metal / 750)

    pages = [mine.get("loads", blast_id="shift", limit=2)]
    while pages[-1]["next"]:
        pages.append(mine.get("loads", blast_id="shift", limit=2, cursor=pages[-1]["next"]))
    assert [load["decision"] for page in pages for load in page["items"]] == decisions[::-1]
    assert mine.api.get("loads", params={"cursor": "!"}).status_code == 422

    mine.do(events.TruckDumped, load_id="s1", destination="waste")
    assert "misrouted" in eventually(lambda: mine.get("loads/s1")["flagged"])["flags"]
    [row] = [r for r in mine.get("reconciliation", scope="blast")["items"] if r["key"] == "shift"]
    assert row["amounts"]["hauled"]["tonnes"] == 750


def messages(text):
    blocks = [block.splitlines() for block in text.strip().split("\n\n")]
    return [dict(line.split(": ", 1) for line in lines) for lines in blocks]


def test_the_live_feed_resumes_without_a_gap(mine):
    mine.raise_alert("before")
    with mine.api.stream("GET", "live") as stream:
        mine.raise_alert("during")
        line = next(line for line in stream.iter_lines() if '"during"' in line)
    last = json.loads(line.removeprefix("data: "))["number"]
    mine.raise_alert("while away")
    eventually(lambda: "while away" in mine.api.get("alerts").text)

    resumed = mine.api.get("live?follow=false", headers={"Last-Event-ID": str(last)})
    changes = [json.loads(m["data"]) for m in messages(resumed.text) if m["event"] == "change"]
    assert [c["number"] for c in changes] == list(range(last + 1, last + 1 + len(changes)))
    assert {"while away", "during"} & {c["alert_id"] for c in changes} == {"while away"}

    foreign = mine.api.get("live?follow=false&after=999999999")
    assert [message["event"] for message in messages(foreign.text)][:2] == ["ready", "reset"]
