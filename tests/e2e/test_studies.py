import json

import pytest
from click.testing import CliRunner

from gradecontrol.events import Topic
from gradecontrol.formats import write_csv
from gradecontrol.geostats import Samples
from gradecontrol.rough_mine.mine import START
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.simulator import EmbeddedConnection, SimulatedPit
from gradecontrol.simulator.demo import DemoMine
from gradecontrol_cli.main import main
from gradecontrol_cli.wiring import SERVICES, open_embedded


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def study(*arguments):
    result = run("study", *arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.fixture(scope="module")
def holes(tmp_path_factory):
    samples = Samples.joined(*(DemoMine().holes(number) for number in (0, 1, 6, 7)))
    path = tmp_path_factory.mktemp("studies") / "<b>holes.csv"
    write_csv(
        path, dict(zip("XYZ", samples.coordinates.T, strict=True)) | {"Cu": samples.column("Cu")}
    )
    return path


def test_the_analytic_size_is_printed_as_json():
    assert study("smu-analytic", "--range", 200, "--bench", 25, "--gamma-bar", 0.3)[
        "side"
    ] == pytest.approx(75.5, abs=0.25)


@pytest.mark.parametrize(
    ("arguments", "table", "rows"),
    [
        (["smu", "--cutoff", 0.35, "--trials", 1, "--drillhole-spacing", 20], "summary", 3),
        (["classify", "--realisations", 20], "inventory", 24),
        (["compare", "--cutoffs", "0.3,0.45", "--repeats", 2], "summary", 9),
        (
            [
                "compare",
                "--cutoffs",
                "0.3",
                "--repeats",
                2,
                "--against",
                "simulated",
                "--method",
                "simulation",
            ],
            "factors",
            4,
        ),
    ],
)
def test_each_study_writes_a_report_and_its_tables(holes, tmp_path, arguments, table, rows):
    assert len(study(*arguments, holes, "--grade", "Cu", "--out", tmp_path)[table]) == rows
    assert len((tmp_path / f"{table}.csv").read_text().splitlines()) == rows + 1
    page = (tmp_path / "report.html").read_text()
    assert "data:image/png" in page
    assert "&lt;b&gt;holes.csv" in page


def test_the_smu_is_calibrated_to_what_the_site_hauled(holes, tmp_path):
    (folder := tmp_path / "site").mkdir()
    DemoMine().write_site(folder)
    with open_embedded(SiteFolder(folder), SERVICES, survive_power_loss=False) as embedded:
        list(DemoMine().run_past(SimulatedPit(EmbeddedConnection(embedded)), 2, START))
        loads = list(embedded.events(Topic.DECISIONS))
    ore = sum(load.tonnes for load in loads if load.destination != "waste")
    found = study(
        "smu", holes, "--site", tmp_path / "site", "--production", "--out", tmp_path / "smu"
    )
    smallest = found["curves"][0]
    assert smallest["production_tonnes"] == pytest.approx(ore, rel=1e-4)
    assert smallest["tonnes"] == pytest.approx(ore, rel=0.2)


def test_scattered_holes_are_refused_as_a_reference(holes, tmp_path):
    result = run(
        "study", "smu", holes, "--grade", "Cu", "--cutoff", 0.3, "--exhaustive", "--out", tmp_path
    )
    assert result.exit_code == 2
    assert "holes.csv: a reference must be one bench of square cells" in result.output
