"""The routing rules, with no store."""

from types import SimpleNamespace

import pytest

from gradecontrol.economics import Economics
from gradecontrol.rock import Mix
from gradecontrol.site import Variable
from gradecontrol_optimizer.lookup import Content
from gradecontrol_optimizer.rehandling import route_rehandled
from gradecontrol_optimizer.routing import Muck, hold, route_muck
from tests.support.mine import small_site

SITE = small_site()
SCORE = {"waste": 0.0, "stockpile": 0.1, "crusher": 0.2}
LIMITS = SimpleNamespace(
    blast=SimpleNamespace(bench="100"),
    estimate_version=1,
    dig_blocks=[
        SimpleNamespace(dig_block_id=name, destination=name, held=name == "hold")
        for name in ("waste", "crusher", "hold")
    ],
)


def muck(blast_id, shares, **fields):
    content = Content(Mix({0: 1.0}, {"cu": 0.6}, SCORE, SCORE, {}, None), shares, 0, 0)
    return Muck(blast_id, sum(shares.values()), [], limits=LIMITS, content=content, **fields)


@pytest.mark.parametrize(
    ("shares", "closed", "expected"),
    [
        ({0: 0.6, 1: 0.4}, [], ("waste", "dig_block")),
        ({0: 0.5, 1: 0.5}, [], ("crusher", "dig_block")),
        ({1: 0.7, 2: 0.3}, [], (None, "undecided_ground")),
        ({1: 1.0}, ["crusher"], ("stockpile", "diverted")),
        ({1: 1.0}, ["crusher", "stockpile"], (None, "no_open_destination")),
    ],
)
def test_a_load_goes_where_most_of_it_belongs(shares, closed, expected):
    obstacle = dict.fromkeys(closed, "it is closed").get
    assert route_muck(SITE, [muck("A", shares)], obstacle)[:2] == expected


@pytest.mark.parametrize(("share", "reason"), [(0.2, "dig_block"), (0.4, "awaiting_approval")])
def test_a_part_that_cannot_be_decided_holds_the_load_if_it_is_large(share, reason):
    barred = muck("B", {0: share}, bar=hold("awaiting_approval", ""))
    assert route_muck(SITE, [muck("A", {1: 1 - share}), barred], {}.get).reason == reason


def rehandled(economics, source, grades, materials):
    variables = {name: Variable() for name in economics.variables}
    site = SITE.model_copy(update={"economics": economics, "variables": variables})
    return route_rehandled(site, source, grades, materials, {}.get).destination


@pytest.mark.parametrize(
    ("source", "cu", "expected"),
    [
        ("stockpile", 0.31, "crusher"),
        ("stockpile", 0.1, None),
        ("waste", 0.4, None),
        ("hold", 0.1, "waste"),
        ("hold", 0.35, "stockpile"),
        ("hold", 0.9, "crusher"),
    ],
)
def test_a_pile_goes_to_a_plant_and_held_rock_where_it_belongs(source, cu, expected):
    assert rehandled(SITE.economics, source, {"cu": cu}, {None: 1}) == expected


PLACES = [
    {"name": "waste"},
    {"name": "pile", "kind": "stockpile"},
    {"name": "leach", "kind": "plant"},
    {"name": "mill", "kind": "plant"},
]


@pytest.mark.parametrize(
    ("materials", "expected"),
    [
        ({"oxide": 1}, "leach"),
        ({"sulphide": 0.98, "oxide": 0.02}, "mill"),
        ({"sulphide": 0.5, "oxide": 0.5}, None),
        ({None: 1}, None),
    ],
)
def test_rehandling_keeps_materials_apart(materials, expected):
    rules = [
        {"destination": "leach", "materials": ["oxide"], "at_least": {"cu": 0.5}},
        {"destination": "mill", "materials": ["sulphide"], "above": {"cu": 0.5}},
        {"destination": "pile", "at_least": {"cu": 0.2}},
        {"destination": "waste"},
    ]
    economics = Economics(destinations=PLACES, rules=rules)
    assert rehandled(economics, "pile", {"cu": 0.3}, materials) == expected


@pytest.mark.parametrize(("material", "expected"), [("oxide", "leach"), ("sulphide", "mill")])
def test_rehandling_prices_a_pile_by_its_material(material, expected):
    leach = {"recovery": {"cu": 0.6}, "processing_cost": 3}
    mill = {"recovery": {"cu": 0.9}, "materials": {"oxide": {"recovery": {"cu": 0.1}}}}
    places = [*PLACES[:2], PLACES[2] | leach, PLACES[3] | mill | {"processing_cost": 8}]
    economics = Economics(destinations=places, metals={"cu": {"price": 8000, "per": "t"}})
    assert rehandled(economics, "pile", {"cu": 0.5}, {material: 1}) == expected


@pytest.mark.parametrize("limit_in", ["the plant's rule", "an earlier rule"])
@pytest.mark.parametrize(("p", "expected"), [(0.3, None), (0.05, "mill")])
def test_rehandling_waives_a_cutoff_but_not_a_contaminant_limit(limit_in, p, expected):
    product = {"destination": "mill", "at_least": {"fe": 60}}
    rules = [{"destination": "pile", "above": {"p": 0.08}}, product]
    if limit_in == "the plant's rule":
        rules = [product | {"at_most": {"p": 0.08}}, {"destination": "pile"}]
    economics = Economics(destinations=[*PLACES[:2], PLACES[3]], rules=rules)
    assert rehandled(economics, "pile", {"fe": 57, "p": p}, {None: 1}) == expected
