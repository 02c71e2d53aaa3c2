"""A site that the first release stopped in mid-shift answers every load once."""

import json
import sqlite3
import zipfile
from contextlib import closing
from datetime import timedelta

from gradecontrol import events
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol_cli.wiring import open_embedded
from gradecontrol_optimizer.hauled import HAULED
from tests.compatibility.record import HERE
from tests.support.mine import START

ENVELOPE = {"site": "test", "occurred_at": START.replace(hour=9).isoformat(), "pit": "main"}
PLACE = {"easting": 115, "northing": 20}


def append(database, service, topic, **event):
    row = service, topic, "main", event["type"], json.dumps(ENVELOPE | event)
    insert = "INSERT INTO outbox (service, topic, key, type, body) VALUES (?, ?, ?, ?, ?)"
    return database.execute(insert, row).lastrowid


def test_loads_are_decided_once_wherever_the_upgrade_found_them(tmp_path):
    with zipfile.ZipFile(HERE / "site-0001.zip") as archive:
        archive.extractall(tmp_path)
    (path,) = tmp_path.glob("*.sqlite")
    with closing(sqlite3.connect(path)) as database, database:
        located, unread = ({"id": name, "load_id": name, "tonnes": 200} for name in ("a", "b"))
        read = append(database, "mine", "haulage", type="truck.loaded", **located | PLACE)
        passed_on = located | {"id": "a/located", "blast_id": "B", "buckets": [PLACE]}
        append(database, "ingest", "loads", type="load.located", **passed_on)
        moved = "UPDATE cursors SET position = ? WHERE service = 'ingest' AND topic = 'haulage'"
        database.execute(moved, (read,))
        append(database, "mine", "haulage", type="truck.loaded", **unread | PLACE)

    with open_embedded(SiteFolder(tmp_path), ["ingest", "optimizer"]) as site:
        before = len(list(site.events(events.Topic.REJECTED)))
        site.run_until_idle()
        loads = [e for e in site.events(events.Topic.HAULAGE) if isinstance(e, events.TruckLoaded)]
        next_day = {"id": "reused", "occurred_at": START + timedelta(days=1)}
        site.submit([*loads, loads[0].model_copy(update=next_day)])
        site.run_until_idle()

        decisions = list(site.events(events.Topic.DECISIONS))
        assert sorted(d.load_id for d in decisions) == sorted(load.load_id for load in loads)
        assert [d.destination for d in decisions[-2:]] == ["crusher", "crusher"]
        (refusal,) = list(site.events(events.Topic.REJECTED))[before:]
        assert "another time" in refusal.reason
        with site.state("optimizer") as state:
            assert state.get(HAULED, "B").tonnes == 200 * sum(d.blast_id == "B" for d in decisions)
