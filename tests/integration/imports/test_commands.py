"""`init` and `import` as a script runs them, and as somebody at a terminal does."""

import importlib
import shlex
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from gradecontrol.formats import read_outlines, read_table
from gradecontrol.site import read_site, write_site
from gradecontrol_cli.main import main
from tests.support.imports import outline, pattern, results, rows
from tests.support.mine import small_site


def run(line, status=0, typed=None):
    result = CliRunner().invoke(main, shlex.split(line), input=typed, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_site(small_site(), Path("pit"))
    for name, text in {
        "holes": pattern(),
        "edge": outline(),
        "ore": results(0.9),
        "waste": results(0.1),
    }.items():
        Path(f"{name}.csv").write_text(text)


def destinations():
    run("export pit --out limits.geojson")
    return {block.label("destination") for block in read_outlines("limits.geojson").features}


def test_a_terminal_is_asked_a_script_is_warned_and_either_can_undo(monkeypatch):
    module = importlib.import_module("gradecontrol_cli.commands.import")
    assert "blast N1 is new: area 1,280" in run("import pit holes.csv edge.csv --dry-run")
    assert not Path("pit/store.sqlite").exists()
    with monkeypatch.context() as terminal:
        terminal.setattr(module, "_at_a_terminal", lambda: True)
        assert "?" not in run("import pit holes.csv edge.csv") + run("import pit ore.csv")
        asked = run("import pit waste.csv", status=1, typed="n\n")
    assert "assays of 20 holes overwritten, such as hole 1: cu 0.9 to 0.1" in asked
    assert "the released limits of blast N1, version 2, may move" in asked
    assert destinations() == {"crusher"}

    warned = run("import pit waste.csv")
    assert "overwritten" in warned and destinations() == {"waste"}
    run(warned.splitlines()[-1].removeprefix("To take it back: gradecontrol "))
    assert destinations() == {"crusher"}
    assert ", undone " in run("import pit --list").splitlines()[0]

    run("export pit --bench 60 --out bench.parquet")
    assert read_table("bench.parquet").numbers("tonnes").sum() == pytest.approx(1280 * 26)
    assert "no import 'x'" in run("import pit --undo x", status=2)


def past(names, grade):
    random = np.random.default_rng(0)
    lines = [
        rows("", lambda n, x, y, z=z: f"{z}-{n},{x},{y},{z},{grade * random.lognormal(0, 0.4):.3f}")
        for z in (90, 102)
    ]
    Path("past.csv").write_text(names + "".join(lines))


def test_init_takes_gold_in_grams_and_says_so():
    past("Hole,X,Y,Z,Au", 1.2)
    assert "Grades are Au in g/t" in run("init past.csv --grade Au --cutoffs 0.6 --out gold")
    assert read_site(Path("gold")).variables["Au"].unit == "g/t"


def test_init_asks_for_the_unit_of_a_grade_that_is_absurd_in_the_usual_one():
    past("Hole,X,Y,Z,Au", 900)
    assert "--column-unit 'Au=UNIT'" in run("init past.csv --grade Au --cutoffs 500 --out gold", 2)


def test_a_first_site_puts_floors_a_bench_below_collars(monkeypatch):
    past("Hole,X,Y,Collar Z,Cu", 0.4)
    made, module = [], importlib.import_module("gradecontrol_cli.commands.init")
    monkeypatch.setattr(module, "describe", made.append)
    run("init past.csv --grade Cu --cutoffs 0.3 --out copper")
    assert set(made[0].benches.floors) == {78, 90}
    assert "no rock's is 165" in run(
        "init past.csv --grade Cu --cutoffs 0.3 --density 165 --out x", 2
    )
