"""Runs the examples of the pages on the daily work, the API and economics, as they are written."""

import json
import re
import shlex
import shutil
from pathlib import Path

import httpx
import pytest
import tomlkit
from click.testing import CliRunner

from gradecontrol.runtime.folder import SiteFolder
from gradecontrol_cli.main import main
from gradecontrol_cli.wiring import SERVICES, open_embedded
from gradecontrol_gateway import Tokens, create_app, serve_http
from gradecontrol_gateway.api.backend import Backend

ROOT = Path(__file__).parents[2]
INIT = "gradecontrol init past_holes.csv --grade Cu --cutoffs 0.3,0.45 --out pit"


def examples(page):
    """Each block's language and text, in order."""
    return re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)


def commands(block):
    return re.split(r"\n(?=\w)", block.replace("\\\n", "").strip())


def run(command, status=0):
    result = CliRunner().invoke(main, shlex.split(command)[1:], catch_exceptions=False)
    assert result.exit_code == status, f"{command}\n{result.output}"
    return " ".join(result.output.split())


def edit_site(block, *, whole_sections):
    path = Path("pit/site.toml")
    site = tomlkit.parse(path.read_text("utf-8")).unwrap()
    for name, section in tomlkit.parse(block).unwrap().items():
        site[name] = section if whole_sections else site[name] | section
    path.write_text(tomlkit.dumps(site), "utf-8")


@pytest.fixture(scope="module")
def initialised(tmp_path_factory):
    folder = shutil.copytree(
        ROOT / "examples/tutorial", tmp_path_factory.mktemp("manual") / "files"
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        run(INIT)
    return folder


@pytest.fixture(autouse=True)
def within_a_copy(initialised, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(initialised, tmp_path / "files"))


@pytest.fixture
def one_app(monkeypatch):
    """Building the routes takes most of a command's time, and they are the same for each."""
    apps = []

    def create_once(host, **options):
        if not apps:
            apps.append(create_app(host, **options))
        apps[0].state.backend = Backend(host, Tokens(), list, **options)
        return apps[0]

    monkeypatch.setattr("gradecontrol_cli.gateway_client.create_app", create_once)


@pytest.mark.usefixtures("one_app")
def test_the_daily_work():
    (_, first), *blocks = examples("daily-work.md")
    assert first.strip() == INIT
    said = []
    for language, block in blocks:
        if language == "toml":
            edit_site(block, whole_sections=False)
        else:
            said += [(command, run(command)) for command in commands(block)]

    def output(words, turn=0):
        return [text for command, text in said if words in command][turn]

    assert re.search(r"\b18 004518 .*missing", output("assay list"))
    assert "sample O04518" in output("assay waiting") and "009102" in output("assay waiting")
    assert "Limits to approve" in output("todo")
    assert "No assay: hole 40." in output("blast approve")
    assert "costs" in output("blast edit") and "Trucks now follow" in output("blast edit")
    assert "moved with the rock" in output("blast approve", 1)
    assert re.findall(r"\bL\d+", output("--truck")) == ["L500", "L494", "L488", "L482", "L476"]
    assert "closed: liner change" in output("destination list")
    assert Path("reconciliation-2026-03.xlsx").exists()
    assert "cannot be closed" in run("gradecontrol blast close pit 1240-07", status=2)
    assert "hold" not in run("gradecontrol loads pit --last 504")


def test_the_api():
    run("gradecontrol import pit outline.str pattern.csv results.csv")
    replies = []
    with (
        open_embedded(SiteFolder(Path("pit")), SERVICES) as embedded,
        embedded.running(),
        serve_http(embedded, port=0) as url,
    ):
        for command in (c for _, block in examples("api.md") for c in commands(block)):
            if command.startswith("curl"):
                replies.append(curl(command.replace("http://127.0.0.1:8000", url)))
            else:
                run(command)
        assert httpx.get(f"{url}/api/v1/rejected").json()["items"] == []
        holes = run(f"gradecontrol assay list {url} 1240-07")
        assert "18 004518 0.52 % Cu" in holes
        assert "O04518" in run("gradecontrol assay waiting pit"), "a served folder can be read too"
    assert not replies[1].json()["held"]
    assert "event: change" in replies[-1].text


def curl(command):
    """What curl would send, for the options that the page uses."""
    words, headers, fields, body = iter(shlex.split(command)[1:]), {}, [], None
    for word in words:
        if word == "-H":
            headers.update([next(words).split(": ")])
        elif word == "-d":
            body = next(words)
        elif word == "-F":
            name, value = next(words).split("=", 1)
            is_file = value.startswith("@")
            content = (value[1:], Path(value[1:]).read_bytes()) if is_file else (None, value)
            fields.append((name, content))
        elif word != "-N":
            url = word
    method = "POST" if body or fields else "GET"
    patient = url + "?wait=30" * url.endswith("/loads")
    reply = httpx.request(method, patient, headers=headers, content=body, files=fields, timeout=60)
    assert reply.is_success, reply.text
    return reply


def test_economics():
    (_, checks), *sections, (_, program) = examples("economics.md")
    sent_to = []
    for _, section in sections:
        edit_site(section, whole_sections=True)
        verdict = [run(f"{command} --json") for command in commands(checks)][-1]
        sent_to.append(json.loads(verdict)["destination"])
    # As oxide at 0.5%, the mill would earn 11.6 USD a tonne, and cost 14.5 more than the dump.
    assert sent_to == ["crusher", "leach", "waste", "leach"]
    names = {}
    exec(program, names)
    assert names["worth"].profit[2].tolist() == pytest.approx([0.35 - 0.375, 0.6 - 0.375])
