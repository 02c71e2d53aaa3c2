"""Schemathesis, on a mine that has something behind every route."""

import os

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance, status_code_conformance

from gradecontrol import events
from gradecontrol_gateway import create_app
from tests.support.gateway import ServedMine

pytestmark = pytest.mark.slow

EXAMPLES = int(os.environ.get("GRADECONTROL_SCHEMA_EXAMPLES", 4))
EXISTING = {"blast_id": "A", "load_id": "L1", "alert_id": "drift", "version": 1}
CHECKS = [not_a_server_error, status_code_conformance, response_schema_conformance]


@pytest.fixture(scope="module")
def mine(tmp_path_factory):
    mine = ServedMine(tmp_path_factory.mktemp("site"))
    mine.drill()
    mine.load("L1", 55, 30)
    mine.do(events.TruckDumped, load_id="L1", destination="waste")
    mine.raise_alert("drift")
    with mine.embedded.running():
        yield mine
    mine.store.close()


def aim(case, at_existing):
    """Random names find nothing. Left to chance, a feed never ends and a wait times out."""
    if at_existing:
        case.path_parameters = {k: EXISTING.get(k, v) for k, v in case.path_parameters.items()}
        if isinstance(case.body, dict) and case.method == "POST":
            known = {"site": "test", "version": 1, "author": "geologist"}
            case.body |= {name: known[name] for name in known.keys() & case.body.keys()}
    patient = {"follow": "false"} if case.path.endswith("/live") else {}
    case.query = (case.query or {}) | patient | ({"wait": 30} if case.method == "POST" else {})


@pytest.mark.parametrize("mode", list(GenerationMode))
def test_no_request_makes_a_server_error(mine, mode, schema):
    operations = [result.ok() for result in schema.get_all_operations()]
    assert len(operations) > 25
    for operation in operations:

        @settings(
            max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=list(HealthCheck)
        )
        @given(operation.as_strategy(generation_mode=mode), st.booleans())
        def send(case, at_random):
            aim(case, not at_random)
            case.call_and_validate(checks=CHECKS)

        if mode is GenerationMode.POSITIVE or operation.body or list(operation.iter_parameters()):
            send()
    assert mine.embedded.problems() == []


@pytest.fixture(scope="module")
def schema(mine):
    app = create_app(mine.embedded, allowed_hosts=["testserver"])
    return schemathesis.openapi.from_asgi("/openapi.json", app)
