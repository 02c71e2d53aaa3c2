import json
import sqlite3
import time
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from hypothesis import given
from hypothesis import strategies as st

from gradecontrol.errors import InputError
from gradecontrol.events import AlertRaised, EventRejected, SiteAdopted, Topic, TruckDumped, encode
from gradecontrol.runtime import (
    REJECTED,
    Collection,
    Context,
    Embedded,
    Job,
    Service,
    Store,
    raise_alert,
    schema,
)
from gradecontrol.runtime.context import Cause
from gradecontrol.runtime.folder import FolderBusyError, SiteFolder
from gradecontrol.values import Value
from tests.support.mine import START, small_site


class Tally(Value):
    loads: list[str]


TALLY = Collection("tally", Tally)
ADOPTED = SiteAdopted(
    id="s", site="test", occurred_at=START, model_version=1, settings=small_site()
)


def dumped(load_id, **fields):
    defaults = {"id": load_id, "site": "test", "occurred_at": START, "destination": "crusher"}
    return TruckDumped(load_id=load_id, **defaults | fields)


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


class Counter:
    """A service that lists the loads it sees, and can be told to fail."""

    def __init__(self, folder, adopted=True):
        self.broken = set()
        self.runs = []
        job = Job("total", lambda state, _: state.get(TALLY, "all"), self.compute, lambda *_: None)
        service = Service("counter", [Topic.HAULAGE], {TruckDumped: self.count}, [job])
        self.embedded = Embedded(Store.sqlite(folder / "s.db", survive_power_loss=False), [service])
        if adopted:
            self.embedded.submit([ADOPTED])

    def count(self, context, event):
        tally = context.get(TALLY, "all") or Tally(loads=[])
        context.put(TALLY, "all", Tally(loads=[*tally.loads, event.load_id]))
        raise_alert(context, "dumped", event.load_id, "seen")
        context.schedule("total")
        if event.load_id == "refused":
            raise InputError("not this one")
        if event.load_id in self.broken:
            raise ZeroDivisionError

    def compute(self, tally):
        self.runs.append(tally.loads)
        if tally.loads[-1] == "uncountable":
            raise InputError("too odd")

    def send(self, *events):
        self.embedded.submit(events)
        self.embedded.run_until_idle()

    @property
    def loads(self):
        with self.embedded.state("counter") as state:
            return (state.get(TALLY, "all") or Tally(loads=[])).loads

    def published(self, event_class):
        return [e for e in self.embedded.events(event_class.topic) if isinstance(e, event_class)]


@pytest.fixture
def counter(tmp_path):
    return Counter(tmp_path)


def test_an_event_has_its_effect_once_and_a_backlog_is_one_job(counter):
    counter.send(dumped("1"), dumped("2"), dumped("1"))
    counter.send(dumped("2"))
    assert counter.loads == ["1", "2"]
    assert counter.runs == [["1", "2"]]
    assert counter.published(EventRejected) == []


def test_an_id_reused_for_other_content_is_rejected(counter):
    counter.send(dumped("1"), dumped("2", id="1"))
    assert counter.loads == ["1"]
    assert [e.reason for e in counter.published(EventRejected)] == [
        "the id '1' belongs to a different event"
    ]


def test_a_rejected_event_leaves_no_trace_but_its_record(counter):
    counter.send(dumped("1"), dumped("refused"), dumped("2"))
    assert counter.loads == ["1", "2"]
    assert [alert.subject for alert in counter.published(AlertRaised)] == ["1", "2"]
    (rejection,) = counter.published(EventRejected)
    assert (rejection.reason, rejection.body) == ("not this one", encode(dumped("refused")))


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("{", "Invalid JSON"),
        ('{"type": "truck.flew"}', "unknown event type 'truck.flew'"),
        (
            json.dumps(json.loads(encode(dumped("9"))) | {"schema_version": 2}),
            "unknown schema_version 2",
        ),
        (json.dumps(json.loads(encode(dumped("9"))) | {"tonnes": float("nan")}), "finite"),
        (encode(ADOPTED), "cannot be sent"),
        ("x" * 1_000_001, "the limit is 1,000,000"),
    ],
    ids=range(6),
)
def test_an_unreadable_message_is_kept_whole_and_blocks_nothing(counter, body, reason):
    counter.embedded.submit_raw([body], Topic.HAULAGE)
    counter.send(dumped("1"))
    assert counter.loads == ["1"]
    assert reason in counter.published(EventRejected)[0].reason
    with counter.embedded.state("counter") as state:
        assert [kept.body for _, kept in state.scan(REJECTED)] == [body]


def test_events_wait_in_order_for_the_settings(tmp_path):
    counter = Counter(tmp_path, adopted=False)
    counter.send(dumped("b"), dumped("a"))
    assert counter.loads == []
    counter.send(ADOPTED)
    assert counter.loads == ["b", "a"]


def test_a_job_that_refuses_its_input_raises_an_alert(counter):
    counter.send(dumped("uncountable"))
    assert counter.published(AlertRaised)[-1].kind == "total-failed"


def test_migrations_build_the_schema_and_a_later_format_is_refused(tmp_path):
    store = Store.sqlite(tmp_path / "s.db")
    with store.reading() as tables:
        assert (
            compare_metadata(MigrationContext.configure(tables.connection), schema.metadata) == []
        )
    with closing(sqlite3.connect(tmp_path / "s.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(InputError, match="later release"):
        Store.sqlite(tmp_path / "s.db")


def test_one_process_at_a_time_runs_a_site(tmp_path):
    folder = SiteFolder(tmp_path)
    with folder.exclusively(), pytest.raises(FolderBusyError), folder.exclusively():
        pass


PARTS = st.sampled_from(["a", "a b", "ab", "b", "é"])
KEYS = st.tuples(PARTS, PARTS)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return Store.sqlite(tmp_path_factory.mktemp("scan") / "s.db", survive_power_loss=False)


@given(
    saved=st.sets(KEYS),
    added=st.sets(KEYS),
    deleted=st.sets(KEYS),
    prefix=st.just(()) | st.tuples(PARTS),
    after=st.none() | KEYS,
    limit=st.none() | st.integers(1, 4),
    reverse=st.booleans(),
)
def test_a_scan_sees_unsaved_changes_in_key_order(
    store, saved, added, deleted, prefix, after, limit, reverse
):
    with store.writing() as tables:
        tables.connection.execute(schema.documents.delete())
        earlier, context = (Context(tables, "s", "r", lambda _: None) for _ in range(2))
        with earlier.caused_by(Cause("1", "test", START)):
            for key in saved:
                earlier.put(TALLY, key, Tally(loads=[]))
        earlier.save()
        for key in added:
            context.put(TALLY, key, Tally(loads=[]))
        for key in deleted:
            context.delete(TALLY, key)
        found = context.scan(TALLY, prefix, after=after, limit=limit, reverse=reverse)
    expected = [
        key
        for key in sorted((saved | added) - deleted, reverse=reverse)
        if key[: len(prefix)] == prefix
        and (after is None or (key < after if reverse else key > after))
    ]
    assert [key for key, _ in found] == expected[:limit]
