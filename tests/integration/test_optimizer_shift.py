"""Whatever happens to a blast, in whatever order, the same things hold."""

import numpy as np
import pytest
import shapely

from gradecontrol import events
from gradecontrol.digging import DigMap
from gradecontrol.diglimits import LimitSettings
from gradecontrol.events import Edit
from gradecontrol.rock import BlastBlocks
from gradecontrol.site.digging import DiggingSettings
from tests.support.digging import Pit, box
from tests.support.mine import small_site

OUTLINE = [(0, 0), (73, 6), (67, 52), (41, 44), (33, 69), (-4, 56)]


def work_a_shift(folder, seed, steps=14):
    random = np.random.default_rng(seed)
    origin = np.array([512_345.6, 7_012_345.7])
    design = {
        "outline": (OUTLINE + origin).tolist(),
        "voids": [(box(12, 14, 23, 22) + origin).tolist()],
        "mining_azimuth": random.uniform(0, 90),
    }
    site = small_site(
        digging=DiggingSettings(release=["automatic", "on_approval"][seed % 2]),
        limits=LimitSettings(
            width=10,
            effort=0.1,
            minimum_tonnes=[0, None, 4000][seed % 3],
            maximum_tonnes=[None, 20_000, 30_000][seed % 3],
        ),
    )
    pit, estimates = Pit(folder, site, design), {}

    def places(count):
        return origin + random.uniform(-5, 75, (count, 2))

    def estimate():
        phase, reach = random.uniform(0, 6), random.uniform(40, 120)
        event = pit.estimate(
            lambda e, n: 0.4 + 0.3 * np.sin(e / 11 + phase) * np.cos(n / 15),
            informed=lambda e, n: e - origin[0] < reach,
        )
        estimates[event.version] = event

    def fire():
        vectors = np.hstack([places(3), random.uniform(-2, 6, (3, 2))])
        pit.fire(*vectors.tolist(), revision=next(pit._numbers))

    def edit():
        blocks = pit.limits.dig_blocks
        place = {"dig_block_id": blocks[random.integers(len(blocks))].dig_block_id}
        place = place if random.random() < 0.4 else {"outline": places(3).tolist()}
        pit.edit(Edit(destination=random.choice(["waste", "crusher", "hold"]), **place))

    def dig():
        for place in places(4):
            pit.route(*place, tonnes=random.uniform(100, 1500), blast_id="A")

    estimate()
    for step in random.choice([estimate, estimate, fire, edit, dig, dig, pit.approve], steps):
        step()
        yield pit, estimates


def check_a_shift(folder, seed):
    checked, dug = 0, []
    for pit, estimates in work_a_shift(folder, seed):
        versions = pit.published(events.LimitsPublished)
        for limits in versions[checked:]:
            estimate = estimates[limits.estimate_version]
            ground = BlastBlocks(estimate, limits.movement)
            polygons = [block.polygon for block in limits.dig_blocks]
            assert shapely.is_valid(polygons).all()
            assert shapely.area(polygons).sum() == pytest.approx(ground.outline.area, rel=1e-7)
            assert shapely.union_all(polygons).symmetric_difference(ground.outline).area < 1e-4
            assert len({block.dig_block_id for block in limits.dig_blocks}) == len(polygons)
            metal = sum(block.tonnes * block.grades["cu"] for block in limits.dig_blocks)
            blocks = estimate.blocks
            assert metal == pytest.approx(np.dot(blocks.tonnes, blocks.grade["cu"]), rel=1e-12)
            for movement, anchor, label in dug if limits.status != "draft" else ():
                if movement == limits.movement:
                    assert DigMap.of(limits).labels(anchor, ground.destinations) == label
        checked = len(versions)

        released = [limits for limits in versions if limits.status != "draft"]
        if released:
            limits, dug = released[-1], []
            ground = BlastBlocks(estimates[limits.estimate_version], limits.movement)
            for load in pit.published(events.TruckRouted):
                block = ground.grid.locate([(load.easting, load.northing)])
                label = DigMap.of(limits).labels(ground.anchors[block], ground.destinations)
                if block[0] in ground.inside and label < len(ground.destinations):
                    dug.append((limits.movement, ground.anchors[block], label))
    assert [limits.version for limits in versions] == list(range(1, len(versions) + 1))
    assert not [alert for alert in pit.published(events.AlertRaised) if "failed" in alert.kind]


@pytest.mark.parametrize("seed", [0, 1, 26])
def test_limits_tile_and_balance_and_dug_ground_stays(tmp_path, seed):
    check_a_shift(tmp_path, seed)
