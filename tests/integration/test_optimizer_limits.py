"""The life of a blast's limits."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from gradecontrol import events
from gradecontrol.digging import preview_edit
from gradecontrol.diglimits import LimitSettings, draw_limits
from gradecontrol.economics import Economics
from gradecontrol.events import Edit
from gradecontrol.runtime.processing.processor import Processor
from gradecontrol_optimizer import build, flitch_lines
from gradecontrol_optimizer.records import ESTIMATES, LIMITS
from tests.support.digging import Pit, box, thirds

BLAST_TONNES = 60 * 60 * 10 * 2.6


def all_ore(easting, northing):
    return 0.8


def destination_at(limits, easting, northing):
    (block,) = (b for b in limits.dig_blocks if shapely.contains_xy(b.polygon, easting, northing))
    return block.destination


def assert_tiles(limits, area):
    polygons = [block.polygon for block in limits.dig_blocks]
    assert shapely.is_valid(polygons).all()
    assert shapely.area(polygons).sum() == pytest.approx(area.area, rel=1e-9)
    assert shapely.union_all(polygons).symmetric_difference(area).area < 1e-6


def test_first_limits_follow_the_grades(tmp_path):
    pit = Pit(tmp_path)
    pit.estimate()
    limits = pit.limits
    assert (limits.version, limits.status, limits.author) == (1, "released", None)
    contents = {
        block.destination: (block.tonnes, block.grades["cu"]) for block in limits.dig_blocks
    }
    third = BLAST_TONNES / 3
    assert contents == {
        "waste": pytest.approx((third, 0.1)),
        "stockpile": pytest.approx((third, 0.38)),
        "crusher": pytest.approx((third, 0.8)),
    }
    assert limits.expected_profit == pytest.approx(third * (0.04 + 0.425))
    assert_tiles(limits, limits.blast.polygon)


def test_a_backlog_of_estimates_is_one_version_and_late_ones_are_ignored(tmp_path):
    pit = Pit(tmp_path)
    first, second, third = pit.estimated(all_ore), pit.estimated(all_ore), pit.estimated()
    pit.send(second, third)
    pit.send(first)
    assert [v.estimate_version for v in pit.published(events.LimitsPublished)] == [3]
    with pit.embedded.state("optimizer") as state:
        assert len(state.scan(ESTIMATES)) == 1


@pytest.mark.parametrize(("threshold", "expected"), [(500, "stockpile"), (400, "crusher")])
def test_released_lines_move_only_for_a_gain_above_the_threshold(tmp_path, threshold, expected):
    pit = Pit(tmp_path, minimum_gain=threshold)
    pit.estimate()
    first = pit.limits
    # At 0.48 the middle third gains 0.015 a tonne at the crusher: 468 in all.
    pit.estimate(lambda e, n: np.where(thirds(e, n) == 0.38, 0.48, thirds(e, n)))
    assert destination_at(pit.limits, 30, 30) == expected
    metal = sum(block.tonnes * block.grades["cu"] for block in pit.limits.dig_blocks)
    assert metal == pytest.approx(BLAST_TONNES * 0.46)
    if expected == "crusher":
        assert pit.limits.gain == pytest.approx(468)
    else:
        assert (pit.limits.version, pit.limits.lines_version) == (2, 1)
        lines = [[(b.dig_block_id, b.outline) for b in v.dig_blocks] for v in (first, pit.limits)]
        assert lines[0] == lines[1]


def test_new_assays_release_held_ground_whatever_the_threshold(tmp_path):
    pit = Pit(tmp_path, minimum_gain=1e9)
    pit.estimate(informed=lambda e, n: n < 30)
    (held,) = (block for block in pit.limits.dig_blocks if block.held)
    assert (held.destination, held.tonnes) == ("hold", pytest.approx(BLAST_TONNES / 2))
    assert pit.route(12, 52).reason == "undecided_ground"
    assert [alert.kind for alert in pit.standing_alerts()] == ["loads-held"]
    pit.estimate()
    assert pit.route(12, 52).destination == "waste"
    assert not pit.standing_alerts()


def test_dug_ground_keeps_its_destination(tmp_path):
    pit = Pit(tmp_path)
    pit.estimate()
    pit.route(7, 7, tonnes=650 * 5)
    pit.estimate(all_ore)
    for place in [(7.5, 7.5), (2.5, 7.5), (12.5, 7.5), (7.5, 2.5), (7.5, 12.5)]:
        assert destination_at(pit.limits, *place) == "waste"
    assert destination_at(pit.limits, 7, 50) == "crusher"


def run_job_around(pit, interruption):
    """Let something happen while the lines are being drawn."""

    (job,) = (job for job in build().jobs if job.name == "limits")

    def compute(brief):
        redraw = job.compute(brief)
        pit.embedded.submit([interruption])
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Processor, "due", lambda *_: [])
            pit.embedded.run_until_idle()
        return redraw

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Processor, "due", lambda *_: [])
        pit.estimate(all_ore)
    assert Processor(build(), pit.store).run(replace(job, compute=compute), "A")
    pit.embedded.run_until_idle()


def test_ground_dug_while_lines_are_drawn_is_frozen_too(tmp_path):
    pit = Pit(tmp_path, settle_seconds=0)
    pit.estimate()
    load = pit.event(events.TruckLoaded, load_id="L", easting=7, northing=7, tonnes=200)
    run_job_around(pit, load)
    assert pit.published(events.TruckRouted)[0].limits_version == 1
    assert [destination_at(pit.limits, 7, n) for n in (7, 50)] == ["waste", "crusher"]
    assert_tiles(pit.limits, pit.limits.blast.polygon)


def test_an_edit_made_while_lines_are_drawn_survives(tmp_path):
    pit = Pit(tmp_path, settle_seconds=0)
    pit.estimate()
    edits = [Edit(destination="waste", outline=box(40, 0, 60, 20))]
    order = {"blast_id": "A", "version": 1, "edits": edits, "author": "geologist", "reason": "dyke"}
    run_job_around(pit, pit.event(events.LimitsEdited, **order))
    assert pit.limits.estimate_version == 2
    assert [destination_at(pit.limits, 50, n) for n in (10, 50)] == ["waste", "crusher"]


def test_drafts_wait_for_approval(tmp_path):
    pit = Pit(tmp_path, release="on_approval")
    pit.estimate()
    waiting = pit.route(50, 30)
    assert (waiting.destination, waiting.reason) == ("hold", "awaiting_approval")
    assert (waiting.limits_version, waiting.grades) == (None, {"cu": pytest.approx(0.8)})
    pit.estimate(lambda e, n: thirds(e, n) + 0.001)
    approval = pit.approve(version=1)
    assert (pit.limits.status, pit.limits.author) == ("released", "geologist")
    assert (pit.limits.caused_by, pit.limits.estimate_version) == (approval.id, 2)

    pit.estimate(all_ore)
    assert pit.limits.status == "draft"
    followed = pit.route(7, 7)
    assert (followed.destination, followed.grades) == ("waste", {"cu": pytest.approx(0.8)})
    pit.approve()
    assert [destination_at(pit.limits, 7, n) for n in (7, 50)] == ["waste", "crusher"]
    assert pit.rejections() == []


def test_a_draft_is_released_when_the_site_stops_asking_for_approval(tmp_path):
    pit = Pit(tmp_path, release="on_approval")
    pit.estimate()
    automatic = pit.site.digging.model_copy(update={"release": "automatic"})
    pit.configure(pit.site.model_copy(update={"digging": automatic}))
    assert pit.route(50, 30).destination == "crusher"


def test_refused_approvals_say_why(tmp_path):
    pit = Pit(tmp_path, release="on_approval")
    pit.approve(version=1)
    pit.estimate()
    pit.estimate(all_ore)
    pit.approve(version=1)
    pit.approve(version=2)
    pit.approve(version=2)
    pit.do(events.BlastClosed, blast_id="A")
    pit.approve()
    assert pit.rejections() == [
        "blast A has no limits of version 1: it has none yet",
        "the lines of blast A have changed since version 1: look at version 2",
        "version 2 of blast A is released already",
        "blast A is closed, and its limits cannot change",
    ]
    with pit.embedded.state("optimizer") as state:
        statuses = [limits.status for _, limits in state.scan(LIMITS)]
    assert statuses == ["draft", "draft", "released", "closed"]


def test_an_edit_costs_what_its_preview_says_and_outlives_new_estimates(tmp_path):
    pit = Pit(tmp_path)
    estimate = pit.estimate()
    edit = Edit(destination="waste", outline=[(43, -5), (70, -5), (70, 21), (43, 21)])
    preview = preview_edit(pit.site, estimate, pit.limits, [edit])
    order = pit.edit(edit)
    tonnes = 17 * 21 * 26
    assert (preview.tonnes_changed, preview.cost) == pytest.approx((tonnes, tonnes * 0.425))
    limits = pit.limits
    assert (limits.status, limits.author, limits.caused_by) == ("edited", "geologist", order.id)
    assert (limits.edit_cost, limits.dig_blocks) == (preview.cost, preview.dig_blocks)
    assert_tiles(limits, limits.blast.polygon)

    pit.estimate(all_ore)
    assert destination_at(pit.limits, 7, 50) == "crusher"
    assert destination_at(pit.limits, 43.1, 20.9) == "waste"
    assert "geologist" in pit.route(50, 10).explanation


def test_editing_a_dig_block_leaves_what_is_dug(tmp_path):
    pit = Pit(tmp_path)
    estimate = pit.estimate()
    load = pit.route(32, 2)
    edit = Edit(destination="crusher", dig_block_id=load.dig_block_id)
    preview = preview_edit(pit.site, estimate, pit.limits, [edit], loads=[load])
    pit.edit(edit)
    assert pit.limits.edit_cost == preview.cost == pytest.approx((BLAST_TONNES / 3 - 650) * 0.035)
    assert [destination_at(pit.limits, 32, n) for n in (2, 30)] == ["stockpile", "crusher"]
    assert len(pit.limits.dig_blocks) == 3


def test_an_edit_drawn_a_hair_off_a_line_leaves_no_sliver(tmp_path):
    pit = Pit(tmp_path)
    pit.estimate()
    pit.edit(Edit(destination="waste", outline=box(20.001, 0.001, 39.999, 59.999)))
    assert sorted(block.destination for block in pit.limits.dig_blocks) == ["crusher", "waste"]
    assert_tiles(pit.limits, pit.limits.blast.polygon)


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        ({"destination": "moon", "dig_block_id": "01"}, "there is no destination 'moon'"),
        ({"destination": "waste", "dig_block_id": "99"}, "has no dig block '99'"),
        ({"destination": "waste", "outline": box(70, 0, 90, 20)}, "outside the blast"),
        (
            {"destination": "waste", "outline": [(0, 0), (9, 9), (9, 0), (0, 9)]},
            "Self-intersection",
        ),
        ({"destination": "waste", "outline": box(51, 1, 54, 4)}, "dug already"),
    ],
)
def test_a_refused_edit_changes_nothing(tmp_path, edit, reason):
    pit = Pit(tmp_path)
    pit.estimate()
    pit.route(52, 2)
    pit.edit(Edit(destination="crusher", outline=box(0, 0, 20, 20)), Edit(**edit))
    (rejection,) = pit.rejections()
    assert rejection.startswith("edit 2: ")
    assert reason in rejection
    assert pit.limits.version == 1


def test_limits_and_edits_move_with_the_rock(tmp_path):
    pit = Pit(tmp_path)
    pit.estimate()
    pit.edit(Edit(destination="hold", outline=box(40, 40, 60, 60)))
    pit.fire((30, 30, 7, 0), revision=2)
    pit.fire((30, 30, -30, 0), revision=1)
    assert pit.limits.reason == "blast movement was measured"
    assert_tiles(pit.limits, shapely.box(7, 0, 67, 60))
    decisions = [pit.route(easting, 10) for easting in (25, 45, 65)]
    assert [d.destination for d in decisions] == ["waste", "stockpile", "crusher"]
    assert decisions[0].blocks == {2 * 12 + 3: pytest.approx(1)}
    assert [pit.route(easting, 50).destination for easting in (46, 48)] == ["stockpile", "hold"]
    assert pit.route(1, 30).reason == "outside_blast"
    (waste,) = (block for block in pit.limits.dig_blocks if block.destination == "waste")
    assert waste.in_situ.polygon.bounds == pytest.approx((0, 0, 20, 60), abs=1e-6)


def test_movement_that_awaits_approval_raises_an_alert(tmp_path):
    pit = Pit(tmp_path, release="on_approval")
    pit.estimate()
    pit.approve()
    pit.fire((30, 30, 7, 0))
    assert [alert.kind for alert in pit.standing_alerts()] == ["limits-outdated"]
    pit.approve()
    assert not pit.standing_alerts()
    assert pit.route(25, 30).destination == "waste"


def test_a_new_width_redraws_open_blasts(tmp_path):
    pit = Pit(tmp_path, minimum_gain=1e9)
    pit.estimate()
    pit.configure(pit.site.model_copy(update={"density": 2.7}))
    assert pit.limits.version == 1
    pit.configure(pit.site.model_copy(update={"limits": LimitSettings(width=60)}))
    assert pit.limits.reason == "the dig-limit settings changed"
    assert [block.destination for block in pit.limits.dig_blocks] == ["waste", "crusher"]


def test_a_destination_that_is_gone_takes_no_loads(tmp_path):
    pit = Pit(tmp_path, minimum_gain=1e9)
    pit.estimate()
    pit.route(32, 2)
    pit.configure(pit.site.model_copy(update={"economics": Economics.from_cutoffs("cu", [0.3])}))
    assert pit.route(32, 30).diverted_from == "stockpile"
    pit.estimate()
    assert {block.destination for block in pit.limits.dig_blocks} == {"waste", "crusher"}


def test_a_closed_blast_keeps_its_limits(tmp_path):
    pit = Pit(tmp_path)
    pit.estimate()
    closing = pit.do(events.BlastClosed, blast_id="A")
    pit.estimate(all_ore)
    assert (pit.limits.status, pit.limits.version) == ("closed", 2)
    assert pit.route(7, 7, occurred_at=closing.occurred_at).destination == "waste"
    assert pit.route(7, 7).reason == "blast_closed"


def test_lines_are_drawn_in_full_only_for_news_that_may_move_them(tmp_path, monkeypatch):
    def slanting(shift):
        return lambda e, n: 0.3 + (e - shift - 60 + 25 * np.sin(n / 9) + 0.4 * n) / 200

    pit, drawn = Pit(tmp_path, design={"side": 120}, settle_seconds=0), []
    pit.estimate(slanting(0))
    monkeypatch.setattr(
        flitch_lines, "draw_limits", lambda *a, **k: drawn.append(1) or draw_limits(*a, **k)
    )
    for shift in (0.02, -0.02, 0.04):
        pit.estimate(slanting(shift))
    assert (len(drawn), pit.limits.lines_version) == (0, 1)
    for shift in range(1, 13):
        pit.estimate(slanting(shift))
    (tmp_path / "afresh").mkdir()
    afresh = Pit(tmp_path / "afresh", design={"side": 120})
    afresh.estimate(slanting(12))
    assert pit.limits.lines_version > 1
    assert pit.limits.expected_profit > 0.99 * afresh.limits.expected_profit
