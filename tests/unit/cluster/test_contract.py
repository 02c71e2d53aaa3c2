import json
import re
from pathlib import Path

import pytest
from jsonschema import Draft7Validator, Draft202012Validator

from gradecontrol.events import EVENT_TYPES, Topic, decode, encode
from gradecontrol.runtime.contract import carried_by, documents
from gradecontrol_cli.wiring import PIPELINE, SERVICES, build_service
from tests.support.mine import Mine

DOCS = Path(__file__).parents[3] / "docs"


@pytest.fixture(scope="module")
def generated():
    return json.loads(json.dumps(documents([build_service(name, None) for name in SERVICES])))


def test_the_published_schemas_are_current(generated):
    published = {p.name: json.loads(p.read_bytes()) for p in (DOCS / "schemas").glob("*.json")}
    names = generated.keys() | published.keys()
    stale = [name for name in sorted(names) if published.get(name) != generated.get(name)]
    assert not stale, "run `gradecontrol schemas docs/schemas`"


def test_what_the_services_publish_fits_both_documents(generated, tmp_path):
    mine = Mine(tmp_path, [build_service(name, tmp_path) for name in PIPELINE])
    mine.drill()
    mine.load("L", 30, 30)
    asyncapi, checked = generated["asyncapi.json"], set()
    for topic in Topic:
        for event in mine.embedded.events(topic):
            if event.type not in checked:
                checked.add(event.type)
                message = json.loads(encode(event))
                Draft202012Validator(generated[f"{event.type}.json"]).validate(message)
                payload = asyncapi["channels"][topic]["messages"][event.type]["payload"]
                validator = Draft7Validator({"allOf": [payload], **asyncapi})
                validator.validate(message)
                assert not validator.is_valid({k: v for k, v in message.items() if k != "type"})
    assert checked >= {"blast.designed", "blast.estimated", "limits.published", "truck.routed"}


def test_the_manual_gives_every_event_its_topics():
    rows = [line for line in (DOCS / "events.md").read_text().splitlines() if line.startswith("| ")]
    for name, event in EVENT_TYPES.items():
        (row,) = (row for row in rows if row.startswith(f"| `{name}` "))
        named = set(re.findall(r"`(\w+)`", row.split("|")[2]))
        assert named == {topic for topic in Topic if event in carried_by(topic)}, name


def test_the_examples_in_the_guides_are_valid_events():
    guides = (DOCS / "dispatch.md").read_text() + (DOCS / "events.md").read_text()
    examples = re.findall(r"```json\n(.*?)```", guides, re.DOTALL)
    assert len([decode(example) for example in examples]) >= 3
