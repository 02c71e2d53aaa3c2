"""Each gesture is judged by the areas that it leaves, worked out by hand or from a moved ring."""

import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from gradecontrol.digging import DigMap
from gradecontrol.digging.gestures import Area, Fill, Move, Split, edits_for
from gradecontrol.errors import InputError
from gradecontrol.events import DigBlock, rings_of
from gradecontrol.rock import DigPolygon

ORIGIN = (412_000.37, 7_305_000.91)


def placed(*points):
    """At mine coordinates, and turned, so that no line is exact."""
    turned = shapely.affinity.rotate(shapely.MultiPoint(points), 31, origin=(0, 0))
    return [(point.x + ORIGIN[0], point.y + ORIGIN[1]) for point in turned.geoms]


def block(name, destination, polygon):
    fields = {"tonnes": 1, "grades": {}, "profit": {}, **rings_of(polygon)}
    return DigBlock(dig_block_id=name, destination=destination, **fields)


HALVES = [
    block("1", "waste", shapely.Polygon(placed((0, 0), (30, 0), (30, 30), (30, 60), (0, 60)))),
    block("2", "ore", shapely.Polygon(placed((30, 0), (60, 0), (60, 60), (30, 60), (30, 30)))),
]
POD = shapely.Polygon(placed((20, 20), (40, 20), (40, 40), (20, 40)))
BLAST = shapely.Polygon(placed((0, 0), (60, 0), (60, 60), (0, 60)))
ISLAND = [block("1", "waste", BLAST - POD), block("2", "ore", POD)]


def ore_after(gesture, blocks):
    ore = shapely.union_all([b.polygon for b in blocks if b.destination == "ore"])
    for edit in edits_for(gesture, blocks):
        area = shapely.Polygon(edit.outline)
        ore = ore | area if edit.destination == "ore" else ore - area
    return ore & BLAST


def move(*pairs):
    return Move(corners=[placed(*pair) for pair in pairs])


@pytest.mark.parametrize(
    ("gesture", "area"),
    [
        (move([(30, 30), (20, 30)]), 1800 + 300),
        (move([(30, 30), (45, 10)]), 1800 - 450),
        (move([(30, 15), (24, 15)]), 1800 + 90),
        (move([(30, 0), (20, 7)]), 1800 + 150),
        (move([(30, 0), (20, 0)], [(30, 30), (20, 30)], [(30, 60), (20, 60)]), 2400),
        (move([(30, 0), (40, 0)], [(30, 60), (20, 60)]), 1800),
        (Area(outline=placed((20, -9), (40, -9), (40, 10), (20, 10)), destination="ore"), 1900),
        (Split(line=placed((5, 20), (6, 20)), at=placed((9, 9))[0], destination="ore"), 2400),
        (Fill(at=placed((50, 9))[0], destination="waste"), 0),
    ],
)
def test_a_gesture_leaves_the_area_that_it_shows(gesture, area):
    assert ore_after(gesture, HALVES).area == pytest.approx(area, abs=0.5)


@given(st.floats(31, 58), st.floats(31, 58))
def test_a_dragged_corner_gives_the_polygon_with_that_corner_moved(east, north):
    wanted = shapely.Polygon(placed((20, 20), (40, 20), (east, north), (20, 40)))
    if wanted.symmetric_difference(POD).area > 2:
        after = ore_after(move([(40, 40), (east, north)]), ISLAND)
        assert after.symmetric_difference(wanted).area < 0.5


@pytest.mark.parametrize(
    "gesture",
    [
        move([(30, 0), (37, 0)], [(30, 30), (37, 30)]),
        move([(30, 15), (24, 15)]),
        Area(outline=placed((30, 7), (30, 23), (20, 23), (20, 7)), destination="ore"),
        Split(line=placed((5, 20), (6, 20)), at=placed((9, 9))[0], destination="ore"),
    ],
)
def test_ground_that_is_gained_joins_the_dig_block_beside_it(gesture):
    lines = DigMap(tuple(DigPolygon(block.polygon, block.destination) for block in HALVES))
    paint = [
        DigPolygon(shapely.Polygon(e.outline), e.destination) for e in edits_for(gesture, HALVES)
    ]
    assert sorted(piece.destination for piece in lines.repainted(paint, 5).pieces) == [
        "ore",
        "waste",
    ]


def test_filling_a_dig_block_leaves_the_one_within_it():
    edits = edits_for(Fill(at=placed((5, 5))[0], destination="leach"), ISLAND)
    filled = shapely.union_all([shapely.Polygon(edit.outline) for edit in edits])
    assert (filled & BLAST).symmetric_difference(BLAST - POD).area < 0.01


@pytest.mark.parametrize(
    ("gesture", "cause"),
    [
        (move([(0, 0), (5, 5)]), "no line between dig blocks"),
        (Area(outline=placed((0, 0), (9, 9), (9, 0), (0, 9)), destination="ore"), "crosses itself"),
        (Fill(at=placed((50, 9))[0], destination="ore"), "sends no rock"),
        (Fill(at=(0, 0), destination="ore"), "no dig block lies"),
        (Split(line=placed((40, 0), (40, 9)), at=placed((9, 9))[0], destination="ore"), "cross"),
    ],
)
def test_a_gesture_that_does_nothing_says_why(gesture, cause):
    with pytest.raises(InputError, match=cause):
        edits_for(gesture, HALVES)
