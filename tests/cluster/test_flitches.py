import math

import pytest

from gradecontrol import events
from tests.support import flitched_blast
from tests.support.mine import Mine

pytestmark = pytest.mark.cluster


def test_a_200_m_blast_of_four_flitches_and_three_variables_is_dug(deploy, tmp_path):
    site = flitched_blast.site_of(["cu", "as", "sulphur"])
    deployment, mine = deploy(site), Mine(tmp_path, [], site)
    deployment.submit([*flitched_blast.drilled(mine, 4), flitched_blast.fired(mine)])
    deployment.start_all(["ingest", "estimator", "optimizer"])
    deployment.wait_until_idle()
    deployment.submit(loads := flitched_blast.loads(mine, 40))
    deployment.wait_until_idle()

    assert deployment.events(events.Topic.REJECTED) == []
    limits = deployment.events(events.Topic.LIMITS)[-1]
    assert (limits.blast.grid.block_size, len(limits.movement)) == (5, 18)
    assert sum(block.tonnes for block in limits.dig_blocks) == pytest.approx(200 * 200 * 10 * 2.6)
    decisions = deployment.events(events.Topic.DECISIONS)
    assert {each.load_id: (each.flitch, each.held) for each in decisions} == {
        load.load_id: (math.ceil((110 - load.buckets[0].elevation) / 2.5), False) for load in loads
    }
