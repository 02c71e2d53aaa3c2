"""Drawings hold pegs, labels and old lines beside what is meant."""

import pytest

from gradecontrol.errors import InputError
from tests.support.imports import (
    CORNERS,
    HOLES,
    dxf,
    everywhere,
    outline,
    pattern,
    results,
    warnings,
)

WIDER = [(298, 698), (336, 698), (336, 742), (298, 742)]


def ring(space, corners, layer):
    space.add_polyline3d(
        [(*corner, 60) for corner in corners], close=True, dxfattribs={"layer": layer}
    )


def points(space, places, layer):
    for x, y in places:
        space.add_point((x, y, 70), dxfattribs={"layer": layer})


def text(space, words, x, y, layer):
    space.add_text(words, dxfattribs={"layer": layer, "insert": (x, y, 70)})


def test_pegs_change_the_outline_and_leave_the_holes(mine):
    mine.take(pattern(), results())
    mine.take(dxf(lambda space: (ring(space, WIDER, "N1"), points(space, WIDER, "7"))))
    assert (mine.design().blast.polygon.area, mine.grades()) == (38 * 44, everywhere(0.7))


def test_other_points_replace_assayed_holes_only_when_that_is_asked(mine):
    mine.take(pattern(), results())
    spots = [(310, 710), (320, 712), (315, 730)]
    drawing = dxf(lambda space: (ring(space, WIDER, "N1"), points(space, spots, "7")))
    with pytest.raises(InputError, match="drop or move 20 assayed holes of blast N1"):
        mine.read(drawing)
    assert mine.read(drawing, kind="pattern")[1].losses == [
        "blast N1 loses 20 holes with assays, such as hole 1"
    ]
    mine.take(drawing, kind="outlines")
    assert mine.grades() == everywhere(0.7)


def labelled(first_layer, second_layer, second=lambda number: f"{10 + number / 10}"):
    def draw(space):
        ring(space, CORNERS, "N1")
        points(space, [(x, y) for _, x, y in HOLES], "COLLARS")
        for number, x, y in HOLES:
            text(space, str(number), x + 1, y + 1, first_layer)
            text(space, second(number), x + 0.3, y - 0.3, second_layer)

    return dxf(draw)


@pytest.mark.parametrize("layers", [("NUMBERS", "LENGTH"), ("A", "B"), ("TEXT", "TEXT")])
def test_a_nearer_depth_is_not_a_holes_id(mine, layers):
    mine.take(labelled(*layers))
    assert {(h.hole_id, h.easting, h.northing) for h in mine.design().holes} == {
        (str(n), x, y) for n, x, y in HOLES
    }


def test_two_layers_of_ids_are_asked_about(mine):
    drawing = labelled("A", "B", lambda number: f"R{number}")
    with pytest.raises(InputError, match="layer A or B: choose with --hole-id 'A'"):
        mine.read(drawing)
    mine.take(drawing, options={"columns": {"hole_id": "B"}})
    assert mine.design().holes[0].hole_id == "R1"


def test_points_on_several_layers_are_asked_about(mine):
    places = [(x, y) for _, x, y in HOLES]
    drawing = dxf(
        lambda s: (ring(s, CORNERS, "N1"), points(s, places[:15], "P"), points(s, places[15:], "Q"))
    )
    with pytest.raises(InputError, match=r"P \(15\), Q \(5\).*--layer 'P,N1'"):
        mine.read(drawing)
    mine.take(drawing, options={"layer": "P,Q,N1"})
    assert len(mine.design().holes) == 20


@pytest.mark.parametrize("beside", [[], [pattern()]])
def test_outlines_over_the_same_ground_are_asked_about(mine, beside):
    drawing = dxf(lambda space: (ring(space, CORNERS, "OLD"), ring(space, WIDER, "NEW")))
    with pytest.raises(InputError, match=r"OLD \(area 1,280\), NEW \(area 1,672\).*--outline"):
        mine.read(drawing, *beside)
    mine.take(drawing, *beside, outline="NEW", blast_id="N1")
    assert mine.design().blast.polygon.area == 1672


@pytest.mark.parametrize("hide", ["off", "freeze"])
def test_a_hidden_layer_does_not_win(mine, hide):
    def draw(space):
        getattr(space.doc.layers.add("N1"), hide)()
        ring(space, CORNERS, "N1")
        ring(space, WIDER, "CURRENT")

    assert "hidden layers are not read" in warnings(mine.take(dxf(draw), pattern()))
    assert mine.design().blast.polygon.area == 1672


def three_points(x, y):
    return [(x, y, 70), (x + 2, y, 60), (x + 2.3, y, 58.5)]


def strings(points_of):
    lines = [
        "".join(f"3,{n},{e},{z},{words}\n" for e, n, z, words in points_of(*hole)) + "0,0,0,0\n"
        for hole in HOLES
    ]
    return "".join(["shot,02-Feb-26,,\n0,0,0,0,0,0,0\n", *lines, "0,0,0,0,END\n"])


@pytest.mark.parametrize(
    "drawing",
    [
        dxf(lambda space: [space.add_polyline3d(three_points(x, y)) for _, x, y in HOLES]),
        strings(lambda number, x, y: [(*point, f"{number},hole") for point in three_points(x, y)]),
    ],
    ids=["dxf", "str"],
)
def test_holes_drawn_as_collar_floor_and_toe(mine, drawing):
    (design,) = mine.take(drawing, blast_id="N1").events
    assert (len(design.holes), design.floor) == (20, 60)
    assert (design.holes[0].azimuth, design.holes[0].dip) == pytest.approx((90, 78.69), abs=0.01)


@pytest.mark.parametrize("columns", [{}, {"hole_id": "d3"}])
def test_the_id_may_be_any_description(mine, columns):
    drawing = strings(lambda number, x, y: [(x, y, 70, f"Design,B,{number:04}"), (x, y, 60, "")])
    (design,) = mine.take(drawing, blast_id="N1", options={"columns": columns}).events
    assert [hole.hole_id for hole in design.holes] == [f"{number:04}" for number, _, _ in HOLES]


@pytest.mark.parametrize("together", [True, False])
def test_a_mistyped_corner_is_queried_by_its_row(mine, together):
    wrong = outline().replace("332,740", "532,740")
    if not together:
        mine.take(pattern())
    (query,) = mine.read(wrong, *[pattern()] * together)[0].queries
    assert "(532, 740)" in query and query.endswith("(row 4)")
    assert mine.read(outline(), *[pattern()] * together)[0].queries == []
