"""Known values of real files. The data's own README gives each source and licence."""

import csv
from datetime import UTC

import numpy as np
import pytest

from gradecontrol.errors import InputError
from gradecontrol.formats import (
    ReadOptions,
    inspect_file,
    read_block_model,
    read_drillholes,
    read_holes,
    read_outlines,
    read_table,
)
from gradecontrol.formats.laboratory import results_in
from gradecontrol.formats.production import cycles_in


@pytest.mark.parametrize(
    ("path", "kind", "rows"),
    [
        ("andina/muestras.dat", "points", 2376),
        ("babbitt/assay_BABBITT.csv", "assays", 35616),
        ("babbitt/collar_BABBITT.csv", "pattern", 399),
        ("babbitt/survey_BABBITT.csv", "surveys", 2628),
        ("bingham/blastholes.csv", "pattern", 10294),
        ("bingham/blocks.csv", "points", 7826),
        ("diglimits/a.csv", "points", 900),
        ("diglimits/best.csv", "table", 8),
        ("lab_results/An1-Core.csv", "assays", 31),
        ("lab_results/An7_Grap.csv", "assays", 18),
        ("survey_files/blastlogic_kirra_S4_226_401.csv", "pattern", 404),
        ("survey_files/clup_s4_226_406.dxf", "outlines", 4),
        ("survey_files/test310text.str", "outlines", 21),
        ("truck_cycles/cycles.csv", "cycles", 2000),
        ("walker_lake/Exhaustive_set.csv", "points", 78000),
        ("walker_lake/walker.dat", "pattern", 470),
        ("wolfpass/Wolfpass_WP_assay.csv", "assays", 8332),
        ("wolfpass/Wolfpass_collar.csv", "pattern", 55),
        ("wolfpass/Wolfpass_survey.csv", "surveys", 423),
    ],
)
def test_every_file_is_understood(data, path, kind, rows):
    inspection = inspect_file(data / path)
    assert (inspection.kind, inspection.report.rows, inspection.errors) == (kind, rows, [])


def plain_rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_bingham_keeps_odd_ids_blank_grades_and_twins(data):
    holes = read_holes(data / "bingham/blastholes.csv", ["PL_CU"])
    plain = plain_rows(data / "bingham/blastholes.csv")
    assert holes.hole_ids == [row["HOLEID"] for row in plain]
    np.testing.assert_array_equal(
        holes.grades["PL_CU"], [float(row["PL_CU"] or "nan") for row in plain]
    )
    assert holes.report.counts == {"blank": 5, "odd_id": 3, "near_twins": 102}
    model = read_block_model(data / "bingham/blocks.csv", ["cu_50"])
    assert [*model.coordinates[0], model.grades["cu_50"][0]] == [7.5, 782.5, 412.5, 0.489]


def test_geoeas_files(data):
    walker = read_holes(data / "walker_lake/walker.dat", ["V", "U"])
    assert np.isnan(walker.grades["U"]).sum() == 470 - 275  # Isaaks and Srivastava (1989).
    assert walker.grades["V"].max() == 1528.1
    andina = read_holes(data / "andina/muestras.dat", ["Cu", "Au"])
    assert (andina.units, andina.length_unit) == ({"Cu": "%", "Au": "ppm"}, "m")
    assert [*andina.coordinates[1], andina.grades["Au"][1]] == [335.1, 38, 97, 0.028]


def test_drillholes(data):
    wolfpass = read_drillholes(
        *(data / f"wolfpass/Wolfpass_{n}.csv" for n in ("collar", "survey", "WP_assay")),
        ["Cu", "Au"],
    )
    assert wolfpass.reports[2].counts == {
        "no_value": 381 + 83 + 460,
        "negative": 7,
        "below_detection": 16,
        "no_density": 1,
    }
    assert np.nanmin(wolfpass.intervals.grades["Au"]) == 0.0025
    assert (wolfpass.surveys.dip[0], wolfpass.surveys.azimuth[0]) == (50, 90.5)
    babbitt = read_drillholes(
        *(data / f"babbitt/{n}_BABBITT.csv" for n in ("collar", "survey", "assay")), ["CU"]
    )
    assert babbitt.collars.coordinates[0].tolist() == [2296021.09, 414095.85, 1590]
    assert babbitt.reports[1].counts["deep_survey"] == 70


@pytest.mark.parametrize(
    ("name", "first", "second"), [("An1-Core", 0.01, 0.01), ("An7_Grap", 0.08, 0.06)]
)
def test_two_gold_columns_must_be_chosen_between(data, name, first, second):
    path = data / f"lab_results/{name}.csv"
    with pytest.raises(InputError, match="--column 'Au=Au#1'"):
        read_table(path).grades("Au")
    assert read_table(path).grades("Au#1")[0] == first
    assert read_table(path, ReadOptions(columns={"Au": "Au#2"})).grades("Au")[0] == second


def test_a_certificates_controls_are_found(data):
    table = read_table(data / "lab_results/An1-Core.csv")
    results = results_in(table, {"Cu": table.grades("Cu", "%")}, longest_sample=15)
    assert (results[0].sample_id, results[0].grades) == ("S001", {"Cu": pytest.approx(0.00133)})
    assert {r.kind: r.sample_id for r in results if r.kind != "routine"} == {
        "blank": "S021",
        "duplicate": "S020",
    }


def test_survey_drawings(data):
    first = read_outlines(data / "survey_files/test310text.str").features[0]
    assert (first.label("polygon"), first.elevation) == ("S4_310_511", 310)
    assert first.polygon.exterior.coords[0] == (478337.755, 6772122.145)
    drawing = read_outlines(data / "survey_files/clup_s4_226_406.dxf")
    assert drawing.features[0].polygon.exterior.coords[0] == (478059.504, 6771843.915)
    assert drawing.report.counts == {"open_line": 9}
    with pytest.raises(InputError, match=r"test310binary.str: .*binary Surpac.*Text"):
        read_outlines(data / "survey_files/test310binary.str")


def test_rounded_ids_do_not_merge_different_loads(data):
    plain = plain_rows(data / "truck_cycles/cycles.csv")
    table = read_table(data / "truck_cycles/cycles.csv")
    cycles = cycles_in(table, UTC, max_payload=500)
    weighed = {(r["Truck"], r["FullTimestamp"]) for r in plain if 0 < float(r["Tons_x"]) < 500}
    assert len({row["Id_x"] for row in plain}) < len(weighed) == sum(c.weighed for c in cycles)
    assert len({cycle.load_id for cycle in cycles}) == len(cycles)
    assert len({(cycle.truck_id, cycle.dumped_at) for cycle in cycles}) == len(cycles)
    assert (
        len(cycles) + table.report.counts["aborted"] + table.report.counts["repeated_load"] == 2000
    )
    assert 0 < min(c.tonnes for c in cycles) <= max(c.tonnes for c in cycles) < 400
