"""Long-term models in the vendors' layouts, and the grade-control model for the planners."""

import io

import ezdxf
import numpy as np
import omf
import polars as pl
import pytest
import shapely
from pydantic import ValidationError

from gradecontrol import events
from gradecontrol.accounting.update import block_tonnes
from gradecontrol.errors import InputError
from gradecontrol.formats import ReadOptions, Source, read_block_model
from gradecontrol.formats.intake import MODEL_FORMATS, export_bytes, model_bytes
from gradecontrol.site.files import FileSettings
from gradecontrol.site.reconciliation import LongTermModel, ReconciliationSettings
from gradecontrol_reconcile import read_model
from tests.support.imports import ImportingMine, outline, pattern, rows
from tests.support.mine import small_site


@pytest.fixture
def read(tmp_path):
    def read(content, warnings=None, **settings):
        (tmp_path / "model").write_bytes(content.encode() if isinstance(content, str) else content)
        models = {"plan": LongTermModel(file="model", **settings)}
        site = small_site(reconciliation=ReconciliationSettings(models=models))
        return read_model(site, "plan", tmp_path, ([] if warnings is None else warnings).append)

    return read


def tonnes_and_grade(model):
    tonnes = block_tonnes(model, "m")
    return tonnes.sum(), np.average(model.grades["cu"], weights=tonnes)


@pytest.mark.parametrize(
    "header",
    [
        "centroid_x,centroid_y,centroid_z,dim_x,dim_y,dim_z,cu\nVariable descriptions:,,,,,,total\n"
        "Variable types:,,,,,,double\nVariable defaults:,,,,,,-99\n",
        "EAST,NORTH,RL,_EAST,_NORTH,_RL,CU\n",
    ],
)
def test_the_vendors_headers(read, header):
    model = read(header + "10,10,5,20,20,10,0.3\n25,5,5,10,10,10,0.8\n")
    assert tonnes_and_grade(model) == pytest.approx((5000 * 2.6, 0.4))


DENSE = "X,Y,Z,DX,DY,DZ,Cu,Density\n5,5,5,10,10,10,0.2,{}\n15,5,5,10,10,10,0.8,{}\n"


@pytest.mark.parametrize(
    ("value", "unit"), [(0.0708, "t/ft3"), (0.07804, "st/ft3"), (12.814, "ft3/st")]
)
def test_a_density_in_another_unit_is_refused_with_the_setting_that_mends_it(read, value, unit):
    with pytest.raises(
        InputError, match=r"`density_unit` under \[reconciliation.models.plan.options"
    ):
        read(DENSE.format(value, value))
    model = read(DENSE.format(value, value), options=ReadOptions(density_unit=unit))
    assert model.density == pytest.approx(2.5, abs=0.001)


def test_air_has_no_tonnes_and_dilutes_nothing(read):
    warnings = []
    assert tonnes_and_grade(read(DENSE.format(0, 3), warnings)) == pytest.approx((3000, 0.8))
    assert "the block is air" in warnings[0]


def turned(azimuth, sizes):
    angle = np.radians(azimuth)
    across, along = np.mgrid[:4, :5].reshape(2, -1) * np.c_[list(sizes)]
    east = 700 + across * np.cos(angle) + along * np.sin(angle)
    north = 900 - across * np.sin(angle) + along * np.cos(angle)
    lines = (
        f"{x:.3f},{y:.3f},5,{sizes[0]},{sizes[1]},10,0.5" for x, y in zip(east, north, strict=True)
    )
    return "\n".join(["X,Y,Z,DX,DY,DZ,Cu", *lines, ""])


@pytest.mark.parametrize("azimuth", [0, 22.5, 90, 305])
@pytest.mark.parametrize("sizes", [(8, 20), (20, 8), (12, 12)])
def test_a_turned_model_with_sizes_tiles_its_ground(read, azimuth, sizes):
    model = read(turned(azimuth, sizes))
    ground = shapely.union_all(shapely.polygons(model.corners(np.arange(len(model)))))
    assert ground.area == pytest.approx(20 * sizes[0] * sizes[1], rel=1e-3)


def test_a_wrong_azimuth_is_refused(read):
    with pytest.raises(InputError, match="line up at azimuth 25, and it is set to 335"):
        read(turned(25, (8, 20)), azimuth=335)


@pytest.mark.parametrize("order", ["F", "C"])
def test_an_omf_volume_in_either_order_of_cells(read, tmp_path, order):
    u, v, w = np.mgrid[:6, :5, :3] + 0.5
    grid = omf.VolumeGridGeometry(
        origin=[100, 200, 30],
        tensor_u=np.full(6, 10.0),
        tensor_v=np.full(5, 20.0),
        tensor_w=np.full(3, 5.0),
        axis_u=[0, -1, 0],
        axis_v=[1, 0, 0],
    )
    grades = (u / 10 + v / 7 + w / 5).ravel(order)
    volume = omf.VolumeElement(
        name="resource",
        geometry=grid,
        data=[omf.ScalarData(name="CU", location="cells", array=grades)],
    )
    omf.OMFWriter(
        omf.Project(name="p", origin=[1000, 0, 0], elements=[volume]), str(tmp_path / "m.omf")
    )
    model = read((tmp_path / "m.omf").read_bytes())
    east, north, up = model.centres.T
    assert model.grades["cu"] == pytest.approx(
        (200 - north) / 100 + (east - 1100) / 140 + (up - 30) / 25
    )
    assert (len(model), model.azimuth, *model.sizes[0]) == (90, 90, 10, 20, 5)


def test_parquet_with_nulls_and_nested_columns(read):
    columns = {
        "x": [5, 15],
        "y": [5.0, 5.0],
        "z": [5.0, 5.0],
        "cu": [1.125, None],
        "tags": [[1], []],
    }
    pl.DataFrame(columns).write_parquet(stream := io.BytesIO())
    np.testing.assert_array_equal(read(stream.getvalue()).grades["cu"], [1.125, np.nan])


@pytest.mark.parametrize(("start", "name"), [(b"PAR1", "Parquet"), (b"\x84\x83\x82\x81", "OMF 1")])
def test_a_damaged_binary_model_is_refused(read, start, name):
    with pytest.raises(InputError, match=f"model: this is not an? {name} file that can be read"):
        read(start + bytes(range(200)))


@pytest.fixture(scope="module")
def mine(tmp_path_factory):
    site = small_site(files=FileSettings(colours={"crusher": 1}))
    mine = ImportingMine(
        tmp_path_factory.mktemp("site"), ("ingest", "estimator", "optimizer"), site
    )
    turned_outline = outline(corners=[(296, 702), (332, 696), (338, 740), (302, 746)])
    top, bottom = (
        rows("Blast,Hole,From,To,Cu", lambda n, x, y, part=part: f"N1,{n},{part}")
        for part in ("0,5,0.9", "5,10,0.1")
    )
    mine.take(pattern(), turned_outline, top, bottom, flitches=2)
    return mine


@pytest.mark.parametrize("format", MODEL_FORMATS)
def test_the_exported_model_holds_the_blasts_rock_by_flitch(mine, read, format):
    (estimate,) = mine.published(events.BlastEstimated)
    content = model_bytes([estimate], mine.site, format)
    model = read(content, proportion="proportion")
    blast = estimate.blast
    assert block_tonnes(model, "m").sum() == pytest.approx(blast.polygon.area * 26, rel=1e-3)
    squares = shapely.polygons(model.corners(np.arange(len(model))))
    assert shapely.area(shapely.intersection(squares, blast.polygon)) == pytest.approx(
        25 * model.proportion, abs=0.02
    )
    upper = model.centres[:, 2] == 67.5
    assert model.grades["cu"][upper].mean() > 2 * model.grades["cu"][~upper].mean()
    assert sorted(model.grades["cu"]) == pytest.approx(
        sorted(estimate.blocks.grade["cu"]), abs=1e-6
    )
    assert read_block_model(Source("m", content), ["cu"], domain="blast").domain_names == ["N1"]


def test_dxf_polygons_have_their_destinations_colour_and_their_id_inside(mine):
    limits = mine.published(events.LimitsPublished)[-1]
    space = ezdxf.read(io.StringIO(export_bytes([limits], mine.site, "dxf").decode())).modelspace()
    colours = {"crusher": 1, "waste": 8, "stockpile": 140}
    drawn = zip(limits.dig_blocks, space.query("POLYLINE"), space.query("TEXT"), strict=True)
    for block, line, text in drawn:
        assert (line.dxf.color, text.dxf.text) == (colours[block.destination], block.dig_block_id)
        assert block.polygon.contains(shapely.Point(text.dxf.align_point.xyz[:2]))
    with pytest.raises(ValidationError, match="240 to 250 as mined out"):
        FileSettings(colours={"waste": 245})
