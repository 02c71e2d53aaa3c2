"""The commands that users' scripts rely on, and the files and keys that they give."""

import csv
import json
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

from gradecontrol_cli.main import main

GRADE = "--grade Cu --cutoffs 0.3,0.45"


def run(line, status=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def columns(path):
    with Path(path).open(encoding="utf-8-sig") as file:
        return set(next(csv.reader(file)))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    places = [(x, y) for x in range(0, 64, 8) for y in range(0, 64, 8)]
    rows = [f"{x},{y},105,{0.1 + x / 100 + x * y % 7 / 100:.3f}" for x, y in places]
    Path("holes.csv").write_text("\n".join(["x,y,z,Cu", *rows]))
    Path("values.csv").write_text(
        "\n".join(["x,y,waste,crusher", *(f"{x},{y},0,{x - 30}" for x, y in places)])
    )


def test_init_writes_a_site_with_three_destinations():
    run(f"init holes.csv {GRADE} --bench-height 10 --out site")
    text = Path("site/site.toml").read_text()
    assert "Cu" in tomllib.loads(text)["variables"]
    assert all(name in text for name in ("waste", "stockpile", "crusher"))


def test_replay_writes_limits_loads_and_factors():
    model = "--long-term holes.csv --long-term-grade Cu"
    run(f"replay holes.csv {GRADE} --bench-height 10 --out out {model}")
    for feature in json.loads(Path("out/limits.geojson").read_text())["features"]:
        assert feature["properties"].keys() >= {
            *("blast_id", "bench", "destination", "tonnes", "grade")
        }
    assert columns("out/loads.csv") >= {"load_id", "blast_id", "destination", "tonnes"}
    factors = {"f1_tonnes", "f1_grade", "f1_metal"}
    assert columns("out/reconciliation.csv") >= {"scope", "key", *factors}
    assert json.loads(Path("out/summary.json").read_text())


def test_estimate_and_limits_write_their_columns():
    run("estimate holes.csv --grade Cu --at holes.csv --out points.csv")
    assert columns("points.csv") >= {"mean", "p10", "p90"}
    run("limits values.csv --width 2 --out limits.csv")
    assert columns("limits.csv") >= {"x", "y", "destination"}


def test_check_and_the_analytic_study_print_their_keys():
    report = json.loads(run("check holes.csv --json").stdout)
    assert (report["rows"], report["columns"]["x"]["max"]) == (64, 56)
    assert "warnings" in report
    assert report["columns"]["Cu"].keys() >= {"missing", "min", "max"}
    study = "study smu-analytic --range 200 --bench 25 --gamma-bar 0.3 --json"
    assert json.loads(run(study).stdout)["side"] == pytest.approx(75.3, abs=0.1)


def test_bad_input_exits_with_two_and_names_the_file():
    assert "holes.csv" in run("init holes.csv --grade Zn --cutoffs 0.3 --out s", status=2).output
