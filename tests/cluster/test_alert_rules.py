import json
import re
import subprocess
from pathlib import Path

import pytest
import yaml
from prometheus_client import REGISTRY

from tests.support.books import Books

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
