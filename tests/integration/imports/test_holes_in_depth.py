"""Angled holes, RC holes through several benches, flitches, and movement with depth."""

import math
from datetime import UTC, datetime

import pytest

from gradecontrol import events
from gradecontrol.errors import InputError
from gradecontrol.formats import Source, read_holes
from gradecontrol.formats.samples import read_composites
from tests.support.imports import HOLES, outline, pattern, results, rows, warnings

BENCHES = {80: 0.15, 70: 0.5, 60: 1.1}
COLLARS = rows("Hole,X,Y,Z", lambda n, x, y: f"RC{n},{x},{y},90")


def intervals(names="", cells=lambda x, y, top: ""):
    return rows(
        f"Hole,From,To,Cu %{names}",
        lambda n, x, y: "\n".join(
            f"RC{n},{80 - floor},{90 - floor},{grade}{cells(x, y, floor + 10)}"
            for floor, grade in BENCHES.items()
        ),
    )


BESIDE_COLLARS = intervals(",X,Y,Collar Z", lambda x, y, top: f",{x},{y},90")
COMPOSITES = intervals(",x,y,z", lambda x, y, top: f",{x},{y},{top - 5}")


@pytest.mark.parametrize(
    "files",
    [[COLLARS, intervals()], [BESIDE_COLLARS], [COMPOSITES]],
    ids=["tables", "one table", "composites"],
)
def test_rc_holes_give_each_bench_its_own_grade(mine, files):
    mine.take(*files)
    for floor, grade in BENCHES.items():
        mine.take(outline(f"B{floor}"), floor=floor)
        assert mine.grades(f"B{floor}") == {f"RC{number}": grade for number, _, _ in HOLES}


def test_surveys_tags_and_results_may_follow_their_collars(mine):
    mine.take(outline(), "Hole,X,Y,Z,Max depth\nRC1,300,720,75,30\n")
    mine.take("Hole,Depth,Azimuth,Dip\nRC1,0,90,-45\nRC1,30,90,-45\n")
    start, end = 5 * math.sqrt(2), 15 * math.sqrt(2)
    mine.take(f"Hole,From,To,Sample\nRC1,{start},{end},G77\n")
    mine.take("Sample,Cu\nG77,0.8\n")
    sample = mine.samples()["RC1"]
    assert (sample.easting, sample.elevation, sample.grades["cu"]) == pytest.approx(
        (310, 65, 0.8), abs=0.01
    )


def test_a_hole_that_is_too_flat_is_named(mine):
    with pytest.raises(InputError, match="row 2: hole RC1 dips at 10 degrees"):
        mine.read("Hole,X,Y,Z,Depth,Azimuth,Dip\nRC1,300,720,75,60,90,-10\n")


@pytest.mark.parametrize("dip", [-70, 70, 20])
def test_a_blastholes_sample_lies_halfway_down_its_slope(mine, dip):
    names = "Blast,Hole,X,Y,Collar Z,Floor,Azimuth,Dip,Cu"
    mine.take(rows(names, lambda n, x, y: f"N1,{n},{x},{y},70,60,180,{dip},0.5"))
    sample = mine.samples()["1"]
    along = 5 / math.tan(math.radians(70))
    assert (sample.easting, sample.northing, sample.elevation) == pytest.approx(
        (304, 704 - along, 65), abs=0.01
    )


def test_composites_follow_the_direction_beside_a_collar():
    collars = Source("collars", b"Hole,X,Y,Z,Azimuth,Dip\nA,0,0,50,0,-30\nB,9,9,50,,\n")
    assays = Source("assays", b"Hole,From,To,Cu\nA,0,20,1\nB,0,10,2\n")
    _, composites = read_composites(collars, None, assays, ["Cu"], bench_height=10)
    assert composites.coordinates.ravel() == pytest.approx([0, 10 * math.sqrt(0.75), 45, 9, 9, 45])


@pytest.mark.parametrize("text", [BESIDE_COLLARS, COMPOSITES])
def test_samples_for_a_fit_lie_down_their_holes(text):
    holes = read_holes(Source("rc.csv", text.encode()), ["Cu"])
    assert set(zip(holes.elevation, holes.grades["Cu"], strict=True)) == {
        (f + 5, g) for f, g in BENCHES.items()
    }
    assert not holes.at_collar


def test_depth_less_subdrill_or_an_outline_gives_the_floor_under_high_collars(mine):
    names = "Blast,Hole,X,Y,Collar Z,Depth,Subdrill"
    high = rows(names, lambda n, x, y: f"N1,{n},{x},{y},{72 + n / 5},{13.5 + n / 5},1.5")
    assert mine.read(high)[0].events[0].floor == 60
    assert mine.read(high.replace("Subdrill", "Remark"), outline())[0].events[0].floor == 60


def test_flitches_come_from_a_column_or_an_option_and_are_kept(mine):
    mine.take(
        pattern()
        .replace("Sample", "Sample,Flitches")
        .replace("\nN1", ",4\nN1")
        .replace("Flitches,4", "Flitches")
        .rstrip()
        + ",4\n"
    )
    mine.take(outline())
    assert mine.design().blast.flitches == 4
    mine.take(outline(), flitches=2)
    assert mine.design().blast.flitches == 2


@pytest.mark.parametrize(
    "columns",
    [
        "dX,dY,dZ\n310,710,64,4,0,-3",
        "PostX,PostY,PostZ\n310,710,64,314,710,61",
        "Length,Bearing,Plunge\n310,710,64,5,90,36.8699",
    ],
)
def test_a_vector_with_depth_in_any_form(mine, columns):
    (fired,) = mine.read(f"X,Y,Z,{columns}\n", blast_id="N1")[0].events
    (vector,) = fired.movement
    assert (vector.elevation, vector.east_shift, vector.north_shift, vector.up_shift) == (
        64,
        4,
        0,
        -3,
    )


MONITORS = "Blast,X,Y,PostX,PostY\nN1,305,705,307,706\nN1,325,705,327,706\nN1,315,730,317,731\n"
TIMES = "Blast,Fired,Firing direction\nN1,2026-06-01 13:00,65\nN9,,\n"
SURFACE = "muckpile.csv", rows("Blast,X,Y,Z", lambda n, x, y: f"N1,{x},{y},72.5")


@pytest.mark.parametrize(
    "files", [(MONITORS, TIMES, SURFACE), (TIMES, SURFACE, MONITORS), (SURFACE, MONITORS, TIMES)]
)
def test_a_firing_is_put_together_from_its_files_in_any_order(mine, files):
    for text in (files[0], pattern(), *files[1:]):
        mine.take(text)
    fired = mine.published(events.BlastFired)[-1]
    assert (len(fired.movement), len(fired.surface), fired.firing_azimuth) == (3, 20, 65)
    assert fired.occurred_at == datetime(2026, 6, 1, 13, tzinfo=UTC)


def test_scattered_points_are_not_taken_for_an_outline(mine):
    with pytest.raises(InputError, match="--kind outlines or --kind pattern or --kind surface"):
        mine.read(SURFACE[1])


@pytest.mark.parametrize("designed", [True, False])
def test_a_mistyped_monitor_is_queried_by_its_row(mine, designed):
    if designed:
        mine.take(pattern(), results())
    intake, _ = mine.read(MONITORS.replace("317,731", "417,731"))
    assert len(intake.queries) == 1 and warnings(intake).endswith("(row 4)")
