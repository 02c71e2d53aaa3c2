import csv
import shutil

import openpyxl
import pytest
from click.testing import CliRunner
from pytest import approx

from gradecontrol.formats import write_csv
from gradecontrol.reports.reconciliation_tables import month_sheets
from gradecontrol.site import read_site, write_site
from gradecontrol_cli.main import main
from gradecontrol_cli.simulated_run import claim_folder
from gradecontrol_reconcile import read_month
from tests.support.books import Books, write_model

BLAST = "=A<b>"


@pytest.fixture
def books(tmp_path):
    """March is closed and then restated. The model lacks the eastern 5 m."""
    books = Books(tmp_path, models=write_model(tmp_path, [(0, 15, 0.2, 2.5), (15, 25, 0.6, 2.0)]))
    write_site(books.site, tmp_path)
    estimate = books.estimate(BLAST, [0.1, 0.4, 0.7])
    books.send(estimate, books.limits(estimate, ["waste", "stockpile", "crusher"]))
    books.send(
        books.surveyed(7, 1000, 0.3),
        books.trip("1", 8, "crusher", block=2, blast_id=BLAST),
        books.trip("2", 8, "stockpile", "waste", block=1, blast_id=BLAST),
        books.milled(6, 18, 240, 0.8),
        books.closed(BLAST, 20),
        books.trip("3", 24 * 40, "crusher", stockpile="stockpile"),
    )
    books.send(books.estimate(BLAST, [0.1, 0.4, 0.8], version=2))
    return books


def run(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def records(sheet):
    names, *rows = sheet.values
    return [dict(zip(names, row, strict=True)) for row in rows]


def test_the_monthly_report(books, tmp_path):
    run("report", tmp_path, "--month", "2026-03", "--out", tmp_path)
    page = (tmp_path / "reconciliation-2026-03.html").read_text()
    assert "restated since it closed" in page
    assert "lacks 1,250 t of the ground (16.7%)" in page
    assert "=A&lt;b&gt;" in page
    assert page.count("<img") == 3
    workbook = openpyxl.load_workbook(tmp_path / "reconciliation-2026-03.xlsx")
    (blast,) = records(workbook["By blast"])
    assert (blast["key"], blast["f1_metal"], blast["f2_tonnes"]) == (
        BLAST,
        approx(2250 / 1950),
        0.96,
    )
    assert workbook["By blast"]["D2"].data_type == "s"
    restated = {(r["Period"], r["Figure"]): r for r in records(workbook["Restatements"])}
    assert restated["2026-03", "delivered, grade"]["As closed"] == 0.7
    assert records(workbook["Flagged loads"])[0]["Flags"] == "misrouted"


def test_the_latest_month_is_the_default_and_brings_stock_forward(books, tmp_path):
    claim_folder(tmp_path / "replay", "", fresh=False)
    shutil.copytree(tmp_path / "replay", tmp_path, dirs_exist_ok=True)
    run("report", tmp_path, "--out", tmp_path)
    assert (
        "trucks and dates are simulated" in (tmp_path / "reconciliation-2026-04.html").read_text()
    )
    piles = records(openpyxl.load_workbook(tmp_path / "reconciliation-2026-04.xlsx")["Stockpiles"])
    assert [line["Tonnes"] for line in piles] == [1000, -250, 750]


def test_the_year_to_date_stops_at_the_reports_month(books):
    books.send(books.milled(24 * 40, 24 * 40 + 1, 300, 0.3))
    found = []
    for month in ("2026-03", "2026-04"):
        sheets = month_sheets(books.read(read_month, month))
        (f2,) = (line for line in sheets["Summary"] if line["Factor"].startswith("F2"))
        found.append(f2["Year to date tonnes"])
    assert found == approx([240 / 250, 540 / 500])


def test_any_polygon_by_each_method(books, tmp_path):
    (tmp_path / "cut.wkt").write_text("POLYGON ((10 0, 30 0, 30 10, 10 10, 10 0))")
    run(
        "compare",
        tmp_path,
        tmp_path / "cut.wkt",
        "--floor",
        100,
        "--blast",
        BLAST,
        "--out",
        tmp_path / "t.csv",
    )
    with (tmp_path / "t.csv").open(encoding="utf-8-sig") as file:
        lines = list(csv.DictReader(file))
    found = [
        [float(line[name] or 0) for name in ("coverage", "tonnes", "grade", "f1_grade")]
        for line in lines[:3]
    ]
    direct, indirect, matched = 700 / 1500, 1450 / 3250, 2000 / 3750
    assert found[0] == approx([1, 5000, 0.6, 0])
    assert found[1] == approx([0.75, 3250, direct, matched / direct], abs=1e-5)
    assert found[2] == approx([0.75, 3250, indirect, matched / indirect], abs=1e-5)
    assert [line["destination"] for line in lines[:3]] == ["crusher", "crusher", "stockpile"]
    assert len(lines) == 3 * 5


def test_the_medium_term_model_is_reconciled_beside_its_parent(books, tmp_path):
    holes = [{"X": x, "Y": y, "Z": 105, "cu": 0.36} for x in range(0, 30, 5) for y in (2, 8)]
    write_csv(tmp_path / "holes.csv", holes)
    options = "--blastholes", tmp_path / "holes.csv", "--elevations", 100, 110, "--name", "Q2"
    run("update-model", tmp_path, *options, "--reconcile")
    assert "Grade and tonnage" in (tmp_path / "Q2.html").read_text()
    books.configure(models=read_site(tmp_path).reconciliation.models)
    assert books.total.models["Q2"].f1.metal["cu"] == approx(2250 / (5750 * 0.36))
    assert books.total.models["long"].f1.metal["cu"] == approx(2250 / 1950)
    assert "choose another --name" in run("update-model", tmp_path, *options, status=2)


def test_bad_requests_exit_with_their_cause(books, tmp_path):
    (tmp_path / "loads.csv").write_text("load_id\n1\n")
    for arguments, cause in (
        (["report", "--month", "March"], "such as 2026-03"),
        (["report", "--month", "2020-01"], "from 2026-03 to 2026-04"),
        (["report", "--grade", "au"], "no variable 'au'"),
        (["compare", "--blast", "Z"], "blast 'Z' has no estimate"),
        (["update-model", "--name", "loads"], "is not an earlier update"),
        (["update-model"], "--volume or --elevations"),
        (["update-model", "--name", "../m", "--elevations", 100, 110], "file's name"),
        (["update-model", "--elevations", 100, 110], "within reach"),
    ):
        assert cause in run(arguments[0], tmp_path, *arguments[1:], status=2)
