import csv
import json
import threading
import time
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from prometheus_client import REGISTRY
from pytest import approx

import gradecontrol_reconcile as reconcile
from gradecontrol import events
from tests.support.books import MIDNIGHT, Books, write_model

MODEL = [(0, 1000, 0.5, 2.5)]


@pytest.fixture
def books(tmp_path):
    books = Books(tmp_path, models=write_model(tmp_path, MODEL))
    books.send(books.estimate("A", [0.1, 0.4, 0.8]))
    return books


@pytest.fixture
def wait(monkeypatch):
    """Moves this machine's clock on."""
    real = time.time
    waits = []
    monkeypatch.setattr(time, "time", lambda: real() + sum(waits))
    return waits.append


def test_a_misroute_is_costed_alerted_once_and_cleared_by_a_correction(books):
    books.send(books.trip("1", 8, "crusher", "waste", block=2))
    books.send(books.trip("2", 9, "waste", "crusher", block=0))
    assert books.flags()["1"].cost == approx(250 * books.site.economics.profit({"cu": 0.8})[2])
    assert books.total.amount("misrouted_ore").tonnes == 250
    assert books.total.amount("misrouted").cost == approx(
        sum(f.cost for f in books.flags().values())
    )
    assert "routed to crusher, dumped at waste" in books.alerts("misroute")["A"].message
    assert len(books.published(events.AlertRaised)) == 1
    books.send(
        books.dumped("1", 8.25, "crusher", revision=1), books.dumped("2", 9.25, "waste", revision=1)
    )
    assert not books.flags()
    assert not books.alerts("misroute")


def test_a_misroute_alert_clears_after_hours_without_another(books):
    books.send(books.trip("1", 8, "crusher", "waste", block=2))
    books.send(books.trip("2", 21, "waste"))
    assert not books.alerts("misroute")
    assert list(books.flags()) == ["1"]


def test_a_held_load_is_lost_ore_only_if_its_grade_says_so(books):
    books.send(
        books.trip("ore", 8, "hold", "waste", block=2),
        books.trip("waste", 8, "hold", "waste", block=0),
        books.trip("unknown", 8, "hold", "waste", blast_id=None, blocks={}),
    )
    lost = 250 * books.site.economics.profit({"cu": 0.8})[2]
    assert [books.flags()[name].cost for name in ("ore", "waste", "unknown")] == [
        approx(lost),
        0,
        None,
    ]
    assert books.total.amount("misrouted_ore").tonnes == 250
    assert books.read(reconcile.read_month).ungraded == {"cu": 250}
    assert "1 load of unknown origin" in books.alerts("misroute")["unlocated"].message


def test_half_trips_are_accounted_for_at_once_and_flagged_when_overdue(books):
    books.send(
        books.routed("lost", 8, "stockpile", block=1),
        books.dumped("stray", 8, "stockpile", tonnes=200),
    )
    assert books.stockpiles["stockpile"].tonnes == 450
    assert not books.flags()
    books.send(books.trip("later", 11, "waste"))
    assert {k: f.flags for k, f in books.flags().items()} == {
        "lost": ["never_dumped"],
        "stray": ["without_load"],
    }
    assert books.alerts("never-dumped")
    assert books.alerts("dump-without-load")
    books.send(
        books.dumped("lost", 12, "stockpile"), books.routed("stray", 7.8, "stockpile", block=1)
    )
    assert not books.flags()
    assert books.stockpiles["stockpile"].tonnes == 450


def test_another_truck_with_the_same_load_id_is_not_lost(books):
    books.send(books.routed("2.2e+18", 8, "waste", truck_id="T1"))
    books.send(
        [
            books.dumped("2.2e+18", 8.5, "waste", truck_id=truck, tonnes=300)
            for truck in ("T2", "T1")
        ]
    )
    assert (books.total.amount("hauled").tonnes, books.total.amount("without_load").tonnes) == (
        300,
        300,
    )


def test_a_dump_at_an_unknown_place_is_kept_apart(books):
    books.send(books.trip("1", 8, "crusher", "PRIM DOS", block=2))
    assert books.total.amount("unknown_destination").tonnes == 250
    assert "dumped at PRIM DOS" in books.alerts("unknown-destination")["haulage"].message


def test_real_cycles_with_impossible_payloads(books, data):
    with (data / "truck_cycles" / "cycles.csv").open(encoding="utf-8") as file:
        cycles = list(csv.DictReader(file))
    trips, tonnes = [], [float(cycle["Tons_x"]) for cycle in cycles]
    for number, cycle in enumerate(cycles):
        full = datetime.fromisoformat(cycle["FullTimestamp"]).replace(tzinfo=UTC)
        hours = (full - MIDNIGHT).total_seconds() / 3600
        trips += books.trip(str(number), hours, "waste", tonnes=tonnes[number])
    books.send(trips)
    possible = [weight for weight in tonnes if 0 < weight < 600]
    flagged = books.total.amount("impossible_payload")
    assert flagged.loads == len(books.flags()) == len(cycles) - len(possible) == 221
    assert books.total.amount("hauled").tonnes == approx(sum(possible) + flagged.tonnes)
    assert 250 < flagged.tonnes / flagged.loads < 320


def test_digging_without_limits_clears_when_they_are_released(books):
    estimate = books.estimate("A", [0.1, 0.4, 0.8])
    books.send(books.limits(estimate, ["waste"] * 3, status="draft"))
    books.send(books.routed("1", 8, "hold", limits_version=None))
    assert books.alerts("digging-without-limits")["A"].severity == "critical"
    books.send(books.limits(estimate, ["waste"] * 3, version=2))
    assert not books.alerts("digging-without-limits")


def mine(books, number, grade, **fields):
    name = f"B{number}"
    books.send(
        books.estimate(name, [grade], 10 * number, **fields), books.closed(name, 24 * number + 8)
    )


def test_drift_is_raised_once_says_where_and_why_and_clears(books):
    for number in range(4, 14):
        poor = number >= 8
        mine(
            books,
            number,
            0.38 if poor else 0.5 + (-1) ** number / 30,
            bench="90" if poor else "100",
        )
    (alert,) = books.published(events.AlertRaised)
    assert (alert.kind, alert.subject) == ("drift", "F1 low")
    assert (alert.details["driver"], alert.details["bench"]) == ("grade", "90")
    assert "less cu than the long model" in alert.message
    for number in range(14, 22):
        mine(books, number, 0.52)
    assert not books.alerts("drift")


def test_mill_drift_in_tonnes(books):
    for day in range(6):
        books.send(
            books.trip(str(day), 24 * day + 8, "crusher", block=2),
            books.milled(24 * day, 24 * day + 24, 300, 0.8),
        )
    assert books.alerts("drift")["F2 high"].details["driver"] == "tonnes"


def test_the_band_waits_for_a_full_window(books):
    books.configure(models=books.site.reconciliation.models, windows=[3])
    for number in (4, 5):
        mine(books, number, 0.535)
    assert not books.alerts("band")
    mine(books, 6, 0.535)
    assert books.alerts("band")["F1"].details["grade"] == approx(1.07)
    mine(books, 7, 0.47)
    assert not books.alerts("band")


def test_a_silent_feed(books, wait):
    books.send(books.routed("1", 8, "waste"))
    wait(121 * 60)
    books.send()
    assert list(books.alerts("feed-silent")) == ["loads"]
    books.send(books.routed("2", 11, "waste"))
    wait(11)
    books.send()
    assert not books.alerts("feed-silent")


def test_a_missing_model_is_an_alert_until_its_file_appears(books, tmp_path, wait):
    (tmp_path / "long.csv").unlink()
    wait(31)
    books.send()
    assert "long.csv" in books.alerts("model-unreadable")["long"].message
    assert books.total.f1.tonnes is None
    write_model(tmp_path, [(0, 1000, 0.25, 2.5)])
    wait(31)
    books.send()
    assert not books.alerts("model-unreadable")
    assert books.total.f1.grade["cu"] == approx(1.3 / 0.75)


def raised(books, **fields):
    about = {
        "alert_id": "a1",
        "kind": "blank-failed",
        "subject": "batch <7>",
        "severity": "warning",
    }
    return books.event(events.AlertRaised, 1, message="A blank of <7> failed", **about | fields)


def test_any_services_alert_is_a_gauge_and_can_be_acknowledged(books):
    def gauge(acknowledged):
        labels = {"kind": "blank-failed", "subject": "batch <7>", "severity": "warning"}
        return REGISTRY.get_sample_value(
            "gradecontrol_alerts", labels | {"acknowledged": acknowledged}
        )

    books.send(raised(books))
    assert (gauge("false"), gauge("true")) == (1, None)
    books.send(books.event(events.AlertAcknowledged, 2, alert_id="a1", author="geologist"))
    assert (gauge("false"), gauge("true")) == (None, 1)
    books.send(books.event(events.AlertAcknowledged, 2, alert_id="a2", author="geologist"))
    assert books.published(events.EventRejected)[0].reason == "there is no alert 'a2'"
    books.send(
        books.event(events.AlertCleared, 3, alert_id="a1", kind="blank-failed", subject="batch <7>")
    )
    assert (gauge("false"), gauge("true")) == (None, None)
    assert books.read(reconcile.read_alerts)[0].acknowledged.author == "geologist"


@pytest.fixture
def receiver(monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.posts.append((body, self.headers["Idempotency-Key"]))
            self.send_response(server.statuses.pop(0) if server.statuses else 204)
            self.end_headers()

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.posts, server.statuses = [], []
        server.url = f"http://127.0.0.1:{server.server_port}/secret"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_the_webhook_is_retried_in_order(books, receiver, wait):
    books.configure(webhook={"url": receiver.url, "retry_seconds": 100})
    receiver.statuses = [500, 503, 500]
    books.send(
        raised(books), books.event(events.AlertCleared, 3, alert_id="a1", kind="k", subject="s")
    )
    for seconds, posts in ((0, 1), (101, 2), (101, 2), (101, 3)):
        wait(seconds)
        books.send()
        assert len(receiver.posts) == posts
    assert "secret" not in books.alerts("webhook-failing")["webhook"].message
    wait(401)
    books.send()
    assert [body["type"] for body, _ in receiver.posts] == ["alert.raised"] * 4 + ["alert.cleared"]
    assert len({key for _, key in receiver.posts}) == 2
    assert receiver.posts[0][0]["text"] == "[test] WARNING: A blank of &lt;7&gt; failed"
    assert not books.alerts("webhook-failing")


def test_a_message_that_keeps_failing_does_not_block_the_next(books, receiver):
    books.configure(webhook={"url": receiver.url, "attempts": 1})
    receiver.statuses = [400]
    books.send(raised(books), raised(books, alert_id="a2"))
    assert [body["alert_id"] for body, _ in receiver.posts] == ["a1", "a2"]
