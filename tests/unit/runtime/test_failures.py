"""Bugs in handlers and jobs hold nothing else up, and do not pass unnoticed."""

import sqlite3
import threading
from contextlib import closing

import pytest
import sqlalchemy as sa

from gradecontrol.events import (
    AlertCleared,
    AlertRaised,
    EventRejected,
    SiteAdopted,
    Topic,
    TruckDumped,
)
from gradecontrol.runtime import Collection, Embedded, Job, Service, Store
from gradecontrol.runtime.processing import worker
from gradecontrol.runtime.processing.resubmission import rejections, request_retry, resubmission
from gradecontrol.values import Value
from tests.unit.runtime.test_embedded import ADOPTED, Counter, dumped, until


class Note(Value):
    text: str


NOTES = Collection("notes", Note)


@pytest.fixture
def embed(tmp_path):
    with closing(Store.sqlite(tmp_path / "s.db", survive_power_loss=False)) as store:

        def embed(handlers, topics=(Topic.HAULAGE,), **options):
            embedded = Embedded(store, [Service("probe", topics, handlers, **options)])
            embedded.submit([ADOPTED])
            return embedded

        yield embed


def notes(embedded):
    with embedded.state("probe") as state:
        return {key: note.text for (key,), note in state.scan(NOTES)}


def alerts(embedded, event_class=AlertRaised):
    return [e.kind for e in embedded.events(Topic.ALERTS) if isinstance(e, event_class)]


def test_an_event_that_keeps_failing_is_set_aside_and_handled_once_the_bug_is_mended(tmp_path):
    counter = Counter(tmp_path)
    embedded = counter.embedded
    counter.broken |= {"2", "4"}
    counter.send(*map(dumped, "12345"))
    assert counter.loads == ["1", "3", "5"]
    (alert,) = (a for a in counter.published(AlertRaised) if a.kind == "event-set-aside")
    first, second = sorted(rejections(embedded.store, ["counter"]), key=lambda r: r.event.event_id)
    assert (alert.severity, alert.subject) == ("critical", "counter: truck.dumped")
    assert f"rejected resubmit {first.event.id}" in alert.message
    assert (first.set_aside, "ZeroDivisionError" in first.event.reason) == (True, True)

    request_retry(embedded.store, first)
    counter.send(dumped("2"))
    assert counter.loads == ["1", "3", "5"]
    assert not any(each.resubmitted for each in rejections(embedded.store, ["counter"]))

    counter.broken.clear()
    request_retry(embedded.store, first)
    counter.send()
    assert (counter.loads, counter.published(AlertCleared)) == (["1", "3", "5", "2"], [])
    counter.send(resubmission(second))
    assert counter.loads == ["1", "3", "5", "2", "4"]
    assert [each.alert_id for each in counter.published(AlertCleared)] == [alert.alert_id]
    assert all(each.resubmitted for each in rejections(embedded.store, ["counter"]))


def test_a_waiting_event_that_fails_does_not_take_the_settings_with_it(tmp_path):
    counter = Counter(tmp_path, adopted=False)
    counter.broken.add("b")
    counter.send(*map(dumped, "abc"))
    counter.send(ADOPTED)
    assert counter.loads == ["a", "c"]
    assert [event.event_id for event in counter.published(EventRejected)] == ["b"]


def test_settings_hold_even_if_their_handler_fails(embed):
    embedded = embed({SiteAdopted: lambda *_: 1 / 0})
    embedded.run_until_idle()
    with embedded.state("probe") as state:
        assert state.model_version == 1
    assert alerts(embedded) == ["event-set-aside"]


def test_a_passing_fault_sets_nothing_aside(embed):
    faults = [ZeroDivisionError, MemoryError]

    def handle(context, event):
        if faults:
            raise faults.pop()
        context.put(NOTES, event.id, Note(text="handled"))

    embedded = embed({TruckDumped: handle})
    embedded.submit([dumped("1")])
    embedded.run_until_idle()
    assert (notes(embedded), alerts(embedded)) == ({"1": "handled"}, [])


def test_an_outage_is_waited_out_however_long_it_lasts(embed):
    def handle(*_):
        raise sa.exc.OperationalError("", None, sqlite3.OperationalError("disk I/O error"))

    embedded = embed({TruckDumped: handle})
    embedded.submit([dumped("1")])
    for _ in range(5):
        with pytest.raises(sa.exc.OperationalError):
            embedded.run_until_idle()
    assert not list(embedded.events(Topic.REJECTED))


@pytest.mark.parametrize("fault", ["handler", "store", "fallback too"])
def test_the_fallback_answers_in_place_of_a_handler_that_fails(embed, fault):
    def handle(context, event):
        context.put(NOTES, event.id, Note(text="handled"))
        if event.id == "bad" and fault == "store":
            context.put(NOTES, "\ud800", Note(text="this key cannot be stored"))
        elif event.id == "bad":
            raise KeyError

    def fall_back(context, event, reason):
        context.put(NOTES, event.id, Note(text=reason))
        assert fault != "fallback too"

    embedded = embed({TruckDumped: handle}, fallbacks={TruckDumped: fall_back})
    embedded.submit([dumped("a"), dumped("bad"), dumped("c")])
    embedded.run_until_idle()
    answer = {
        "handler": {"bad": "probe fails with KeyError"},
        "store": {"bad": "probe fails with UnicodeEncodeError"},
        "fallback too": {},
    }[fault]
    assert notes(embedded) == {"a": "handled", "c": "handled"} | answer
    assert [event.event_id for event in embedded.events(Topic.REJECTED)] == ["bad"]


def test_a_service_that_fails_on_its_own_reports_comes_to_rest(embed):
    broken = dict.fromkeys([TruckDumped, AlertRaised, EventRejected], lambda *_: 1 / 0)
    embedded = embed(broken, [Topic.HAULAGE, Topic.ALERTS, Topic.REJECTED])
    embedded.submit([dumped("1")])
    embedded.run_until_idle()
    assert alerts(embedded) == ["event-set-aside"] * 3


def test_a_job_that_hangs_shows_in_the_health_check(embed):
    released = threading.Event()
    job = Job("slow", lambda *_: None, lambda _: released.wait(60), lambda *_: None)
    embedded = embed({SiteAdopted: lambda context, _: context.schedule("slow", "A")}, jobs=[job])
    with embedded.running(job_seconds=0.05):
        until(embedded.problems)
        assert embedded.problems()[0].startswith("probe: slow A has been running for")
        released.set()
        until(lambda: not embedded.problems())


def test_a_job_that_keeps_failing_raises_an_alert_until_it_succeeds(embed, monkeypatch):
    monkeypatch.setattr(worker, "_RETRY_SECONDS", 0.0)
    monkeypatch.setattr(worker.Worker, "poll_seconds", 0.01)
    divisor = [0]
    job = Job("sum", lambda *_: None, lambda _: 1 / divisor[0], lambda *_: None)
    embedded = embed({SiteAdopted: lambda context, _: context.schedule("sum", "A")}, jobs=[job])
    with embedded.running():
        until(lambda: alerts(embedded))
        divisor[0] = 1
        until(lambda: alerts(embedded, AlertCleared) and not embedded.problems())
    assert alerts(embedded) == ["sum-failed"]


def test_a_slow_handler_does_not_hold_up_another_services_loads(tmp_path):
    entered, released = threading.Event(), threading.Event()

    def dawdle(*_):
        entered.set()
        released.wait(60)

    def answer(context, event):
        context.put(NOTES, event.id, Note(text="answered"))

    services = [
        Service("slow", [], {SiteAdopted: dawdle}),
        Service("probe", [Topic.HAULAGE], {TruckDumped: answer}, answers_trucks=True),
    ]
    with closing(Store.sqlite(tmp_path / "s.db", survive_power_loss=False)) as store:
        embedded = Embedded(store, services)
        with embedded.running():
            embedded.submit([ADOPTED])
            assert entered.wait(60)
            embedded.submit([dumped("1")])
            until(lambda: notes(embedded))
            released.set()
