import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gradecontrol_ingest
from gradecontrol.events import (
    AssayReported,
    BlastClosed,
    BlastFired,
    BlastMapped,
    BlastOpened,
    BlastSampled,
    DomainArea,
    DomainsMapped,
    Hole,
    SiteAdopted,
    SiteConfigured,
    Topic,
)
from gradecontrol.site.estimation import EstimationSettings
from gradecontrol.site.quality import QualitySettings
from tests.support.mine import Mine, small_site


def held(mine, blast_id):
    """The grades that a reader of the blasts topic ends up with."""
    samples = {}
    for event in mine.embedded.events(Topic.BLASTS):
        if isinstance(event, BlastOpened) and event.blast_id == blast_id:
            samples = {}
        elif isinstance(event, BlastSampled) and event.blast_id == blast_id:
            samples |= {sample.hole_id: sample.grades for sample in event.samples}
    return {hole_id: grades["cu"] for hole_id, grades in samples.items() if grades}


def count_from(mine, blast_id, source):
    return sum(hole_id.startswith(source) for hole_id in held(mine, blast_id))


def test_the_halo_holds_near_holes_of_the_same_bench_and_the_one_above(mine):
    mine.drill("above", floor=110)
    mine.drill("high", floor=120)
    mine.drill("A")
    mine.drill("east", west=60)
    mine.drill("far", west=120)
    mine.drill("under", floor=90)
    counts = {
        source: count_from(mine, "A", source)
        for source in ("A", "above", "high", "east", "far", "under")
    }
    assert counts == {"A": 36, "above": 36, "high": 0, "east": 12, "far": 0, "under": 0}
    assert count_from(mine, "east", "A") == 12


@settings(max_examples=10)
@given(random=st.randoms(use_true_random=True))
def test_any_arrival_order_gives_the_same_samples(tmp_path_factory, random):
    mine = Mine(tmp_path_factory.mktemp("order"), [gradecontrol_ingest.build()])
    first, second = mine.designed("A", side=20), mine.designed("B", west=20, side=20)
    moved = [*second.holes[1:3], Hole(hole_id="B-1-1", easting=45, northing=5)]
    inputs = [
        first,
        second,
        mine.designed("B", west=20, side=20, holes=moved, revision=1),
        *mine.assays(first, lambda *_: 0.2),
        *mine.assays(second, lambda *_: 0.4),
        mine.event(AssayReported, hole_id="A-0-0", grades={"cu": 0.9}, revision=1),
        mine.event(AssayReported, hole_id="A-0-1", withdrawn=True, revision=1),
        mine.event(AssayReported, hole_id="A-1-0", withdrawn=True, revision=1),
        mine.event(AssayReported, hole_id="A-1-0", grades={"cu": 0.7}, revision=2),
    ] * 2
    random.shuffle(inputs)
    mine.send(*inputs)
    near = {"A-0-0": 0.9, "A-1-0": 0.7, "A-1-1": 0.2, "B-0-1": 0.4, "B-1-0": 0.4}
    assert held(mine, "A") == near
    assert held(mine, "B") == near | {"B-1-1": 0.4}
    assert mine.rejections() == []


def test_a_late_assay_reaches_its_own_closed_blast_but_no_closed_neighbour(mine):
    mine.drill("A")
    mine.drill("B", west=60)
    mine.send(mine.event(BlastClosed, blast_id="A"), mine.event(BlastClosed, blast_id="B"))
    mine.do(AssayReported, hole_id="A-5-0", grades={"cu": 0.5}, revision=1)
    assert held(mine, "A")["A-5-0"] == 0.5
    assert held(mine, "B")["A-5-0"] == pytest.approx(0.65)


def test_assays_find_holes_by_sample_id_and_need_a_blast_for_a_reused_hole_id(mine):
    mine.send(
        mine.designed("A", holes=[Hole(hole_id="1", easting=5, northing=5, sample_id="007")]),
        mine.designed("B", west=500, holes=[Hole(hole_id="1", easting=505, northing=5)]),
    )
    mine.do(AssayReported, sample_id="007", grades={"cu": 0.3})
    mine.do(AssayReported, hole_id="1", grades={"cu": 0.4})
    mine.do(AssayReported, hole_id="1", blast_id="B", grades={"cu": 0.5})
    assert (held(mine, "A"), held(mine, "B")) == ({"1": 0.3}, {"1": 0.5})
    assert mine.rejections() == [
        "hole id '1' could be hole 1 of A, hole 1 of B: give blast_id and hole_id"
    ]


def test_an_assay_that_waits_too_long_raises_an_alert_until_its_hole_comes(mine):
    mine.configure(small_site(quality=QualitySettings(waiting_minutes=1e-5)))
    mine.do(AssayReported, hole_id="A-0-0", grades={"cu": 0.3})
    time.sleep(0.01)
    mine.send()
    assert ["hole A-0-0" in alert.message for alert in mine.standing_alerts()] == [True]
    mine.send(mine.designed("A"))
    assert mine.standing_alerts() == []
    assert held(mine, "A") == {"A-0-0": 0.3}


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"outline": [(0, 0), (60, 60), (60, 0), (0, 60)]}, "Self-intersection"),
        ({"outline": [(0, 0), (600_000, 0), (60, 60), (0, 60)]}, "mistyped coordinate"),
        ({"holes": [Hole(hole_id="1", easting=5, northing=5)] * 2}, "more than once"),
        ({"holes": [Hole(hole_id="1", easting=5, northing=5000)]}, "4,940 outside"),
        ({"holes": [Hole(hole_id="1", easting=5, northing=5, elevation=0)]}, "far from the bench"),
        ({"site": "other"}, "for site 'other'"),
    ],
)
def test_a_bad_design_is_rejected(mine, changes, reason):
    mine.send(mine.designed(**changes))
    assert [reason in rejection for rejection in mine.rejections()] == [True]
    assert mine.published(BlastOpened) == []


@pytest.mark.parametrize(
    ("grades", "reason"),
    [
        ({"CU": 1}, "none of CU"),
        ({"cu": 3500}, "more than the whole"),
        ({"density": 0}, "density of 0"),
    ],
)
def test_an_impossible_assay_is_rejected(mine, grades, reason):
    mine.send(mine.designed())
    mine.do(AssayReported, hole_id="A-0-0", grades=grades)
    assert [reason in rejection for rejection in mine.rejections()] == [True]


def test_a_fired_blast_keeps_its_outline(mine):
    mine.do(BlastFired, blast_id="A")
    mine.send(mine.designed())
    mine.send(mine.designed(side=80, revision=1))
    assert len(mine.published(BlastFired)) == 1
    assert ["has been fired" in reason for reason in mine.rejections()] == [True]


def test_mapped_domains_reach_blasts_of_their_bench_whichever_comes_first(mine):
    areas = [
        DomainArea(domain="oxide", outline=[(0, 0), (30, 0), (30, 60)]),
        DomainArea(domain="distant", outline=[(900, 0), (930, 0), (930, 60)]),
    ]
    mine.send(mine.designed("A"), mine.designed("under", floor=90))
    mine.do(DomainsMapped, floor=100, areas=areas)
    mine.send(mine.designed("B", south=60))
    sent = [(e.blast_id, [area.domain for area in e.areas]) for e in mine.published(BlastMapped)]
    assert sent == [("A", ["oxide"]), ("B", ["oxide"])]


def test_settings_are_numbered_when_they_change_and_a_wider_halo_is_refilled(mine):
    mine.drill("A")
    mine.drill("B", west=60)
    mine.configure(small_site())
    mine.configure(small_site(estimation=EstimationSettings(halo=40)))
    assert [event.model_version for event in mine.published(SiteAdopted)] == [1, 2]
    assert count_from(mine, "A", "B") == 24
    mine.do(SiteConfigured, settings=small_site(length_unit="ft"))
    assert ["length_unit cannot change" in reason for reason in mine.rejections()] == [True]
