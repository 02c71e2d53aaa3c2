"""Runs the commands of docs/tutorial-flitches.md, and holds its results to the simulated lode."""

import math
import re
import shlex
import shutil
from pathlib import Path

import pytest
import shapely
from click.testing import CliRunner

from gradecontrol.formats import read_outlines, read_table
from gradecontrol_cli.main import main

ROOT = Path(__file__).parents[2]


def ore_easting(name, flitch):
    blocks = [b for b in read_outlines(name).features if b.properties["flitch"] == flitch]
    ore = [block.polygon for block in blocks if block.label("destination") == "crusher"]
    return shapely.union_all(ore).centroid.x - 412_000


def test_rc_files_give_limits_that_follow_the_lode_and_the_throw(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples/flitches", tmp_path / "files"))
    page = (ROOT / "docs/tutorial-flitches.md").read_text("utf-8")
    for line in "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).splitlines():
        result = CliRunner().invoke(main, shlex.split(line)[1:], catch_exceptions=False)
        assert result.exit_code == 0, result.output

    offset = 2.5 / math.tan(math.radians(25))
    before, after = (
        [ore_easting(f"{name}.geojson", n) for n in (1, 2)] for name in ("limits", "moved")
    )
    assert before == pytest.approx([32 - offset, 32 + offset], abs=2.5)
    assert 2 < after[0] - before[0] < after[1] - before[1] < 8
    assert read_table("model.parquet").numbers("tonnes").sum() == pytest.approx(
        64 * 40 * 26, rel=1e-3
    )
