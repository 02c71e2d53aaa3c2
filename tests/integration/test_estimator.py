import dataclasses

import numpy as np
import pytest

import gradecontrol_estimator
import gradecontrol_ingest
from gradecontrol import events
from gradecontrol.economics import Economics
from gradecontrol.geostats import METHODS, EstimationSettings, NormalScores
from gradecontrol_estimator.cache import EstimatorCache
from gradecontrol_ingest.design import most_blocks
from tests.support.geology import entry, model
from tests.support.mine import Mine, small_site


def open_mine(folder, site=None, cache=None):
    folder.mkdir(exist_ok=True)
    return Mine(
        folder, [gradecontrol_ingest.build(), gradecontrol_estimator.build(cache=cache)], site
    )


@pytest.fixture
def cache():
    return EstimatorCache()


@pytest.fixture
def mine(tmp_path, cache):
    return open_mine(tmp_path, cache=cache)


def estimates(mine, blast_id="A"):
    return [e for e in mine.published(events.BlastEstimated) if e.blast_id == blast_id]


def best_of(blocks):
    return np.array(list(blocks.profit))[np.argmax(list(blocks.profit.values()), axis=0)]


@pytest.mark.parametrize("method", METHODS)
def test_a_certificate_makes_one_estimate_that_follows_the_assays(tmp_path, method):
    mine = open_mine(tmp_path, small_site(estimation=EstimationSettings(method=method, halo=20)))
    mine.drill()
    (estimate,) = estimates(mine)
    assert (estimate.method, estimate.sample_count) == (method, 36)
    assert all(estimate.blocks.informed)
    assert sum(estimate.blocks.tonnes) == pytest.approx(60 * 60 * 10 * 2.6)
    assert np.mean(estimate.blocks.grade["cu"]) == pytest.approx(0.4, rel=0.05)
    assert best_of(estimate.blocks).reshape(12, 12)[6, [1, 5, 10]].tolist() == [
        "waste",
        "stockpile",
        "crusher",
    ]


def test_a_blast_without_assays_is_published_as_uninformed(mine):
    mine.send(mine.designed())
    assert not any(estimates(mine)[-1].blocks.informed)


def test_tonnes_follow_the_outline_the_unit_and_the_estimated_density(tmp_path):
    density = entry("density", transform=NormalScores.fit([3.1]))
    mine = open_mine(tmp_path, small_site(length_unit="ft", model=model(entry(), density)))
    mine.drill(outline=[(0, 0), (63, 0), (63, 41), (0, 62)])
    cubic_metres = 63 * (41 + 62) / 2 * 10 * 0.3048**3
    assert sum(estimates(mine)[-1].blocks.tonnes) == pytest.approx(cubic_metres * 3.1, rel=1e-5)


def test_arrival_order_revisions_and_a_lost_cache_leave_no_trace(tmp_path):
    at_once = open_mine(tmp_path / "at once")
    at_once.drill()
    cache = EstimatorCache()
    piecemeal = open_mine(tmp_path / "piecemeal", cache=cache)
    design = piecemeal.designed()
    piecemeal.send(design, *piecemeal.assays(design, lambda *_: 2.0)[::3])
    for number, assay in enumerate(reversed(piecemeal.assays(design, revision=1))):
        piecemeal.send(assay, assay)
        if number == 20:
            cache.release("A")
    assert [e.version for e in estimates(piecemeal)] == list(range(1, 38))
    assert estimates(piecemeal)[-1].blocks == estimates(at_once)[-1].blocks


def test_a_withdrawn_assay_is_as_if_it_had_never_come(mine):
    design = mine.designed()
    *assays, last = mine.assays(design)
    mine.send(design, *assays)
    mine.send(last)
    mine.do(events.AssayReported, hole_id=last.hole_id, revision=1, withdrawn=True)
    without, with_it, withdrawn = estimates(mine)
    assert withdrawn.blocks == without.blocks != with_it.blocks


def test_neighbours_and_the_bench_above_inform_a_blast(mine):
    mine.send(mine.designed())
    grades = [np.mean(estimates(mine)[-1].blocks.grade["cu"])]
    for name, place in [("beside", {"west": 60}), ("above", {"floor": 110})]:
        mine.drill(name, lambda *_: 1.5, **place)
        grades.append(np.mean(estimates(mine)[-1].blocks.grade["cu"]))
    assert grades[0] * 1.2 < grades[1] < grades[2] / 1.2


def test_new_settings_reach_open_blasts_and_a_late_assay_a_closed_one(mine, cache):
    mine.drill("A")
    mine.drill("B", west=500)
    mine.do(events.BlastClosed, blast_id="B")
    assert ("A" in cache, "B" in cache) == (True, False)
    mine.configure(small_site(economics=Economics.from_cutoffs("cu", [0.1, 0.15])))
    before, after = estimates(mine)
    assert after.model_version == before.model_version + 1
    assert after.blocks.grade == before.blocks.grade
    assert set(best_of(after.blocks)) == {"crusher"}
    assert len(estimates(mine, "B")) == 1
    mine.do(events.AssayReported, hole_id="B-2-2", revision=1, grades={"cu": 2.0})
    assert len(estimates(mine, "B")) == 2
    assert "B" not in cache


def test_the_cache_keeps_within_its_bound(tmp_path):
    cache = EstimatorCache(most_bytes=3_000_000)
    mine = open_mine(tmp_path, cache=cache)
    for number, name in enumerate("ABC"):
        mine.drill(name, west=600 * number)
    assert [name in cache for name in "ABC"] == [False, True, True]


def test_domains_come_from_the_design_and_then_from_mapping(mine):
    holes = [
        h.model_copy(update={"domain": "ox" if h.easting < 20 else "fresh"})
        for h in mine.designed().holes
    ]
    mine.send(mine.designed(holes=holes))
    assert estimates(mine)[-1].blocks.domain[:12] == ["ox"] * 4 + ["fresh"] * 8
    dyke = events.DomainArea(domain="dyke", outline=[(50, -9), (99, -9), (99, 99), (50, 99)])
    mine.do(events.DomainsMapped, floor=100, areas=[dyke])
    assert estimates(mine)[-1].blocks.domain[:12] == ["ox"] * 4 + ["fresh"] * 6 + ["dyke"] * 2


def test_assays_beyond_the_model_raise_an_alert_until_it_is_refitted(mine):
    mine.drill(grade=lambda easting, _: 20 + easting / 10)
    (alert,) = [a for a in mine.standing_alerts() if a.kind == "model_unsuited"]
    assert "36 of 36 cu assays" in alert.message
    mine.configure(small_site(model=model(entry(transform=NormalScores.fit([15, 22, 30])))))
    assert alert not in mine.standing_alerts()


def test_the_largest_blast_that_ingest_accepts_fits_in_an_event(mine):
    side = int(most_blocks(mine.site) ** 0.5) * 5
    outline = [(0, 0), (side, 0), (side, side), (0, side)]
    mine.drill(outline=outline)
    assert len(estimates(mine)[-1].blocks.index) == (side // 5) ** 2


def test_a_restored_estimate_is_not_published_again_and_versions_go_on(tmp_path):
    first = open_mine(tmp_path / "first")
    first.drill()
    published = estimates(first)[-1].model_copy(update={"version": 7})
    service = gradecontrol_estimator.build()
    restoring = dataclasses.replace(
        service,
        topics=[*service.topics, events.Topic.ESTIMATES],
        handlers={**service.handlers, **service.restorers},
    )
    rebuilt = Mine(tmp_path, [gradecontrol_ingest.build(), restoring])
    rebuilt.send(published)
    rebuilt.drill()
    rebuilt.do(events.AssayReported, hole_id="A-2-2", revision=1, grades={"cu": 2.0})
    assert [estimate.version for estimate in estimates(rebuilt)] == [7, 8]
