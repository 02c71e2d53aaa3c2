"""What was written against a release, or stored by one, keeps working."""

import importlib
import inspect
import json
import pkgutil
import re
import zipfile

import pytest
import sqlalchemy as sa

from gradecontrol import events, released, runtime
from gradecontrol.runtime import Collection
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.runtime.schema import documents, outbox
from gradecontrol_cli.wiring import SERVICES, open_embedded
from tests.compatibility.interface import interface, uses
from tests.compatibility.record import HERE, INTERFACE, history
from tests.support.mine import START


def test_no_public_name_has_gone():
    gone = set(INTERFACE.read_text().splitlines()) - interface()
    # A name that the docs no longer show need only import.
    for path in sorted(line for line in gone if re.fullmatch(r"gradecontrol\w*(\.\w+)+", line)):
        if path in gone:
            gone -= set(uses(path))
    assert gone == set()


def test_released_names_lead_to_todays():
    for old, new in released.NAMES.items():
        before, after = (pkgutil.resolve_name(f"gradecontrol.{path}") for path in (old, new))
        assert before is after, old
    for old, new in released.MODULES.items():
        before, after = (importlib.import_module(f"gradecontrol.{path}") for path in (old, new))
        for name, value in vars(after).items():
            if not name.startswith("_") and f"{old}.{name}" not in released.NAMES:
                assert getattr(before, name) is value or inspect.ismodule(value), (old, name)


@pytest.fixture(params=sorted(HERE.glob("site-*.zip")), ids=lambda path: path.stem)
def stored(request, tmp_path):
    with zipfile.ZipFile(request.param) as archive:
        archive.extractall(tmp_path)
    with open_embedded(SiteFolder(tmp_path), SERVICES, survive_power_loss=False) as embedded:
        yield embedded


def collections_of(service):
    package = importlib.import_module(f"gradecontrol_{service}")
    names = [
        *(each.name for each in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")),
        *(each.name for each in pkgutil.walk_packages(runtime.__path__, f"{runtime.__name__}.")),
    ]
    modules = (importlib.import_module(name) for name in names if ".migrations" not in name)
    values = (value for module in modules for value in vars(module).values())
    return {value.name: value for value in values if isinstance(value, Collection)}


def test_every_stored_document_and_event_opens(stored):
    with stored.store.reading() as tables:
        rows = tables.connection.execute(documents.select()).all()
        logged = tables.connection.execute(sa.select(outbox).where(outbox.c.type != "")).all()
    known = {service: collections_of(service) for service in SERVICES}
    assert {row.service for row in rows} == set(SERVICES)
    for row in rows:
        known[row.service][row.collection].model.model_validate_json(row.body)
    assert [events.decode(row.body).type for row in logged] == [row.type for row in logged]


def test_a_stored_site_keeps_its_history_and_goes_on(stored, tmp_path):
    recorded = json.loads((tmp_path / "history.json").read_text())
    stored.submit(list(stored.events(events.Topic.HAULAGE)))
    stored.run_until_idle()
    assert history(stored) == recorded

    envelope = {"site": "test", "occurred_at": START.replace(hour=12)}
    assay = events.AssayReported(
        id="revised", **envelope, hole_id="B-0-3", revision=2, grades={"cu": 0.15}
    )
    estimates = len(list(stored.events(events.Topic.ESTIMATES)))
    stored.submit([assay])
    stored.run_until_idle()
    assert len(list(stored.events(events.Topic.ESTIMATES))) > estimates

    places = {"ore": (115, 20), "edited": (115, 55)}
    stored.submit(
        events.TruckLoaded(id=name, **envelope, load_id=name, tonnes=200, easting=x, northing=y)
        for name, (x, y) in places.items()
    )
    stored.run_until_idle()
    now = history(stored)
    assert now["decisions"] == recorded["decisions"] | {"ore": "crusher", "edited": "waste"}
    assert now["tonnes"]["hauled"] == recorded["tonnes"]["hauled"] + 400
