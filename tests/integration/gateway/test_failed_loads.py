from dataclasses import replace

import pytest
from fastapi import HTTPException

from gradecontrol import events
from gradecontrol_cli.wiring import build_service
from gradecontrol_gateway.api.events import raise_if_rejected
from gradecontrol_gateway.views.loads import DECISIONS
from tests.support.mine import Mine


def test_a_load_that_meets_a_bug_is_held_and_not_refused(tmp_path):
    ingest, optimizer, gateway = (
        build_service(n, None) for n in ("ingest", "optimizer", "gateway")
    )
    handlers = {**optimizer.handlers, events.TruckLoaded: lambda *_: 1 / 0}
    mine = Mine(tmp_path, [ingest, replace(optimizer, handlers=handlers), gateway])
    mine.expects_bugs = True
    failed = mine.do(events.TruckLoaded, load_id="L", tonnes=200)
    with mine.embedded.state("gateway") as state:
        decision = state.get(DECISIONS, "L")
        assert (decision.held, decision.reason) == (True, "failed")
        raise_if_rejected(state, failed)

    same_id = mine.do(events.TruckLoaded, id=failed.id, load_id="M", tonnes=200)
    with mine.embedded.state("gateway") as state, pytest.raises(HTTPException, match="different"):
        raise_if_rejected(state, same_id)
