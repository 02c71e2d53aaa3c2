"""The last release's own services, stopped in mid-stream, and then today's."""

import io
import sqlite3
import subprocess
import tarfile
import zipfile
from collections import Counter
from contextlib import closing

import psycopg
import pytest

from gradecontrol.events import Topic, TruckLoaded
from tests.compatibility.record import HERE
from tests.support.cluster import GRADECONTROL, ROOT
from tests.support.mine import START
from tests.support.servers.processes import run, wait_for

pytestmark = pytest.mark.cluster

RELEASE = "802c2d5"


def unpack_release(folder):
    """Returns the variables with which the command is the release's."""
    command = ["git", "archive", RELEASE, "cli", "shared", "services"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as source:
        source.extractall(folder, filter="data")
    roots = [folder / "cli", folder / "shared", *(folder / "services").iterdir()]
    return {"PYTHONPATH": ":".join(map(str, roots))}


def copy_stored_site(folder, database):
    """The release's own record of a blast with dig limits."""
    with zipfile.ZipFile(HERE / "site-0001.zip") as archive:
        archive.extractall(folder)
    with closing(sqlite3.connect(folder / "store.sqlite")) as stored:
        rows = stored.execute("SELECT service, collection, key, body FROM documents").fetchall()
    database.cursor().executemany("INSERT INTO documents VALUES (%s, %s, %s, %s)", rows)


def test_no_load_is_lost_or_decided_twice(deploy, servers, tmp_path):
    deployment = deploy(GRADECONTROL_SITE_FOLDER="")
    released, sent = unpack_release(tmp_path / "release"), []

    def send(stage):
        envelope = {"site": "test", "occurred_at": START.replace(hour=12), "tonnes": 20}
        for name in (f"{stage} {number}" for number in range(10)):
            sent.append(TruckLoaded(id=name, load_id=name, easting=115, northing=20, **envelope))
        deployment.submit(sent[-10:])

    def has(topic, count):
        wait_for(lambda: len(deployment.events(topic)) >= count, f"{count} on {topic}", every=0.5)

    run([*GRADECONTROL, "rejected", "list"], env=deployment.environment | released)
    with psycopg.connect(servers.postgres.url(deployment.name), autocommit=True) as database:
        copy_stored_site(tmp_path / "stored", database)
        old_ingest, old_optimizer = (
            deployment.start(s, **released) for s in ("ingest", "optimizer")
        )
        send("decided")
        has(Topic.DECISIONS, 10)
        deployment.kill(old_optimizer)
        send("located")
        has(Topic.LOADS, 20)

        optimizer = deployment.start("optimizer")
        optimizer.wait_until(lambda: "stop all its services" in optimizer.last_words(), "a wait")
        assert database.execute("SELECT * FROM alembic_version").fetchall() == [("0001",)]
    deployment.kill(old_ingest)
    send("unread")
    deployment.start("ingest")
    has(Topic.DECISIONS, 30)
    send("new")
    deployment.submit([*sent, *(load.model_copy(update={"id": f"{load.id}!"}) for load in sent)])
    deployment.wait_until_idle()

    decisions = deployment.events(Topic.DECISIONS)
    assert Counter(each.load_id for each in decisions) == Counter(load.load_id for load in sent)
    assert {each.destination for each in decisions} == {"crusher"}
    assert len(deployment.events(Topic.LOADS)) == len(sent)
    assert deployment.events(Topic.REJECTED) == []
