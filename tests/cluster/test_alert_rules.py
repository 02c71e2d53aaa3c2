import json
import os
import re
import signal
import subprocess
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
import yaml
from prometheus_client import REGISTRY

from tests.support.books import Books
from tests.support.cluster import fetch
from tests.support.servers.processes import Child, free_port

DEPLOY = Path(__file__).parents[2] / "deploy"
DASHBOARD = json.loads((DEPLOY / "grafana/dashboards/gradecontrol.json").read_text())
QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel.get("targets", [])]


def promtool(*arguments):
    result = subprocess.run(["promtool", *arguments], capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.cluster
def test_the_rules_fire_when_they_should():
    promtool("test", "rules", DEPLOY / "prometheus/alerts.test.yml")


@pytest.mark.cluster
def test_prometheus_accepts_every_query_of_the_dashboard(tmp_path):
    rules = [
        {"record": f"query{number}", "expr": query.replace("$__rate_interval", "1m")}
        for number, query in enumerate(QUERIES)
    ]
    (tmp_path / "rules.yml").write_text(yaml.dump({"groups": [{"name": "all", "rules": rules}]}))
    promtool("check", "rules", tmp_path / "rules.yml")


def test_rules_and_dashboard_use_only_metrics_that_exist(tmp_path):
    Books(tmp_path)
    text = " ".join([*QUERIES, (DEPLOY / "prometheus/alerts.yml").read_text()])
    used = {re.sub("_(total|bucket)$", "", name) for name in re.findall(r"gradecontrol_\w+", text)}
    assert len(used) > 10
    assert used <= {family.name for family in REGISTRY.collect()}


@pytest.mark.cluster
def test_alertmanager_posts_an_alert_to_the_webhook_of_the_compose_file(tmp_path):
    compose = yaml.safe_load((DEPLOY.parent / "docker-compose.yml").read_text())["services"]
    (target,) = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())["alerting"][
        "alertmanagers"
    ]
    assert target["static_configs"] == [{"targets": ["alertmanager:9093"]}]

    def here(text):
        text = re.sub(r"(/etc)?/alertmanager(?=/|$)", str(tmp_path), text).replace("$$", "$")
        return text.replace("exec alertmanager", "exec prometheus-alertmanager")

    settings = (DEPLOY / "alertmanager/alertmanager.yml").read_text()
    (tmp_path / "alertmanager.yml").write_text(here(settings).replace("wait: 10s", "wait: 0s"))
    command = map(here, compose["alertmanager"]["entrypoint"] + compose["alertmanager"]["command"])
    posted, port = [], free_port()

    class Webhook(BaseHTTPRequestHandler):
        def do_POST(self):
            posted.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Webhook) as webhook:
        url = f"http://127.0.0.1:{webhook.server_port}/"
        variables = {"PATH": os.environ["PATH"], "ALERT_WEBHOOK_URL": url}
        listening = f"--web.listen-address=127.0.0.1:{port}"
        manager = Child([*command, listening], tmp_path / "log", env=variables)
        try:
            alert = [{"labels": {"alertname": "GradeControlServiceDown"}}]
            manager.wait_until(lambda: fetch(port, "/api/v2/alerts", alert)[0] == 200, "its start")
            webhook.timeout = 60
            webhook.handle_request()
        finally:
            manager.end(signal.SIGKILL)
    assert [each["commonLabels"] for each in posted] == [alert[0]["labels"]], manager.last_words()
