import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner

from gradecontrol.formats.interval_files import composited, read_intervals
from gradecontrol.site import read_site
from gradecontrol_cli.main import main

POLE = np.array([np.sin(np.radians(27)), 0, np.cos(np.radians(27))])
DOWN = np.array([-0.5, 0, -np.sqrt(0.75)])


@pytest.fixture
def folder(tmp_path):
    """Simulated layers that dip 27 degrees east, drilled at 60 degrees west, by the metre."""
    random = np.random.default_rng(0)
    layers = random.normal(size=40)
    collars = [(f"RC{i}{j}", 10.0 * i, 10.0 * j, 120.0) for i in range(6) for j in range(5)]
    rows = []
    for name, *collar in collars:
        for top in range(23):
            across = (collar + (top + 0.5) * DOWN) @ POLE
            score = np.interp(across, np.linspace(70, 190, 40), layers) + random.normal(0, 0.3)
            rows.append((name, top, top + 1, round(np.exp(score), 3)))
    tops = pl.DataFrame(collars, ["hole_id", "x", "y", "z"], orient="row")
    tops = tops.with_columns(azimuth=270, dip=-60)
    assays = pl.DataFrame(rows, ["hole_id", "from", "to", "Au_ppm"], orient="row")
    tops.write_csv(tmp_path / "collars.csv")
    assays.write_csv(tmp_path / "assays.csv")
    assays.join(tops, on="hole_id").write_csv(tmp_path / "joined.csv")
    return tmp_path


def run(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def test_init_and_fit_find_the_dip_of_lodes_from_rc_files(folder):
    run(
        "init", folder / "assays.csv", "--collars", folder / "collars.csv", "--grade", "Au_ppm",
        "--cutoffs", "1", "--bench-height", "10", "--flitches", "4", "--out", folder / "site",
    )  # fmt: skip
    site = read_site(folder / "site")
    assert (site.flitches, site.bench_height, site.estimation.block_size) == (4, 10, 5)
    stretches, axes = np.linalg.eigh(site.model.of("Au_ppm").variogram.search_metric)
    assert np.degrees(np.arccos(abs(axes[:, -1] @ POLE))) < 5
    assert stretches[-1] > 3
    said = run("fit", folder / "joined.csv", "--site", folder / "site", "--folds", "0")
    assert "already has this model" in said


def test_one_table_and_two_give_the_same_composites_with_the_metal_of_the_intervals(folder):
    apart, _ = read_intervals(folder / "assays.csv", ["Au_ppm"], collars=folder / "collars.csv")
    joined, _ = read_intervals(folder / "joined.csv", ["Au_ppm"])
    first, second = composited(apart, 2.5), composited(joined, 2.5)
    assert first.coordinates == pytest.approx(second.coordinates)
    assert first.coordinates[0] == pytest.approx([0, 0, 120] + DOWN * 1.25 / np.sqrt(0.75))
    metal = first.grades["Au_ppm"] @ np.diff(first.depths).ravel()
    assert metal == pytest.approx(apart.grades["Au_ppm"].sum())
