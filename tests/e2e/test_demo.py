import json
import socket
import threading
from collections import Counter
from datetime import UTC, datetime, timedelta

import pytest
from click.testing import CliRunner

from gradecontrol.events import Topic
from gradecontrol.rough_mine.layout import lay_out
from gradecontrol.rough_mine.mine import START
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.simulator import EmbeddedConnection, SimulatedPit
from gradecontrol.simulator.demo import DemoMine
from gradecontrol.simulator.rough_demo import LIVE_STEP, Demo
from gradecontrol.simulator.scoring import realised_profits
from gradecontrol.simulator.working import work_step
from gradecontrol_cli.main import main
from gradecontrol_cli.results import final_blasts
from gradecontrol_cli.wiring import open_embedded

pytestmark = pytest.mark.slow


def test_the_headless_demo_earns_most_of_what_perfect_knowledge_would(tmp_path):
    result = CliRunner().invoke(
        main,
        ["demo", "--headless", "--blasts", "4", "--out", str(tmp_path)],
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
    plan = Demo().mine.plan
    area = sum(lay_out(plan, number).outline.area for number in range(4))
    assert summary["tonnes"] == pytest.approx(area * 10 * 2.6, rel=0.002)
    assert summary["f2"]["tonnes"] == pytest.approx(1, abs=1e-4)
    metal = {name: summary[name]["metal"] for name in ("f2", "f3")}
    assert metal == pytest.approx({"f2": 1, "f3": 1}, abs=0.1)
    assert summary["rejected"] == []
    economics = SiteFolder(tmp_path).site().economics
    assert economics.profit_unit == "USD"
    assert economics.marginal_cutoffs() == pytest.approx({"stockpile": 0.3, "crusher": 0.45})


class Visitor(threading.Event):
    """Stands in for the wait between steps: it does the next of its actions, and then stops."""

    def __init__(self, *actions):
        super().__init__()
        self.actions = list(actions)

    def wait(self, timeout=None):
        if not self.actions:
            return True
        self.actions.pop(0)()
        return False


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    demo = Demo()
    demo.write_site(folder := tmp_path_factory.mktemp("live"))
    with open_embedded(SiteFolder(folder), survive_power_loss=False) as embedded:
        list(demo.run_past(connection := EmbeddedConnection(embedded)))
        yield demo, embedded, connection


def test_the_live_demo_opens_on_believable_shifts_and_a_blast_to_approve(live):
    demo, embedded, _ = live
    status = demo.status()
    assert abs(status.now - datetime.now(UTC)) < timedelta(minutes=10)
    shifts = Counter()
    for load in embedded.events(Topic.DECISIONS):
        shifts[(load.occurred_at.timestamp() - 6 * 3600) // (12 * 3600)] += load.tonnes
    assert len(shifts) > 10
    assert 30_000 < max(shifts.values()) < 37_000
    assert status.earnings.tonnes == pytest.approx(shifts.total())
    limits = [e for e in embedded.events(Topic.LIMITS) if e.blast_id == status.blast_to_approve]
    assert {each.status for each in limits} == {"draft"}
    assert list(embedded.events(Topic.REJECTED)) == []


def test_the_live_demo_raises_a_drift_alert_within_its_first_blasts(live):
    demo, embedded, connection = live
    opened_at = demo.mine.blasts_dug
    while not any("drift" in getattr(e, "kind", "") for e in embedded.events(Topic.ALERTS)):
        assert demo.mine.blasts_dug < opened_at + 4
        work_step(demo.mine, connection)


def test_a_paused_demo_moves_only_when_it_is_stepped(live):
    demo, _, connection = live
    start, steps = demo.mine.now, []

    def look():
        steps.append((demo.mine.now - start) / LIVE_STEP)

    demo.run_live(connection, Visitor(demo.pause, look, demo.step, look, look, demo.resume, look))
    assert steps == [0, 1, 1, 2]


def test_a_restarted_demo_goes_on_with_the_next_blast(live):
    demo, embedded, _ = live
    again, connection = Demo(), EmbeddedConnection(embedded)
    list(again.run_past(connection))
    while not again.mine.loads:
        work_step(again.mine, connection)
    assert not again.mine.loads.keys() & demo.mine.loads.keys()
    assert min(load.loaded_at for load in again.mine.loads.values()) > max(
        load.loaded_at for load in demo.mine.loads.values()
    )
    assert list(embedded.events(Topic.REJECTED)) == []


def test_the_tidy_mine_is_dug_exactly_and_priced_on_its_true_grades(tmp_path):
    mine, folder = DemoMine(), SiteFolder(tmp_path)
    mine.write_site(tmp_path)
    with open_embedded(folder, survive_power_loss=False) as embedded:
        list(mine.run_past(SimulatedPit(EmbeddedConnection(embedded)), 2, START))
        tonnes = sum(load.tonnes for load in embedded.events(Topic.DECISIONS))
        limits = [blast.limits for blast in final_blasts(embedded).values()]
    assert tonnes == pytest.approx(2 * 50 * 50 * 10 * 2.6)
    profit = realised_profits(mine, folder.site(), limits)
    assert 0.8 < profit["gradecontrol"] / profit["perfect_knowledge"] < 1


def test_a_taken_port_is_refused_before_anything_is_simulated(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        result = CliRunner().invoke(main, ["demo", "--port", port, "--out", str(tmp_path)])
    assert (result.exit_code, "cannot listen" in result.output) == (2, True)
    assert list(tmp_path.iterdir()) == []
