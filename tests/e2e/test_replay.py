import csv
import json
import random
import shutil
import sqlite3
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import closing

import pytest
import shapely
from click.testing import CliRunner

from gradecontrol.events import BlastEstimated, Topic
from gradecontrol.runtime import read_log
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.site import read_site
from gradecontrol_cli.main import main
from gradecontrol_cli.simulated_run import claim_folder

pytestmark = pytest.mark.slow

OUTPUTS = ("limits.geojson", "loads.csv", "reconciliation.csv", "summary.json")


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def run(*arguments):
    return CliRunner().invoke(
        main, [str(argument) for argument in arguments], catch_exceptions=False
    )


@pytest.fixture(scope="module")
def holes(data, tmp_path_factory):
    """Two benches of Bingham where ore meets waste, and two stray holes."""
    rows = [
        row
        for row in rows_of(data / "bingham" / "blastholes.csv")
        if 390 < float(row["RL"]) < 490
        and (
            2150 < float(row["EAST"]) < 2500
            or (float(row["RL"]) > 440 and float(row["EAST"]) < 200)
        )
    ]
    path = tmp_path_factory.mktemp("holes") / "holes.csv"
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return path


@pytest.fixture(scope="module")
def replay(holes, data):
    model = ["--long-term", data / "bingham" / "blocks.csv", "--long-term-grade", "cu_50"]
    return ["replay", holes, "--grade", "PL_CU", "--cutoffs", "0.3,0.45", "--units", "ft", *model]


@pytest.fixture(scope="module")
def out(replay, tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay")
    result = run(*replay, "--out", folder)
    assert result.exit_code == 0, result.output
    return folder


def estimates(out):
    with closing(SiteFolder(out).store()) as store:
        return {
            e.blast_id: e for e in read_log(store, Topic.ESTIMATES) if isinstance(e, BlastEstimated)
        }


def test_tonnes_and_metal_balance_from_blocks_to_dig_blocks_to_loads(out):
    blocks, dig_blocks, loads = (defaultdict(complex) for _ in range(3))
    for blast_id, estimate in estimates(out).items():
        for tonnes, grade in zip(
            estimate.blocks.tonnes, estimate.blocks.grade["PL_CU"], strict=True
        ):
            blocks[blast_id] += tonnes * complex(1, grade)
        volume = estimate.blast.polygon.area * 50 * 0.3048**3
        assert blocks[blast_id].real == pytest.approx(volume * 2.6, rel=1e-4)
    for feature in json.loads((out / "limits.geojson").read_text())["features"]:
        block = feature["properties"]
        dig_blocks[block["blast_id"], block["destination"]] += block["tonnes"] * complex(
            1, block["grade"]
        )
    for load in rows_of(out / "loads.csv"):
        loads[load["blast_id"], load["destination"]] += float(load["tonnes"]) * complex(
            1, float(load["grade"])
        )

    assert {destination for _, destination in loads} == {"waste", "stockpile", "crusher", "hold"}
    assert loads == pytest.approx(dig_blocks, rel=1e-4)
    for blast_id, content in blocks.items():
        assert sum(v for (blast, _), v in dig_blocks.items() if blast == blast_id) == pytest.approx(
            content, rel=1e-4
        )


def test_dig_blocks_tile_each_blast(out):
    features = json.loads((out / "limits.geojson").read_text())["features"]
    for blast_id, estimate in estimates(out).items():
        polygons = [
            shapely.geometry.shape(f["geometry"])
            for f in features
            if f["properties"]["blast_id"] == blast_id
        ]
        outline = estimate.blast.polygon
        assert shapely.is_valid(polygons).all()
        assert shapely.area(polygons).sum() == pytest.approx(outline.area, rel=1e-4)
        assert shapely.union_all(polygons).symmetric_difference(outline).area < 1e-4 * outline.area


def test_every_output_is_there_and_the_estimate_honours_the_assays(out, holes):
    summary = json.loads((out / "summary.json").read_text())
    assert summary["rejected"] == []
    assert [path.name for path in sorted(out.glob("*.png"))] == ["bench_390.png", "bench_440.png"]
    assays = [float(row["PL_CU"]) for row in rows_of(holes) if row["PL_CU"]]
    metal = sum(d["tonnes"] * d["grade"] for d in summary["destinations"].values())
    assert metal / summary["tonnes"] == pytest.approx(sum(assays) / len(assays), rel=0.03)
    factors = {(row["scope"], row["key"]): row for row in rows_of(out / "reconciliation.csv")}
    assert {("bench", "390"), ("bench", "440"), ("blast", "390-01")} <= factors.keys()
    total = factors["total", "total"]
    assert float(total["f1_metal"]) == pytest.approx(
        float(total["f1_tonnes"]) * float(total["f1_grade"]), rel=1e-3
    )


def logged(folder):
    try:
        with closing(
            sqlite3.connect(f"file:{folder / 'store.sqlite'}?mode=ro", uri=True)
        ) as database:
            return database.execute("SELECT coalesce(max(position), 0) FROM outbox").fetchone()[0]
    except sqlite3.OperationalError:
        return 0


def test_a_run_that_is_killed_again_and_again_ends_the_same(replay, out, tmp_path_factory):
    folder = tmp_path_factory.mktemp("killed")
    command = [sys.executable, "-m", "gradecontrol_cli", *map(str, replay), "--out", str(folder)]
    chance = random.Random(4)
    for share in (0.03, chance.uniform(0.1, 0.4), chance.uniform(0.5, 0.8)):
        with subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as process:
            while logged(folder) < share * logged(out):
                assert process.poll() is None
                time.sleep(0.01)
            time.sleep(chance.uniform(0, 0.05))
            process.kill()
        assert not (folder / "summary.json").exists()
    assert run(*replay, "--out", folder).exit_code == 0
    for name in OUTPUTS:
        assert (folder / name).read_text() == (out / name).read_text(), name


def test_a_folder_is_not_mixed_up_with_another_run_or_a_real_site(replay, out, holes, tmp_path):
    other = run(*replay, "--out", out, "--payload", "100")
    assert (other.exit_code, "--fresh" in other.output) == (2, True)

    made = run(
        "init", holes, "--grade", "PL_CU", "--cutoffs", "0.3", "--units", "ft", "--out", tmp_path
    )
    assert made.exit_code == 0
    site = read_site(tmp_path)
    assert (site.bench_height, site.economics.names) == (50, ("waste", "crusher"))
    real = run(*replay, "--out", tmp_path, "--fresh")
    assert (real.exit_code, "is a site folder" in real.output) == (2, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--grade", "Au", "--cutoffs", "0.3"], "Au"),
        (["--grade", "PL_CU", "--cutoffs", "low"], "--cutoffs 'low'"),
        (["--grade", "PL_CU", "--cutoffs", "0.45,0.3", "--units", "ft"], "cutoff"),
        (["--grade", "lookup_domain", "--cutoffs", "0.3"], "not in %"),
    ],
)
def test_bad_input_exits_with_2_and_the_cause(holes, tmp_path, options, message):
    result = run("init", holes, *options, "--out", tmp_path / "site")
    assert result.exit_code == 2
    assert message in result.output
    assert not (tmp_path / "site").exists()


def test_a_fresh_start_leaves_no_result_of_the_run_before(out, tmp_path):
    shutil.copytree(out, tmp_path, dirs_exist_ok=True)
    (tmp_path / "notes.csv").write_text("mine")
    claim_folder(tmp_path, "another run", fresh=True)
    assert not [name for name in OUTPUTS if (tmp_path / name).exists()]
    assert (tmp_path / "notes.csv").read_text() == "mine"
