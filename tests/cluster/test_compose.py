"""The services, started with the compose file's own commands and variables.

Only its addresses and paths are changed, to ones on this machine. No container is involved.
"""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import pytest
import yaml

from gradecontrol.events import Topic
from gradecontrol_cli.wiring import SERVICES
from tests.support.cluster import GRADECONTROL, ROOT, Deployment, fetch
from tests.support.servers.processes import free_port, run, wait_for

pytestmark = pytest.mark.cluster

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
PASSWORDS = {"POSTGRES_PASSWORD": "unused", "GRAFANA_PASSWORD": "unused"}


def test_compose_and_prometheus_accept_their_files(monkeypatch):
    has_plugin = shutil.which("docker") and not subprocess.call(
        ["docker", "compose", "version"], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    compose = ["docker", "compose"] if has_plugin else ["docker-compose"]
    for name, value in PASSWORDS.items():
        monkeypatch.setenv(name, value)
    run([*compose, "--profile", "demo", "config", "--quiet"], cwd=ROOT)
    run(["promtool", "check", "config", "prometheus.yml"], cwd=ROOT / "deploy" / "prometheus")


class Compose:
    def __init__(self, deployment):
        self.deployment = deployment
        # Nothing of the test deployment's own settings may stand in for the file's.
        deployment.environment = {
            name: value
            for name, value in deployment.environment.items()
            if "GRADECONTROL" not in name
        }

    def as_here(self, service):
        servers = self.deployment.servers
        places = {
            "kafka:19092": servers.kafka.address,
            "postgres:5432": f"127.0.0.1:{servers.postgres.port}",
            r"\$\{POSTGRES_PASSWORD.*\}": servers.postgres.password,
            "^/site": str(self.deployment.site_folder),
            r"^0\.0\.0\.0$": "127.0.0.1",
            "^9400$": str(free_port()),
            "^8000$": str(free_port()),
        }

        def local(text):
            for pattern, place in places.items():
                text = re.sub(pattern, place, text)
            return text

        variables = {name: local(text) for name, text in COMPOSE[service]["environment"].items()}
        return [local(word) for word in COMPOSE[service]["command"]], variables

    def up(self, service):
        command, variables = self.as_here(service)
        return self.deployment.start(service, [*GRADECONTROL, *command], **variables)

    def run(self, service, *instead):
        command, variables = self.as_here(service)
        result = self.deployment.invoke(*(instead or command), **variables)
        assert result.exit_code == 0, result.output
        return result.stdout


@pytest.fixture(scope="module")
def compose(servers):
    """The steps of docs/operations.md, with the demo profile."""
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Deployment(servers, Path(folder), name="gradecontrol", partitions=0)) as deployment,
    ):
        compose, site = Compose(deployment), deployment.site_folder
        compose.run("demo", "demo-feed", site, "--site-only")
        role = ["--name", "geologist", "--role", "geologist"]
        compose.token = compose.run(
            "gateway", "token", "create", site / "tokens.txt", *role
        ).strip()
        assert "Created 12 topics" in compose.run("topics")
        assert "Created 0 topics" in compose.run("topics")
        for replica in [compose.up(service) for service in SERVICES]:
            replica.wait_until_healthy()
        feed = compose.up("demo")
        feed.wait_until(lambda: deployment.sizes()[Topic.DECISIONS], "the demo's first trucks")
        assert deployment.stop(feed) == [0]
        yield compose
        assert deployment.stop() == [0] * len(SERVICES)


def test_each_health_check_passes_and_the_metrics_count_the_demos_trucks(compose):
    deployment = compose.deployment
    for replica in deployment.processes:
        _, _, *check = COMPOSE[replica.service]["healthcheck"]["test"]
        replica.wait_until_healthy()
        run([sys.executable, *(word.replace("9400", str(replica.port)) for word in check)])
        assert replica.metric("gradecontrol_healthy") == 1
        assert replica.metric("gradecontrol_event_latency_seconds_count") > 0
    (optimizer,) = deployment.running("optimizer")
    assert optimizer.metric("gradecontrol_decisions_total", reason="dig_block") > 0


def test_a_truck_is_routed_over_http_and_by_the_dispatch_example(compose):
    deployment = compose.deployment
    (gateway,) = deployment.running("gateway")
    load = {"load_id": "L-1", "tonnes": 220, "easting": 41020, "northing": 72020}
    assert fetch(gateway.http_port, "/api/v1/loads", load)[0] == 401
    bearer = f"Bearer {compose.token}"
    status, reply = fetch(gateway.http_port, "/api/v1/loads", load, Authorization=bearer)
    assert status == 200, reply

    guide = (ROOT / "docs" / "dispatch.md").read_text()
    (example,) = re.findall(r"^python (examples/dispatch/dispatch.py .*)$", guide, re.MULTILINE)
    servers = ["--servers", deployment.servers.kafka.address]
    printed = run([sys.executable, *example.split(), *servers], cwd=ROOT)
    decisions = {event.load_id: event for event in deployment.events(Topic.DECISIONS)}
    assert json.loads(reply)["destination"] == decisions["L-1"].destination
    assert printed.startswith(f"L-1001 -> {decisions['L-1001'].destination}: ")


def test_an_operator_sends_tails_and_resubmits(compose, tmp_path):
    envelope = {"occurred_at": "2026-03-02T08:00:00Z", "id": "typo", "site": "dmeo"}
    load = envelope | {"type": "truck.loaded", "load_id": "L-2", "tonnes": 220}
    (file := tmp_path / "load.json").write_text(json.dumps(load))
    assert compose.run("ingest", "send", file) == "Sent 1 events.\n"
    listed = wait_for(lambda: compose.run("ingest", "rejected", "list", "--json"), "the rejection")
    rejection = json.loads(listed)
    assert "'dmeo'" in rejection["reason"]
    file.write_text(
        compose.run("ingest", "rejected", "show", rejection["id"]).replace("dmeo", "demo")
    )
    compose.run("ingest", "rejected", "resubmit", rejection["id"], "--corrected", file)
    wait_for(
        lambda: '"L-2"' in compose.run("ingest", "tail", "decisions", "--history"), "a decision"
    )
    assert compose.run("ingest", "rejected", "list") == ""
    assert "gradecontrol.decisions" in compose.run("ingest", "topics", "list")


def test_ingest_takes_up_a_changed_site_file_and_a_dropped_file(compose):
    deployment = compose.deployment
    site_file = deployment.site_folder / "site.toml"
    text, changes = re.subn(
        r"(?m)^time_zone = .*", 'time_zone = "Australia/Perth"', site_file.read_text()
    )
    assert changes == 1
    site_file.write_text(text)
    (deployment.site_folder / "drop" / "lab.csv").write_text("HOLEID,cu\nlate-hole,0.5\n")
    wait_for(lambda: deployment.events(Topic.SITE)[-1].model_version == 2, "the new settings")
    wait_for(
        lambda: any(b"late-hole" in record.body for record in deployment.records(Topic.GEOLOGY)),
        "the dropped assay",
        every=1,
    )
