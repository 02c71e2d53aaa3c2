import json
import socket
import threading

import pytest
from click.testing import CliRunner

from gradecontrol.events import AlertRaised, Topic
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.simulator import EmbeddedConnection, SimulatedPit
from gradecontrol.simulator.demo import HISTORY, DemoMine
from gradecontrol_cli.main import main
from gradecontrol_cli.wiring import open_embedded


def test_the_headless_demo_earns_most_of_what_perfect_knowledge_would(tmp_path):
    result = CliRunner().invoke(
        main,
        ["demo", "--headless", "--blasts", "6", "--out", str(tmp_path)],
        catch_exceptions=False,
    )
    assert result.exit_code == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    profit = summary["profit"]
    assert 0.8 * profit["perfect_knowledge"] < profit["gradecontrol"] < profit["perfect_knowledge"]
    assert (
        0.7 * profit["perfect_knowledge"]
        < profit["inverse_distance_cubed"]
        < profit["perfect_knowledge"]
    )
    assert summary["tonnes"] == 6 * 50 * 50 * 10 * 2.6
    assert summary["f2"]["tonnes"] == 1
    metal = {name: summary[name]["metal"] for name in ("f1_ore", "f2", "f3")}
    assert metal["f3"] == pytest.approx(metal["f1_ore"] * metal["f2"], rel=1e-4)
    assert summary["rejected"] == []
    economics = SiteFolder(tmp_path).site().economics
    assert economics.profit_unit == "USD"
    assert economics.marginal_cutoffs() == pytest.approx({"stockpile": 0.3, "crusher": 0.45})


class StopsOnDrift(threading.Event):
    """Stands in for the pause between ticks, and counts them."""

    def __init__(self, embedded):
        super().__init__()
        self.embedded = embedded
        self.ticks = 0

    def wait(self, timeout=None):
        self.ticks += 1
        alerts = [e for e in self.embedded.events(Topic.ALERTS) if isinstance(e, AlertRaised)]
        return self.ticks > 100 or any("drift" in alert.kind for alert in alerts)


def test_the_live_demo_raises_a_drift_alert_within_its_first_blasts(tmp_path):
    mine = DemoMine()
    mine.write_site(tmp_path)
    with open_embedded(SiteFolder(tmp_path), survive_power_loss=False) as embedded:
        assert len(list(mine.run_history(SimulatedPit(EmbeddedConnection(embedded))))) == HISTORY
        stop = StopsOnDrift(embedded)
        mine.run_live(EmbeddedConnection(embedded), stop)
        assert 1 < stop.ticks <= 4 * 16
        assert list(embedded.events(Topic.REJECTED)) == []


def test_a_taken_port_is_refused_before_anything_is_simulated(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        result = CliRunner().invoke(main, ["demo", "--port", port, "--out", str(tmp_path)])
    assert (result.exit_code, "cannot listen" in result.output) == (2, True)
    assert list(tmp_path.iterdir()) == []
