import socket

import httpx
import psutil
import pytest
from click.testing import CliRunner

from gradecontrol.events import Topic
from gradecontrol.runtime import read_log
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.site import write_site
from gradecontrol_cli.main import main
from tests.support.gateway import PATIENCE, as_json, eventually, serve_command
from tests.support.mine import Mine, small_site


@pytest.fixture
def site(tmp_path):
    folder = tmp_path / "site"
    folder.mkdir()
    write_site(small_site(), folder)
    return folder


def is_working(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
def test_what_was_acknowledged_survives_a_kill_and_the_drop_folder_is_read(site, tmp_path):
    design = Mine(tmp_path, []).designed()
    with serve_command(site) as (process, url):
        httpx.post(
            f"{url}/api/v1/events", json=as_json(design), timeout=PATIENCE
        ).raise_for_status()
        job_processes = psutil.Process(process.pid).children()
        process.kill()
    assert job_processes
    eventually(lambda: not any(map(is_working, job_processes)))
    assert design in read_log(SiteFolder(site).store(), Topic.GEOLOGY)

    (site / "drop" / "results.csv").write_text("hole_id,cu\nA-0-0,0.5\n")
    with serve_command(site) as (process, url), httpx.Client(base_url=url, timeout=PATIENCE) as web:
        eventually(lambda: web.get("api/v1/blasts/A").json().get("assayed_holes") == 1)
        assert web.get("healthz").json() == {"status": "ok", "problems": []}
        assert 'gradecontrol_events_total{service="gateway"' in web.get("metrics").text
        with web.stream("GET", "api/v1/live"):
            process.terminate()
            assert process.wait(PATIENCE) == 0


def test_a_taken_port_and_an_open_address_are_refused_with_the_cause(site, monkeypatch):
    monkeypatch.setattr("gradecontrol_cli.commands.serve.configure_logging", lambda: None)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        result = CliRunner().invoke(main, ["serve", str(site), "--port", port])
    assert (result.exit_code, "cannot listen on 127.0.0.1" in result.output) == (2, True)
    result = CliRunner().invoke(main, ["serve", str(site), "--port", "0", "--allow-host", "a.test"])
    assert (result.exit_code, "needs tokens" in result.output) == (2, True)
