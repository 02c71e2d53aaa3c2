import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner

from benchmarks import accuracy
from gradecontrol.geostats import Variogram
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.runtime.site_watch import SiteWatch
from gradecontrol.site import read_site, write_site
from gradecontrol_cli.main import main
from tests.support.deposit import lognormal, scattered
from tests.support.mine import small_site

ESTIMATE = "estimate holes.csv --at points.csv --out out.csv"


def run(line, *more, status=0):
    result = CliRunner().invoke(main, [*line.split(), *map(str, more)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return " ".join(result.output.split())


@pytest.fixture(autouse=True)
def holes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    points = scattered(90, 150)
    cu = lognormal(points, Variogram.isotropic(80, sill=0.9, nugget=0.1)).column("cu")
    rock = np.where(points[:, 0] < 75, "<b>ox", "fresh")
    table = pl.DataFrame(
        {"EAST": points[:, 0], "NORTH": points[:, 1], "cu": cu, "au": 3 * cu, "Rock": rock}
    )
    table.write_csv("holes.csv")
    table[::-9].select(X="EAST", Y="NORTH").write_csv("points.csv")
    return table


def test_estimate_writes_a_row_for_each_point_in_order(holes):
    said = run(ESTIMATE, "--grade", "cu", "--grade", "au", "--domain", "Rock")
    assert "each point takes the nearest sample's domain" in said
    out = pl.read_csv("out.csv")
    assert out["x"].to_list() == pytest.approx(holes["EAST"][::-9].to_list())
    assert ((out["p10"] < out["mean"]) & (out["mean"] < out["p90"])).all()
    assert np.corrcoef(out["mean"], holes["cu"][::-9])[0, 1] > 0.9
    assert out["au_mean"].to_numpy() == pytest.approx(3 * out["mean"].to_numpy(), rel=0.05)


def test_a_cap_is_applied_and_reported(holes):
    assert "capped at 0.3" in run(ESTIMATE, "--grade", "cu", "--method", "nn", "--cap", "0.3")
    capped = np.minimum(holes["cu"][::-9].to_numpy(), 0.3)
    assert pl.read_csv("out.csv")["mean"].to_numpy() == pytest.approx(capped, rel=1e-5)


def test_an_extreme_assay_among_too_few_to_cap_is_pointed_out(holes):
    holes[:8].with_columns(cu=pl.Series([1e4, *holes["cu"][1:8]])).write_csv("holes.csv")
    assert "one assay of 10000 holds nearly all the metal" in run(ESTIMATE, "--grade", "cu")
    assert "nearly all" not in run(ESTIMATE, "--grade", "au")
    assert "--folds needs at least 2" in run("fit holes.csv --grade cu --folds 1", status=2)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--grade zn", "holes.csv"),
        ("", "Missing option '--grade'"),
        ("--grade cu --cap high", "--cap needs a number"),
        ("--grade cu --method ok --search 30", "RADIUS,MIN,MAX"),
        ("--grade cu --error-variance grab=0.2", "no sample has the type 'grab'"),
        ("--grade cu --indirect au", "give another --method"),
        ("--grade cu --model points.csv", "points.csv: Invalid JSON"),
        ("--grade cu --method idw --bench-height nan", "height above 0"),
        ("--grade cu --out holes.csv", "is an input"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, cause):
    assert cause in run(f"{ESTIMATE} {options}", status=2)


def test_fit_writes_a_report_and_the_model_that_estimate_would_fit(tmp_path):
    run("fit holes.csv --grade cu --domain Rock --out fit")
    page = (tmp_path / "fit/report.html").read_text()
    assert page.count("data:image/png") == 4
    assert "cu: domain &lt;b&gt;ox" in page
    assert pl.read_csv("fit/variograms.csv")["direction"].n_unique() >= 4
    assert pl.read_csv("fit/cross_validation.csv").height == 90
    run(ESTIMATE, "--grade", "cu", "--domain", "Rock")
    fitted = (tmp_path / "out.csv").read_text()
    run(ESTIMATE, "--grade", "cu", "--domain", "Rock", "--model", "fit/model.json")
    assert (tmp_path / "out.csv").read_text() == fitted


def test_a_refit_reaches_a_running_site_and_changes_only_its_model(tmp_path):
    before, folder, submitted = small_site(), tmp_path / "pit", []
    write_site(before, folder)
    watch = SiteWatch(SiteFolder(folder), submitted.extend)
    assert "previous model" in run("fit holes.csv --site pit --dry-run")
    assert read_site(folder) == before

    run("fit holes.csv --site pit --folds 0")
    watch.step()
    (configured,) = submitted
    assert configured.settings.model != before.model
    assert configured.settings.model_copy(update={"model": before.model}) == before
    assert read_site(folder / "fit/previous-site.toml") == before
    assert "by simulation" in run(ESTIMATE, "--site", "pit")
    assert "--column cu=au" in run(ESTIMATE, "--site", "pit", "--grade", "au", status=2)


def test_wolfpass_composites_conserve_metal(data):
    collars, surveys, assays = (
        data / f"wolfpass/Wolfpass_{n}.csv" for n in ("collar", "survey", "WP_assay")
    )
    numbers = pl.col("FROM", "TO", "CU_pct", "DENSITY").cast(float, strict=False)
    clean = pl.read_csv(assays, infer_schema=False).with_columns(numbers)
    clean = clean.filter(pl.col("CU_pct") >= 0, pl.col("DENSITY") > 0)
    clean.write_csv("assays.csv")
    run(
        "composite --assays assays.csv --grade CU_pct --bench-height 10 --out c.csv",
        "--collars",
        collars,
        "--surveys",
        surveys,
    )
    made = pl.read_csv("c.csv")
    metal = ((clean["TO"] - clean["FROM"]) * clean["CU_pct"] * clean["DENSITY"]).sum()
    assert (made["CU_pct"] * made["CU_pct_length"] * made["density"]).sum() == pytest.approx(
        metal, rel=1e-7
    )

    made[:3].write_csv("points.csv")
    run(
        "estimate c.csv --grade CU_pct --at points.csv --out out.csv --method idw",
        "--indirect",
        "CU_pct_ld",
    )
    assert pl.read_csv("out.csv")["mean"].to_list() == pytest.approx(
        made["CU_pct"][:3].to_list(), rel=1e-5
    )


def test_the_default_method_beats_inverse_distance_on_held_out_bingham_holes(data):
    holes = pl.read_csv(data / "bingham/blastholes.csv", infer_schema_length=None).drop_nulls(
        "PL_CU"
    )
    held = np.random.default_rng(0).permutation(holes.height) % 5 == 0
    holes.filter(~held).write_csv("holes.csv")
    holes.filter(held).drop("PL_CU").write_csv("points.csv")
    run(ESTIMATE, "--grade", "PL_CU")
    out, assays = pl.read_csv("out.csv"), holes["PL_CU"].to_numpy()
    places = accuracy.benches_apart(holes.select("EAST", "NORTH", "RL").to_numpy())
    rival = accuracy.inverse_distance_cubed(places[~held], assays[~held], places[held])
    ours, theirs = (np.abs(found - assays[held]) for found in (out["mean"].to_numpy(), rival))
    assert np.mean(ours**2) < np.mean(theirs**2)
    assert ours.mean() < theirs.mean()
    p10, p90 = out.select("p10", "p90").to_numpy().T
    assert np.mean((p10 <= assays[held]) & (assays[held] <= p90)) == pytest.approx(0.8, abs=0.03)
