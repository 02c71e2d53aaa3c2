"""Books that the first release kept are restated when they are next opened.

The simulated site in released_books.zip has one dig block of 1%, 3% and 2% against a model of 2%.
March hauled the first block and dumped half of it, and a survey found a pile 1,000 t short. April
hauled the second.
"""

import zipfile
from contextlib import closing
from pathlib import Path

from pytest import approx

import gradecontrol_reconcile as reconcile
from gradecontrol.events import Topic
from gradecontrol.runtime import Embedded, Store
from tests.support.books import Books

INPUTS = Topic.ESTIMATES, Topic.LIMITS, Topic.DECISIONS, Topic.PRODUCTION


def test_stored_books_end_as_new_ones_would_and_keep_their_figures_as_closed(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("released_books.zip")) as archive:
        archive.extractall(tmp_path / "stored")
        archive.extract("long.csv", tmp_path / "new")
    with closing(Store.sqlite(tmp_path / "stored" / "store.sqlite")) as store:
        stored = Embedded(store, [reconcile.build(tmp_path / "stored")])
        known = len(list(stored.events(Topic.RECONCILIATION)))
        stored.run_until_idle()
        with stored.state("reconcile") as state:
            rows, models = reconcile.read_rows(state), state.site.reconciliation.models
            chart = reconcile.read_chart(state, "F1")
        happened = [event for topic in INPUTS for event in stored.events(topic)]
        updates = list(stored.events(Topic.RECONCILIATION))[known:]
    new = Books(tmp_path / "new", models=models)
    new.send(happened)
    assert [row.model_copy(update={"restatement": None}) for row in rows] == new.read(
        reconcile.read_rows
    )
    assert chart == new.read(reconcile.read_chart, "F1")

    (march,) = [row for row in rows if row.key == "2026-03"]
    then = march.restatement.as_closed
    assert [f.metal["cu"] for f in (march.f1, march.f2, march.f3)] == approx([0.5, 1, 0.25])
    assert [f.metal["cu"] for f in (then.f1, then.f2, then.f3)] == approx([1, *[1250 / 1650] * 2])
    assert then.amount("misrouted").cost == march.amount("misrouted").cost == 1250 * 0.625
    assert march.restatement.reasons == ["the books were restated by an upgrade"]
    assert [row for u in updates for row in u.rows if row.key == "2026-03"][-1] == march
