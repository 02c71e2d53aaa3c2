"""Lines that a surveyor would stake: neighbours, parcels, specks, settling and staking."""

import numpy as np
import pytest
import shapely

from gradecontrol import events
from gradecontrol.diglimits import LimitSettings
from gradecontrol.events import Edit
from gradecontrol.runtime.processing.processor import Processor
from gradecontrol_optimizer import build
from tests.support.digging import Pit, box, thirds
from tests.support.mine import small_site

TONNES_PER_M2 = 26


def ore_between(west, east, grade=0.8):
    return lambda easting, northing: np.where((west < easting) & (easting < east), grade, 0.05)


def crusher_width(limits):
    across = shapely.LineString([(0, 31), (120, 31)])
    return sum((b.polygon & across).length for b in limits.dig_blocks if b.destination == "crusher")


def pit_with(tmp_path, **limits):
    return Pit(tmp_path, small_site(limits=LimitSettings(width=15, **limits)))


def latest_of(pit, blast_id):
    return [v for v in pit.published(events.LimitsPublished) if v.blast_id == blast_id][-1]


def stake(pit, version=None, **fields):
    version = version or pit.limits.version
    pit.do(events.LimitsStaked, blast_id="A", version=version, author="geologist", **fields)


def test_a_lode_keeps_the_part_that_lies_in_the_next_blast(tmp_path):
    pit = Pit(tmp_path)
    pit.estimate(ore_between(45, 65))
    pit.send(pit.designed("B", west=60, holes=[]))
    pit.estimate(ore_between(45, 65))
    assert [crusher_width(latest_of(pit, name)) for name in "AB"] == pytest.approx([15, 5])


@pytest.mark.parametrize(("grade", "width"), [(3.0, 15), (0.6, 0)])
def test_a_skin_beside_undug_waste_is_widened_or_left(tmp_path, grade, width):
    pit = Pit(tmp_path)
    pit.estimate(ore_between(0, 0))
    pit.send(pit.designed("B", west=60, holes=[]))
    pit.estimate(ore_between(60, 65, grade))
    assert crusher_width(latest_of(pit, "B")) == pytest.approx(width, abs=0.1)


def test_new_lines_in_a_neighbour_are_followed(tmp_path):
    pit = Pit(tmp_path)
    waste, lode = pit.estimated(ore_between(0, 0)), pit.estimated(ore_between(45, 65, 0.6))
    pit.send(waste, pit.designed("B", west=60, holes=[]))
    pit.estimate(ore_between(45, 65, 0.6))
    assert crusher_width(latest_of(pit, "B")) == 0
    pit.send(lode)
    assert crusher_width(latest_of(pit, "B")) == pytest.approx(5)


def test_the_old_rule_is_kept_and_told_its_cost(tmp_path):
    pit = pit_with(tmp_path, overhang=False)
    pit.estimate(ore_between(55, 60, 0.6))
    assert crusher_width(pit.limits) == 0
    (alert,) = pit.published(events.AlertRaised)
    assert alert.kind == "old-width-rule" and "overhang = false" in alert.message
    before = pit.limits.expected_profit
    pit.configure(small_site())
    assert alert.details["cost"] == pytest.approx(pit.limits.expected_profit - before)
    assert len(pit.published(events.AlertCleared)) == 1


def test_parcels_keep_their_lines_and_names_where_the_ground_does(tmp_path):
    pit = pit_with(tmp_path, maximum_tonnes=25_000)
    pit.estimate(ore_between(0, 45))
    first = {b.dig_block_id: b for b in pit.limits.dig_blocks}
    assert len(first) >= 4 and max(b.tonnes for b in first.values()) <= 25_000

    pit.estimate(ore_between(0, 40))
    pit.edit(Edit(destination="stockpile", outline=box(50, 0, 60, 15)))
    now = {b.dig_block_id: b for b in pit.limits.dig_blocks}
    untouched = [name for name, block in first.items() if block.polygon.bounds[2] < 40]
    assert untouched and all(now[name].polygon.equals(first[name].polygon) for name in untouched)
    assert max(b.tonnes for b in now.values()) <= 25_000
    assert shapely.coverage_is_valid([b.polygon for b in now.values()])


def test_planned_dilution_and_ore_loss(tmp_path):
    pit = pit_with(tmp_path, mixing_depth=2)
    pit.estimate(ore_between(25, 35, 3.0))
    waste = [b for b in pit.limits.dig_blocks if b.destination == "waste"]
    (ore,) = (b for b in pit.limits.dig_blocks if b.destination == "crusher")
    # A lode of 10 m is dug 15 m wide, and 0.5 m of that goes across each of its two lines.
    lode = 10 * 60 * TONNES_PER_M2
    lost = 2 * 0.5 * 60 * TONNES_PER_M2 * lode / ore.tonnes
    assert ore.tonnes == pytest.approx(1.5 * lode, rel=0.02)
    assert ore.dilution_tonnes == pytest.approx(ore.tonnes - lode + lost, rel=0.01)
    assert sum(b.ore_loss_tonnes for b in waste) == pytest.approx(lost, rel=0.01)
    assert ore.ore_loss_tonnes == 0 and not any(b.dilution_tonnes for b in waste)


def test_held_ground_makes_no_specks(tmp_path):
    def informed(easting, northing):
        return (northing < 30) ^ ((easting == 52.5) & np.isin(northing, [12.5, 47.5]))

    pit = Pit(tmp_path)
    pit.estimate(informed=informed)
    (held,) = (block for block in pit.limits.dig_blocks if block.held)
    assert held.polygon.equals(shapely.box(0, 30, 60, 60))
    assert len(pit.limits.dig_blocks) == 4


def test_lines_wait_for_a_pause_in_the_assays(tmp_path):
    pit = Pit(tmp_path, settle_seconds=600)
    pit.estimate(ore_between(0, 15))
    optimizer = Processor(service := build(), pit.store)
    for east in (20, 25, 30, 35):
        pit.embedded.submit([pit.estimated(ore_between(0, east))])
        pit.embedded.run_until_idle(jobs=False)
        assert optimizer.run(service.jobs[0], "A") and not optimizer.due(service.jobs[0])
    assert (pit.limits.lines_version, pit.limits.estimate_version) == (1, 5)

    pit.embedded.run_until_idle()
    assert crusher_width(pit.limits) == pytest.approx(35)
    assert len({v.lines_version for v in pit.published(events.LimitsPublished)}) == 2


def test_staked_lines_move_only_by_approval(tmp_path):
    pit = Pit(tmp_path)
    pit.estimate()
    stake(pit)
    assert (pit.limits.staked, pit.limits.lines_version, pit.limits.author) == (
        True,
        1,
        "geologist",
    )

    pit.estimate(ore_between(0, 60))
    assert pit.limits.status == "draft" and pit.route(5, 5).destination == "waste"
    assert [alert.kind for alert in pit.published(events.AlertRaised)] == ["stakes-outdated"]
    pit.approve()
    assert pit.limits.staked and pit.route(5, 55).destination == "crusher"
    assert len(pit.published(events.AlertCleared)) == 1


def test_lifting_the_stakes_releases_the_lines_that_waited(tmp_path):
    pit = Pit(tmp_path)
    pit.estimate()
    stake(pit)
    pit.estimate(ore_between(0, 60))
    stake(pit, staked=False)
    assert (pit.limits.status, pit.limits.staked) == ("released", False)
    assert crusher_width(pit.limits) == pytest.approx(60)


def test_only_the_lines_in_force_can_be_staked(tmp_path):
    pit = Pit(tmp_path)
    pit.estimate(thirds)
    pit.estimate(ore_between(0, 60))
    stake(pit, version=1)
    stake(pit, staked=False)
    stake(pit)
    pit.estimate(thirds)
    stake(pit)
    causes = ["have changed since version 1", "are not staked", "is a draft: approve it first"]
    assert all(cause in reason for cause, reason in zip(causes, pit.rejections(), strict=True))
