"""Runs the commands of docs/tutorial.md, and then tries the site that they leave."""

import contextlib
import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
import shapely
from click.testing import CliRunner

from gradecontrol.events import decode
from gradecontrol.formats import read_holes, read_outlines, read_table
from gradecontrol.site import read_site
from gradecontrol_cli.main import main

ROOT = Path(__file__).parents[2]


def run(line, status=0):
    result = CliRunner().invoke(
        main, shlex.split(line.removeprefix("gradecontrol ")), catch_exceptions=False
    )
    assert result.exit_code == status, result.output
    return result


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = shutil.copytree(
        ROOT / "examples/tutorial", tmp_path_factory.mktemp("tutorial") / "files"
    )
    blocks = re.findall(
        r"```sh\n(.*?)```", (ROOT / "docs/tutorial.md").read_text("utf-8"), re.DOTALL
    )
    with contextlib.chdir(folder):
        for line in "".join(blocks).splitlines():
            run(line)
    return folder


@pytest.fixture(autouse=True)
def within_a_copy(finished, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(finished, tmp_path / "files"))


def test_the_limits_tile_the_blast_and_follow_the_assays():
    blocks, (blast,) = read_outlines("limits.dxf").features, read_outlines("outline.str").features
    assert (
        shapely.union_all([b.polygon for b in blocks]).symmetric_difference(blast.polygon).area < 1
    )
    assert sum(b.properties["tonnes"] for b in blocks) == pytest.approx(
        95 * 64 * 10 * 2.6, rel=1e-3
    )
    assert [b.properties for b in read_outlines("stakes.csv").features] == [
        b.properties for b in blocks
    ]
    assert Path("plan.pdf").read_bytes().startswith(b"%PDF")

    holes, copper = read_holes("pattern.csv"), read_table("results.csv").grades("Cu", "%")

    def mean_assay(destination):
        ground = shapely.union_all(
            [b.polygon for b in blocks if b.label("destination") == destination]
        )
        return copper[
            shapely.contains_xy(ground, holes.easting, holes.northing) & (copper >= 0)
        ].mean()

    assert mean_assay("waste") < 0.3 < mean_assay("stockpile") < 0.45 < mean_assay("crusher")


def test_the_limits_move_with_the_rock():
    before, after = (
        shapely.union_all([f.polygon for f in read_outlines(name).features]).centroid
        for name in ("limits.dxf", "moved.geojson")
    )
    assert (after.x - before.x, after.y - before.y) == pytest.approx((3, -1.1), abs=0.7)


def test_importing_again_changes_nothing():
    assert (
        "117 of 117 events came before"
        in run("import pit outline.str pattern.csv results.csv").stdout
    )
    run("export pit --out again.geojson")
    assert Path("again.geojson").read_text() == Path("moved.geojson").read_text()


def test_saved_options_serve_the_next_file():
    Path("odd.csv").write_text("Tag,R1\n004501,0.5\n")
    assert "--column" in run("import pit odd.csv", status=2).stderr
    run("import pit odd.csv --column sample_id=Tag --column Cu=R1 --save")
    assert read_site(Path("pit")).files.kinds["assays"].columns["Cu"] == "R1"
    run("import pit odd.csv --events odd.jsonl")
    assert decode(Path("odd.jsonl").read_text()).grades == {"Cu": 0.5}
    assert (
        json.loads(run("check odd.csv --site pit --json").stdout)["columns"]["R1"]["type"]
        == "grade"
    )


def test_check_gives_json_and_names_every_bad_column():
    checked = json.loads(run("check results.csv --json").stdout)
    assert (checked["rows"], checked["counts"]["below_detection"]) == (117, 1)
    assert (checked["columns"]["Cobre"]["missing"], checked["columns"]["Cobre"]["min"]) == (1, 25)
    Path("bad.csv").write_text("Hole,X,Y,Cu\nA,1,2,0.5\nB,l0,2,0.4\nC,3,4,O.3\n")
    errors = run("check bad.csv", status=2).stderr
    assert "row 3, column X" in errors and "row 4, column Cu" in errors


def test_the_page_shows_what_check_prints():
    (shown,) = re.findall(
        r"```text\n(.*?)```", (ROOT / "docs/tutorial.md").read_text("utf-8"), re.S
    )
    assert re.sub(" +\n", "\n", run("check results.csv").stdout).startswith(shown)


def test_results_whose_hole_numbers_fit_two_blasts_ask_for_the_blast():
    rows = [f"B,{n},{413_000 + 8 * (n % 3)},{7_305_000 + 8 * (n // 3)},1245\n" for n in range(9)]
    Path("next.csv").write_text("Blast,Hole,X,Y,Z\n" + "".join(rows))
    Path("numbered.csv").write_text("Hole,Cu\n1,0.5\n")
    assert "with --blast" in run("import pit next.csv numbered.csv", status=2).stderr


def test_what_cannot_be_done_is_said():
    assert "Those that have: 1240-07" in run("export pit 1240-99 --out a.dxf", status=2).stderr
    assert "not 'dwg'" in run("export pit --out a.dwg", status=2).stderr
    Path("early.csv").write_text("Sample,Cu\n9001,0.5\n")
    assert "such as sample 9001" in run("import pit early.csv").stderr
