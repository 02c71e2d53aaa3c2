import json
import threading

from click.testing import CliRunner

from gradecontrol.events import AlertRaised, Topic
from gradecontrol.feeds import EmbeddedLine
from gradecontrol.feeds.demo import DemoMine
from gradecontrol.runtime.folder import SiteFolder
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
    assert summary["rejected"] == []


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
        stop = StopsOnDrift(embedded)
        mine.run_live(EmbeddedLine(embedded), stop)
        assert 1 < stop.ticks <= 4 * 16
        assert list(embedded.events(Topic.REJECTED)) == []
