"""Limits by flitch, and movement in depth, through ingest, the estimator and the optimizer."""

import io

import ezdxf
import ezdxf.path
import pytest
import shapely

from gradecontrol import events
from gradecontrol.digging.flitches import one_flitch
from gradecontrol.formats.intake import export_bytes
from gradecontrol.reports.dig_plan import draw_dig_plan
from gradecontrol_cli.wiring import build_service
from tests.support.digging import box
from tests.support.mine import Mine

HALF_A_BLOCK = 2.51


def dipping_lode(easting, depth):
    """It lies between 10 and 30 m east in the top flitch, and 20 m farther east below."""
    west = 10 if depth < 5 else 30
    return 1.2 if west < easting % 100 < west + 20 else 0.1


class FlitchPit(Mine):
    def __init__(self, folder):
        services = [build_service(name, folder) for name in ("ingest", "estimator", "optimizer")]
        super().__init__(folder, services)

    def drill(self, blast_id="A", west=0):
        design = self.designed(blast_id, west=west, flitches=2)
        assays = [
            self.event(
                events.AssayReported,
                hole_id=hole.hole_id,
                from_depth=depth,
                to_depth=depth + 5,
                grades={"cu": dipping_lode(hole.easting, depth)},
            )
            for hole in design.holes
            for depth in (0, 5)
        ]
        self.send(design, *assays)

    def limits(self, blast_id="A"):
        return [e for e in self.published(events.LimitsPublished) if e.blast_id == blast_id][-1]

    def ore_centres(self, blast_id="A"):
        limits = self.limits(blast_id)
        return [
            shapely.union_all(
                [b.polygon for b in limits.dig_blocks_on(n) if b.destination == "crusher"]
            ).centroid.coords[0]
            for n in (1, 2)
        ]


def monitors(top, bottom):
    return [
        {"easting": x, "northing": y, "elevation": z, "east_shift": shift, "north_shift": 0}
        for x, y in ((15, 15), (45, 15), (30, 45))
        for z, shift in ((107.5, top), (102.5, bottom))
    ]


@pytest.fixture
def pit(tmp_path):
    pit = FlitchPit(tmp_path)
    pit.drill()
    return pit


def test_each_flitch_has_its_own_lines_and_names(pit):
    limits = pit.limits()
    (top, _), (bottom, _) = pit.ore_centres()
    assert (top, bottom) == pytest.approx((20, 40), abs=HALF_A_BLOCK)
    for flitch in (1, 2):
        blocks = limits.dig_blocks_on(flitch)
        assert sum(block.tonnes for block in blocks) == pytest.approx(60 * 60 * 5 * 2.6)
        assert all(block.dig_block_id.startswith(f"F{flitch}-") for block in blocks)


def test_lines_follow_the_movement_of_their_own_flitch(pit):
    before = pit.ore_centres()
    pit.do(events.BlastFired, blast_id="A", movement=monitors(4, 14))
    moved = [now[0] - then[0] for now, then in zip(pit.ore_centres(), before, strict=True)]
    assert moved == pytest.approx([4, 14], abs=HALF_A_BLOCK)
    assert sum(block.tonnes for block in pit.limits().dig_blocks) == pytest.approx(93_600)
    pit.do(events.BlastFired, blast_id="A", revision=1, withdrawn=True)
    assert (pit.limits().movement, pit.limits().reason) == ([], "blast movement was withdrawn")


def test_a_blast_without_monitors_is_moved_as_the_last_one_was_and_says_so(pit):
    pit.do(events.BlastFired, blast_id="A", movement=monitors(4, 14))
    pit.drill("B", west=100)
    before = pit.ore_centres("B")
    pit.do(events.BlastFired, blast_id="B", firing_azimuth=270)
    moved = [now[0] - then[0] for now, then in zip(pit.ore_centres("B"), before, strict=True)]
    (vector,) = pit.limits("B").movement
    assert (vector.east_shift, vector.north_shift) == pytest.approx((-9, 0), abs=0.5)
    assert moved[1] < moved[0] < -2
    assert pit.limits("B").movement_model.predicted
    assert "predicted" in pit.limits("B").reason


def test_a_mistyped_monitor_is_queried_and_moves_nothing(pit):
    sound = monitors(4, 14)
    wrong = sound[0] | {"east_shift": 40}
    pit.do(events.BlastFired, blast_id="A", movement=[*sound, wrong])
    (alert,) = (a for a in pit.standing_alerts() if a.kind == "monitor-queried")
    assert "monitor 7 at 15.0 E, 15.0 N is left out, as it moved 40.0" in alert.message
    assert len(pit.limits().movement) == 6
    confirmed = wrong | {"east_shift": 30, "confirmed": True}
    pit.do(events.BlastFired, blast_id="A", revision=1, movement=[*sound, confirmed])
    assert len(pit.limits().movement) == 7
    assert "monitor-queried" not in {alert.kind for alert in pit.standing_alerts()}


def test_an_edit_changes_the_flitch_that_it_names_or_else_all(pit):
    def edit(**fields):
        order = {"blast_id": "A", "author": "ore control", "reason": "a dyke"}
        pit.do(events.LimitsEdited, **order, version=pit.limits().version, edits=[fields])
        return [(each.flitch, each.destination) for each in pit.limits().overrides]

    assert edit(destination="waste", outline=box(0, 0, 60, 20), flitch=2) == [(2, "waste")]
    assert edit(destination="hold", outline=box(0, 40, 60, 60)) == [
        (1, None),
        (2, "waste"),
        (2, None),
    ]
    edit(destination="waste", outline=box(0, 0, 60, 20), flitch=3)
    assert pit.rejections() == ["edit 1: there is no flitch 3: the blast has 2"]


def test_the_printed_plan_has_a_sheet_for_each_flitch(pit):
    sheets = draw_dig_plan(pit.limits(), pit.site)
    texts = [{text.get_text() for axes in sheet.axes for text in axes.texts} for sheet in sheets]
    assert [{"1 of 2: dig to 105 m", "F1-01"} <= each for each in texts] == [True, False]
    assert {"2 of 2: dig to 100 m", "F2-01"} <= texts[1]


def test_a_drawing_has_each_flitch_at_its_own_floor_and_on_its_own_layers(pit):
    def drawn(limits):
        document = ezdxf.read(io.StringIO(export_bytes([limits], pit.site, "dxf").decode()))
        lines = document.modelspace().query("LWPOLYLINE POLYLINE")
        return {
            (line.dxf.layer, next(iter(ezdxf.path.make_path(line).flattening(1))).z)
            for line in lines
        }

    assert drawn(pit.limits()) >= {("F1_crusher", 105), ("F2_crusher", 100)}
    assert {z for _, z in drawn(one_flitch(pit.limits(), 1))} == {105}
