"""The routing rules, with no store."""

from types import SimpleNamespace

import pytest

from gradecontrol.rock import Mix
from gradecontrol_optimizer.lookup import Content
from gradecontrol_optimizer.routing import route_muck, route_rehandled
from tests.support.mine import small_site

SITE = small_site()
SCORE = {"waste": 0.0, "stockpile": 0.1, "crusher": 0.2}
LIMITS = SimpleNamespace(
    blast_id="A",
    dig_blocks=[
        SimpleNamespace(dig_block_id=name, destination=name, held=name == "hold")
        for name in ("waste", "crusher", "hold")
    ],
)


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
    content = Content(Mix({0: 1.0}, {"cu": 0.6}, SCORE, SCORE, {}, None), shares, 0, 0)
    obstacle = dict.fromkeys(closed, "it is closed").get
    assert route_muck(SITE, LIMITS, content, obstacle, None)[:2] == expected


def test_a_stockpile_goes_to_the_plant_and_a_dump_does_not():
    assert route_rehandled(SITE, "stockpile", {"cu": 0.4}, {}.get).destination == "crusher"
    assert route_rehandled(SITE, "waste", {"cu": 0.4}, {}.get).destination is None
