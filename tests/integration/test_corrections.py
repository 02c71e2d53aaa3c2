"""Reopening a blast, withdrawing an uploaded assay, and events that wait in vain."""

from datetime import timedelta

import pytest

from gradecontrol import events
from gradecontrol.events.revisions import file_revision
from gradecontrol.site.digging import DiggingSettings
from gradecontrol.site.quality import QualitySettings
from gradecontrol_cli.wiring import PIPELINE, build_service
from gradecontrol_reconcile import read_rows
from tests.support.mine import START, Mine, small_site

SIGNED = {"author": "the geologist", "reason": "a toe was left"}


def open_mine(folder, services=PIPELINE, **settings):
    return Mine(folder, [build_service(name, folder) for name in services], small_site(**settings))


def route(mine, name, **fields):
    mine.load(name, 55, 30, **fields)
    return mine.published(events.TruckRouted)[-1]


def booked(mine):
    with mine.embedded.state("reconcile") as state:
        return read_rows(state, "total")[0].amounts["dug"].tonnes


def test_a_reopened_blast_is_dug_again_and_leaves_the_books(tmp_path):
    mine = open_mine(tmp_path)
    mine.drill()
    assert route(mine, "first").destination == "crusher"
    mine.do(events.BlastClosed, blast_id="A")
    whole = booked(mine)
    assert route(mine, "closed").held
    mine.do(events.BlastReopened, blast_id="A", **SIGNED)
    assert booked(mine) < whole / 10
    assert route(mine, "again").destination == "crusher"
    mine.do(events.BlastClosed, blast_id="A")
    assert booked(mine) == pytest.approx(whole)
    assert route(mine, "closed again").held
    assert mine.rejections() == []


def test_a_reopened_blast_hears_what_its_neighbour_assayed_meanwhile(tmp_path):
    mine = open_mine(tmp_path, PIPELINE[:2])
    mine.drill()
    mine.do(events.BlastClosed, blast_id="A")
    mine.drill("B", west=60)
    mine.do(events.BlastReopened, blast_id="A", **SIGNED)
    estimates = [e for e in mine.published(events.BlastEstimated) if e.blast_id == "A"]
    assert estimates[-1].sample_count == 36 + 12


def test_reopening_does_not_release_a_draft_or_take_an_open_blast(tmp_path):
    mine = open_mine(tmp_path, digging=DiggingSettings(release="on_approval"))
    mine.drill()
    mine.do(events.BlastReopened, blast_id="A", **SIGNED)
    assert mine.rejections() == ["pit 'main' has no closed blast 'A' to reopen"]
    mine.do(events.BlastClosed, blast_id="A")
    mine.do(events.BlastReopened, blast_id="A", **SIGNED)
    assert route(mine, "early").reason == "awaiting_approval"


@pytest.mark.parametrize(
    ("change", "left"), [({"withdrawn": True}, {}), ({"grades": {"cu": 0.7}}, {"cu": 0.7})]
)
def test_revision_1_outranks_an_uploaded_assay_until_the_next_upload(tmp_path, change, left):
    mine = open_mine(tmp_path, ["ingest"])
    mine.send(mine.designed())

    def report(**fields):
        mine.do(events.AssayReported, hole_id="A-0-0", **fields)
        return mine.published(events.BlastSampled)[-1].samples[0].grades

    report(grades={"cu": 0.5}, revision=file_revision(0, START + timedelta(days=9)))
    assert report(revision=1, **change) == left
    later = file_revision(0, START + timedelta(days=10))
    assert report(grades={"cu": 0.6}, revision=later) == {"cu": 0.6}


def test_one_mistyped_id_hides_no_later_one_and_both_can_be_discarded(tmp_path):
    mine = open_mine(tmp_path, ["ingest"], quality=QualitySettings(waiting_minutes=1e-9))
    typos = []
    for name in ("S1O", "S2O"):
        typos.append(mine.do(events.AssayReported, sample_id=name, grades={"cu": 0.5}).id)
        (alert,) = mine.standing_alerts()
        assert f"sample {name}" in alert.message
    mine.do(events.WaitingDiscarded, event_ids=typos[1:], **SIGNED)
    assert mine.standing_alerts() == [alert]
    mine.do(events.WaitingDiscarded, event_ids=typos[:1], **SIGNED)
    assert mine.standing_alerts() == []
    assert mine.rejections() == ["discarded by the geologist: a toe was left"] * 2


def test_the_history_blames_prices_for_what_prices_changed(tmp_path):
    mine = open_mine(tmp_path, PIPELINE[:3], digging=DiggingSettings(release="on_approval"))
    mine.drill()
    mine.do(events.LimitsApproved, blast_id="A", version=1, **SIGNED)
    vector = events.MovementVector(easting=30, northing=30, east_shift=3, north_shift=0)
    mine.do(events.BlastFired, blast_id="A", movement=[vector])
    assert "movement" in mine.published(events.LimitsPublished)[-1].reason
    dearer = mine.site.economics.model_copy(update={"cutoffs": [0.45, 0.6]})
    mine.configure(mine.site.model_copy(update={"economics": dearer}))
    reason = mine.published(events.LimitsPublished)[-1].reason
    assert "prices" in reason and "movement" not in reason
