import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

import gradecontrol_ingest
from gradecontrol.events import (
    AssayReported,
    BlastClosed,
    BlastOpened,
    BlastSampled,
    Hole,
    HolesDrilled,
    Survey,
    TaggedInterval,
    Topic,
)
from gradecontrol.geostats import HolePath, composite
from tests.support.mine import Mine

HOLE = Hole(hole_id="H", easting=30, northing=30)
RC = Hole(
    hole_id="RC1", easting=20, northing=30, collar_elevation=130, azimuth=90, dip=-60, length=36
)


def held(mine, blast_id="A"):
    samples = {}
    for event in mine.embedded.events(Topic.BLASTS):
        if isinstance(event, BlastOpened) and event.blast_id == blast_id:
            samples = {}
        elif isinstance(event, BlastSampled) and event.blast_id == blast_id:
            samples |= {sample.hole_id: sample for sample in event.samples}
    return {name: sample for name, sample in samples.items() if sample.grades or sample.composites}


def interval(mine, top, bottom, cu=None, hole_id="H", density=None, **fields):
    grades = {name: x for name, x in (("cu", cu), ("density", density)) if x is not None}
    return mine.event(
        AssayReported, hole_id=hole_id, from_depth=top, to_depth=bottom, grades=grades, **fields
    )


def cu(mine, hole_id="H", blast_id="A"):
    return pytest.approx(held(mine, blast_id)[hole_id].grades["cu"])


def test_intervals_of_separate_certificates_combine_by_length_and_density(mine):
    mine.send(mine.designed(holes=[HOLE]), interval(mine, 0, 4, 1.0))
    mine.send(interval(mine, 4, 10, 0.1))
    assert cu(mine) == 0.46
    mine.send(interval(mine, 0, 4, density=4.5), interval(mine, 4, 10, density=2.0))
    assert cu(mine) == (18 * 1.0 + 12 * 0.1) / 30
    assert held(mine)["H"].grades["density"] == pytest.approx(3.0)
    assert mine.standing_alerts() == []


def test_a_revision_or_withdrawal_touches_only_its_own_interval(mine):
    mine.send(mine.designed(holes=[HOLE]), interval(mine, 0, 5, 1.0), interval(mine, 5, 10, 0.1))
    mine.send(interval(mine, 5, 10, 0.3, revision=1))
    assert cu(mine) == 0.65
    mine.send(interval(mine, 0, 5, revision=1, withdrawn=True))
    assert cu(mine) == 0.3
    mine.do(AssayReported, hole_id="H", revision=2, withdrawn=True)
    mine.send(interval(mine, 2, 3, 9.0, revision=1))
    assert held(mine) == {}


def test_of_overlapping_samples_the_later_revision_holds_where_they_overlap(mine):
    mine.send(mine.designed(holes=[HOLE]), interval(mine, 2, 4, 2.0, revision=1))
    mine.send(interval(mine, 0, 10, 1.0))
    assert (cu(mine), mine.standing_alerts()) == (1.2, [])
    mine.send(interval(mine, 8, 10, 3.0))
    assert [alert.kind for alert in mine.standing_alerts()] == ["assay-conflict"]
    mine.do(AssayReported, hole_id="H", revision=2, grades={"cu": 0.7})
    assert cu(mine) == 0.7


def test_a_withdrawal_that_voids_nothing_is_not_passed_over_in_silence(mine):
    mine.send(mine.designed(holes=[HOLE]), interval(mine, 0, 5, 1.0))
    mine.send(interval(mine, 0, 4, revision=1, withdrawn=True))
    assert ["voids nothing" in alert.message for alert in mine.standing_alerts()] == [True]


def test_results_by_tag_follow_the_sample_sheet_and_its_corrections(mine):
    def sheet(parting, revision):
        tags = (
            TaggedInterval(sample_id="T1", from_depth=0, to_depth=parting),
            TaggedInterval(sample_id="T2", from_depth=parting, to_depth=10),
        )
        return mine.designed(holes=[HOLE.model_copy(update={"intervals": tags})], revision=revision)

    mine.do(AssayReported, sample_id="T1", grades={"cu": 1.0})
    mine.send(sheet(5, 0), mine.event(AssayReported, sample_id="T2", grades={"cu": 0.1}))
    assert cu(mine) == 0.55
    mine.send(sheet(2, 1))
    assert cu(mine) == 0.28


@pytest.mark.parametrize("dip", [60, -60])
def test_an_angled_blasthole_is_sampled_where_it_crosses_the_middle_of_the_bench(mine, dip):
    mine.drill(holes=[Hole(hole_id="H", easting=30, northing=30, azimuth=90, dip=dip)])
    sample = held(mine)["H"]
    assert (sample.easting, sample.northing, sample.elevation) == (32.887, 30, 105)


def test_one_long_interval_counts_as_one_assay_among_its_flitches(mine):
    mine.send(mine.designed(holes=[HOLE], flitches=4), interval(mine, 0, 10, 1.0))
    found = [(c.flitch, c.elevation, c.support) for c in held(mine)["H"].composites]
    assert found == [(1, 108.75, 0.25), (2, 106.25, 0.25), (3, 103.75, 0.25), (4, 101.25, 0.25)]


def test_a_curved_rc_hole_is_composited_as_the_library_composites_a_table(mine):
    random = np.random.default_rng(0)
    grades, densities = random.uniform(0.1, 2, 36), random.uniform(2, 4, 36)
    hole = RC.model_copy(update={"surveys": (Survey(depth=36, azimuth=110, dip=-70),)})
    mine.send(
        mine.designed(holes=[], flitches=4),
        mine.event(HolesDrilled, holes=[hole]),
        *(interval(mine, n, n + 1, grades[n], "RC1", densities[n]) for n in range(36)),
    )
    path = HolePath((20, 30, 130), [0, 36], [90, 110], [60, 70])
    expected = composite(
        {"RC1": path}, ["RC1"] * 36, range(36), range(1, 37), {"cu": grades},
        bench_height=2.5, density=densities,
    ).samples()[4:13]  # fmt: skip
    found = held(mine)["RC1"].composites
    assert [each.flitch for each in found] == list(range(-3, 6))
    assert [each.grades["cu"] for each in found] == pytest.approx(expected.column("cu"), abs=0.002)
    places = np.array([(each.easting, each.northing, each.elevation) for each in found])
    assert places == pytest.approx(expected.coordinates, abs=0.02)


@settings(max_examples=8, derandomize=True, deadline=None)
@given(random=st.randoms(use_true_random=True))
def test_an_rc_hole_informs_every_bench_that_it_passes_in_any_order(tmp_path_factory, random):
    mine = Mine(tmp_path_factory.mktemp("rc"), [gradecontrol_ingest.build()])
    vertical = Hole(hole_id="RC1", easting=30, northing=30, collar_elevation=140)
    inputs = [
        *(mine.designed(f"B{floor}", floor=floor, holes=[]) for floor in (100, 110, 120, 130, 160)),
        mine.designed("far", west=200, holes=[]),
        mine.event(HolesDrilled, holes=[vertical.model_copy(update={"easting": 230})]),
        mine.event(HolesDrilled, holes=[vertical], revision=1),
        *(interval(mine, top, top + 5, 1 + top // 10, "RC1") for top in range(0, 40, 5)),
        interval(mine, 30, 35, 6.0, "RC1", revision=1),
    ]
    random.shuffle(inputs)
    for event in inputs:
        mine.send(event)
    assert [cu(mine, "RC1", f"B{floor}") for floor in (130, 120, 110, 100)] == [1, 2, 3, 5]
    assert [c.grades["cu"] for c in held(mine, "B110")["RC1"].composites] == [2, 3, 5]
    assert (held(mine, "far"), held(mine, "B160"), mine.rejections()) == ({}, {}, [])


def test_a_closed_blast_hears_only_of_rc_holes_through_it_and_a_hole_can_be_withdrawn(mine):
    mine.send(mine.designed(holes=[]), mine.designed("B", south=40, holes=[]))
    mine.do(HolesDrilled, holes=[RC])
    mine.send(*(mine.event(BlastClosed, blast_id=name) for name in "AB"))
    mine.send(interval(mine, 25, 30, 0.8, "RC1"))
    assert (cu(mine, "RC1"), held(mine, "B")["RC1"].grades) == (0.8, {})
    assert held(mine)["RC1"].sample_type == "RC"
    mine.do(HolesDrilled, holes=[RC], withdrawn=True, revision=1)
    assert held(mine) == {}


def test_an_rc_assay_without_depths_is_refused(mine):
    mine.do(HolesDrilled, holes=[RC])
    mine.do(AssayReported, hole_id="RC1", grades={"cu": 1})
    assert ["needs from_depth" in reason for reason in mine.rejections()] == [True]


@pytest.mark.parametrize(
    ("angles", "reason"), [({"dip": 15, "azimuth": 0}, "horizontal"), ({"dip": 60}, "no azimuth")]
)
def test_a_direction_that_would_misplace_samples_is_refused(angles, reason):
    with pytest.raises(ValidationError, match=reason):
        Hole(hole_id="H", easting=0, northing=0, **angles)
