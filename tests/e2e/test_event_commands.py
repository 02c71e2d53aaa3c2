"""send, tail, rejected and backup, on a site folder."""

import json

import pytest
from click.testing import CliRunner

from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.site import write_site
from gradecontrol_cli.main import main
from gradecontrol_cli.wiring import open_embedded
from tests.support.mine import small_site


def load(name, **changes):
    envelope = {"id": name, "site": "test", "occurred_at": "2026-03-02T08:00:00Z"}
    return envelope | {"type": "truck.loaded", "load_id": name, "tonnes": 200} | changes


class Operator:
    def __init__(self, folder):
        self.folder = folder

    def run(self, *arguments, status=0, stdin=None):
        arguments = [*map(str, arguments), "--site", str(self.folder)]
        result = CliRunner().invoke(main, arguments, input=stdin, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.stderr if status else result.stdout

    def lines(self, *arguments):
        return [json.loads(line) for line in self.run(*arguments).splitlines()]

    def decided(self):
        with open_embedded(SiteFolder(self.folder), ["ingest", "optimizer"]) as embedded:
            embedded.run_until_idle()
        return [decision["load_id"] for decision in self.lines("tail", "decisions", "--history")]


@pytest.fixture
def operator(tmp_path):
    write_site(small_site(), tmp_path / "site")
    return Operator(tmp_path / "site")


def test_lines_an_array_and_one_event_can_be_sent_and_sent_again(operator):
    lines = f"\ufeff{json.dumps(load('a'))}\r\n\r\n{json.dumps(load('b'))}\r\n"
    for text in (lines, json.dumps([load("b"), load("c")]), json.dumps(load("d"), indent=2)):
        operator.run("send", "-", stdin=text)
    assert operator.decided() == ["a", "b", "c", "d"]
    first = operator.lines("tail", "decisions", "loads", "--from-start", "--count", 1)
    assert [event["type"] for event in first] == ["load.located"]


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ("{", "line 2: Invalid JSON"),
        (json.dumps(load("b", tonnes=float("nan"))), "finite"),
        (json.dumps(load("b", schema_version=2)), "line 2: unknown schema_version"),
    ],
)
def test_one_bad_line_stops_the_whole_file(operator, second, words):
    assert words in operator.run("send", "-", stdin=f"{json.dumps(load('a'))}\n{second}", status=2)
    assert operator.decided() == []


def test_a_rejected_event_is_corrected_and_resubmitted_once(operator):
    operator.run("send", "-", stdin=json.dumps(load("a", site="tset")))
    assert operator.decided() == []
    assert "truck.loaded a: the event is for site 'tset'" in operator.run("rejected", "list")

    (first,) = operator.lines("rejected", "list", "--json")
    operator.run("rejected", "resubmit", first["id"])
    assert operator.decided() == []
    assert "resubmitted before" in operator.run("rejected", "resubmit", first["id"], status=2)

    (second,) = operator.lines("rejected", "list", "--json")
    corrected = operator.run("rejected", "show", second["id"]).replace("tset", "test")
    resubmit = ["rejected", "resubmit", second["id"], "--corrected", "-"]
    assert "Invalid JSON" in operator.run(*resubmit, stdin=corrected[:-5], status=2)
    operator.run(*resubmit, stdin=corrected)
    assert operator.decided() == ["a"]
    assert operator.run("rejected", "list") == ""
    assert len(operator.lines("rejected", "list", "--all", "--json")) == 2
    assert "no rejection 'x'" in operator.run("rejected", "show", "x", status=2)


def test_a_backup_of_a_running_site_is_a_site_that_remembers_its_decisions(operator, tmp_path):
    operator.run("send", "-", stdin=json.dumps(load("a")))
    backup = ["backup", str(operator.folder), str(tmp_path / "copy")]
    with open_embedded(SiteFolder(operator.folder), ["ingest", "optimizer"]) as embedded:
        embedded.run_until_idle()
        assert CliRunner().invoke(main, backup).exit_code == 0
    assert "exists already" in CliRunner().invoke(main, backup).output

    restored = Operator(tmp_path / "copy")
    assert len(restored.lines("tail", "decisions", "--history")) == 1
    restored.run("send", "-", stdin=json.dumps([load("a", id="again"), load("b")]))
    assert restored.decided() == ["a", "b"]
