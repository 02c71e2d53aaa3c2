import io
import json

import ezdxf
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from gradecontrol.errors import InputError
from gradecontrol.formats import (
    LIMIT_FORMATS,
    Feature,
    ReadOptions,
    Source,
    limits_bytes,
    read_drawing,
    read_outlines,
)

GROUND = shapely.box(478000, 6772000, 478060.125, 6772040)
ISLAND = shapely.box(478020, 6772010, 478030, 6772020)
LIMITS = [
    Feature(
        GROUND - ISLAND, {"dig_block_id": "01", "destination": "waste", "tonnes": 1250.5}, 310.0
    ),
    Feature(ISLAND, {"dig_block_id": "=2,A", "destination": "lixiviación/2", "version": 3}, 310.0),
]


def read(content, **options):
    data = content if isinstance(content, bytes) else content.encode()
    return read_outlines(Source("drawing", data), ReadOptions(**options))


def assert_reads_back(features, format):
    again = read(limits_bytes(features, format)).features
    assert [(f.properties, f.elevation) for f in again] == [
        (f.properties, f.elevation) for f in features
    ]
    for written, found in zip(features, again, strict=True):
        assert found.polygon.normalize().equals_exact(written.polygon.normalize(), 0.001)


@pytest.mark.parametrize("format", LIMIT_FORMATS)
def test_limits_with_an_island_read_back_the_same(format):
    assert_reads_back(LIMITS, format)


@pytest.mark.parametrize("format", LIMIT_FORMATS)
@given(
    radii=st.lists(st.floats(5, 80), min_size=3, max_size=12),
    name=st.text('0aZñ=,%2C"^\\ ', min_size=1, max_size=8).map(lambda text: f"b{text}1"),
)
@settings(max_examples=12)
def test_any_star_and_name_read_back(format, radii, name):
    angles = np.linspace(0, 2 * np.pi, len(radii), endpoint=False)
    star = shapely.Polygon(np.c_[np.cos(angles), np.sin(angles)] * np.c_[radii] + (4e5, 7e6))
    assert_reads_back([Feature(star, {"dig_block_id": name}, -20.5)], format)


def test_stakes_resaved_in_capitals_keep_their_numbers_out_of_the_properties():
    names, _, rows = limits_bytes(LIMITS, "csv").decode().partition("\n")
    features = read(f"{names.upper()}\n{rows}").features
    assert [feature.label("polygon") for feature in features] == ["01", "=2,A"]


def test_dxf_passes_the_audit_and_has_a_layer_for_each_destination():
    document = ezdxf.read(io.StringIO(limits_bytes(LIMITS, "dxf", length_unit="ft").decode()))
    audit = document.audit()
    assert not audit.errors and not audit.fixes
    assert document.units == ezdxf.units.FT
    lines = document.modelspace().query("POLYLINE")
    assert [(line.dxf.layer, line.is_closed) for line in lines] == [("waste", True)] * 2 + [
        ("lixiviación_2", True)
    ]


def test_each_format_keeps_its_own_order_of_axes_and_corners():
    assert (
        limits_bytes(LIMITS, "str")
        .splitlines()[2]
        .startswith(b"2, 6772000.000, 478000.000, 310.000")
    )
    ring = json.loads(limits_bytes(LIMITS, "geojson"))["features"][0]["geometry"]["coordinates"][0]
    assert shapely.LinearRing(ring).is_ccw
    assert (
        read(limits_bytes(LIMITS, "str"), northing_first=False).features[0].polygon.bounds[0]
        == 6772000
    )


@pytest.mark.parametrize(
    "text",
    [
        "POLYGON ((0 0, 40 0,\n40 30, 0 30, 0 0))",
        "SRID=32719;LINESTRING Z (0 0 5, 40 0 5, 40 30 5, 0 30 5, 0 0 5)",
        'name;WKT\nA;"MULTIPOLYGON (((0 0, 40 0, 40 30, 0 30, 0 0)))"\n',
        "Este;Norte\n0;0\n40,0;0\n40;30\n0;30\n",
        '{"type": "Polygon", "coordinates": [[[0, 0], [40, 0], [40, 30], [0, 30]]]}',
    ],
)
def test_a_rectangle_in_any_spelling(text):
    (feature,) = read(text).features
    assert feature.polygon.equals(shapely.box(0, 0, 40, 30))


def test_a_self_crossing_outline_is_repaired_with_a_warning():
    drawing = read("POLYGON ((0 0, 20 20, 20 0, 0 20, 0 0))")
    assert [feature.polygon.area for feature in drawing.features] == [100, 100]
    assert "crosses itself" in drawing.report.warnings[0]


def test_shuffled_corners_are_refused():
    corners = np.random.default_rng(0).uniform(0, 100, (5000, 2))
    with pytest.raises(InputError, match="crosses itself too often"):
        read(shapely.Polygon(corners).wkt)


def as_dxf(draw, binary=False):
    document = ezdxf.new()
    draw(document.modelspace())
    stream = io.BytesIO() if binary else io.StringIO()
    document.write(stream, fmt="bin" if binary else "asc")
    return stream.getvalue() if binary else stream.getvalue().encode()


@pytest.mark.parametrize("binary", [False, True])
def test_dxf_arcs_are_followed(binary):
    half_disc = as_dxf(
        lambda s: s.add_lwpolyline([(0, 0, 0), (40, 0, 1)], "xyb", close=True), binary
    )
    assert read(half_disc).features[0].polygon.area == pytest.approx(np.pi * 200, rel=0.005)


def test_dxf_holes_take_the_label_beside_them():
    def draw(space):
        for number in range(3):
            space.add_circle((10 * number, 0, 110), 0.2)
            space.add_line((10 * number, 0, 110), (10 * number, 1, 100))
            space.add_text(f"0{number}").set_placement((10 * number + 1, 1))

    marks = read_drawing(Source("pattern.dxf", as_dxf(draw))).marks
    assert [(m.properties["hole_id"], m.position[0], m.toe[2]) for m in marks] == [
        ("00", 0, 100),
        ("01", 10, 100),
        ("02", 20, 100),
    ]


@pytest.mark.parametrize("format", ["dxf", "str", "geojson"])
@given(
    start=st.floats(0, 1),
    length=st.integers(1, 10**5),
    patch=st.sampled_from([b"", b"x", b"\n", b"nan", b"1e999"]),
)
@settings(max_examples=25)
def test_a_damaged_drawing_gives_valid_outlines_or_a_message(format, start, length, patch):
    whole = limits_bytes(LIMITS, format)
    at = int(start * len(whole))
    try:
        drawing = read_drawing(Source(f"a.{format}", whole[:at] + patch + whole[at + length :]))
    except InputError as error:
        assert str(error).startswith(f"a.{format}")
    else:
        assert all(feature.polygon.is_valid for feature in drawing.features)
