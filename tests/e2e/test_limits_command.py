import csv
import json

import numpy as np
import pytest
import shapely
from click.testing import CliRunner

from gradecontrol.diglimits import select_blocks
from gradecontrol.formats import read_outlines
from gradecontrol.grid import BlockGrid
from gradecontrol_cli.main import main
from tests.support.diglimits import assert_tiles, loss_of, narrow_blocks, simulated_values

NAMES = ["waste", "stockpile", "crusher"]
VALUES = simulated_values((14, 18), 3, seed=3)
ROW, COLUMN = np.indices((14, 18))


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_values(x=COLUMN * 5 + 2.5, y=ROW * 5 + 2.5, inside=ROW >= 0, **extra):
    """In shuffled order, which is returned."""
    order = np.random.default_rng(0).permutation(np.flatnonzero(inside))
    columns = {"x": x, "y": y, **dict(zip(NAMES, np.moveaxis(VALUES, 2, 0), strict=True)), **extra}
    table = np.column_stack([column.ravel()[order] for column in columns.values()])
    np.savetxt("values.csv", table, "%.12g", ",", header=",".join(columns), comments="")
    return order


def run(*options, status=0):
    result = CliRunner().invoke(
        main, ["limits", "values.csv", "--width", "3", "--out", "out.csv", *options]
    )
    assert result.exit_code == status, result.output
    return result


def labels_written(folder, order):
    with (folder / "out.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["x", "y", "destination"]
    labels = np.full(ROW.size, -1)
    labels[order] = [NAMES.index(row["destination"]) for row in rows]
    return labels.reshape(ROW.shape)


def test_a_row_per_block_in_order_with_a_certificate(tmp_path):
    inside = (ROW + COLUMN > 4) & ~((ROW == 7) & (COLUMN == 9))
    order = write_values(inside=inside, z=ROW * 0 + 1000)
    result = run("--certify", "--json", "--no-overhang")
    labels, summary = labels_written(tmp_path, order), json.loads(result.stdout)
    assert not narrow_blocks(labels, (3, 3)).any()
    assert summary["loss"] == pytest.approx(loss_of(VALUES, labels))
    assert summary["lower_bound"] == pytest.approx(summary["loss"], rel=0.01)
    assert "not read as destinations: z" in result.stderr


def test_oblong_blocks_on_a_rotated_grid_with_rounded_coordinates(tmp_path):
    frame = BlockGrid(easting=5e5, northing=7e6, block_size=1, columns=1, rows=1, azimuth=33)
    x, y = np.moveaxis(
        frame.to_world(np.stack([COLUMN + 0.5, ROW + 0.5], 2) * (4, 6)).round(2), 2, 0
    )
    order = write_values(x, y)
    assert "--grid-azimuth" in run(status=2).stderr
    run("--grid-azimuth", "33", "--width-along", "2", "--polygons", "limits.geojson")
    assert (labels_written(tmp_path, order) == select_blocks(VALUES, (2, 3))).all()
    drawn = shapely.union_all([f.polygon for f in read_outlines("limits.geojson").features])
    outline = shapely.Polygon(frame.to_world([(0, 0), (72, 0), (72, 84), (0, 84)]))
    assert drawn.hausdorff_distance(outline) < 0.05


@pytest.mark.parametrize("method", ["mining-width", "polygon-annealing"])
def test_polygons_tile_the_blast_and_keep_the_minimum_tonnage(tmp_path, method):
    write_values(tonnes=ROW * 0 + 600)
    result = run("--method", method, "--minimum-tonnes", "15000", "--polygons", "limits.geojson")
    features = read_outlines("limits.geojson").features
    assert_tiles([feature.polygon for feature in features], shapely.box(0, 0, 90, 70))
    assert min(feature.properties["tonnes"] for feature in features) >= 15000
    assert "the width holds over" in result.stdout


def test_pictures(tmp_path):
    write_values()
    run("--picture", "map.svg", "--catalogue", "catalogue.svg", "--effort", "0.2")
    assert "stockpile" in (tmp_path / "map.svg").read_text()
    assert (tmp_path / "catalogue.svg").read_text().count("Digability") == 6


def test_frozen_blocks_keep_their_destination(tmp_path):
    order = write_values()
    run()
    other = NAMES[labels_written(tmp_path, order)[0, 0] - 1]
    (tmp_path / "dug.csv").write_text(f"x,y,destination\n2.5,2.5,{other}\n")
    run("--standing", "out.csv", "--frozen", "dug.csv")
    assert NAMES[labels_written(tmp_path, order)[0, 0]] == other


@pytest.mark.parametrize("rows", ["0,0,1,2", "0,0,1,2\n5,0,1,0.5\n10,0,1,2"])
def test_a_blast_narrower_than_the_width(tmp_path, rows):
    (tmp_path / "values.csv").write_text(f"x,y,waste,crusher\n{rows}\n")
    assert "narrower" in run("--certify", "--polygons", "limits.dxf").stderr
    assert (tmp_path / "out.csv").read_text().count("crusher") == len(rows.split())


@pytest.mark.parametrize(
    ("last_row", "options", "message"),
    [
        ("15,5,0,", [], "row 9"),
        ("15,5,0,lots", [], "row 9"),
        ("5,5,0,1", [], "row 9: this block is in row 7 too"),
        ("17,5,0,1", [], "row 9: (17, 5) is not the centre"),
        ("15,5000000000,0,1", [], "row 9"),
        ("15,5,0,1", ["--minimum-tonnes", "9"], "--block-tonnes"),
        ("15,5,0,1", ["--polygons", "limits.shp"], "must end in"),
        ("15,5,0,1", ["--polygons", "values.csv"], "named twice"),
        ("15,5,0,1", ["--digability", "2"], "digability"),
        ("15,5,0,1", ["--destinations", "mill"], "no column 'mill'"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(tmp_path, last_row, options, message):
    rows = [f"{x},{y},0,1" for y in (0, 5) for x in (0, 5, 10, 15)][:-1]
    (tmp_path / "values.csv").write_text("\n".join(["x,y,waste,crusher", *rows, last_row]))
    assert message in run(*options, status=2).stderr
    assert not (tmp_path / "out.csv").exists()
