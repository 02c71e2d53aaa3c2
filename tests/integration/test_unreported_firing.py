"""A blast is dug, and nobody has said that it was fired."""

import pytest

from gradecontrol.events import BlastClosed, ImportUndone
from gradecontrol.site.movement import MovementSettings
from tests.support.digging import Pit
from tests.support.mine import small_site

ALERT = "firing-unreported"


def dug_beside(folder, *shifts, site=None, loads=3):
    """Blast U has ore east of 40 m. The others lie north and south of it, with one monitor each."""
    pit = Pit(folder, site, design={"west": -5000})
    for name, south, shift in zip("NS", (60, -60), shifts, strict=False):
        pit.send(pit.designed(name, holes=[], south=south))
        pit.estimate()
        pit.fire((30, south + 30, shift, 0), blast_id=name)
    pit.send(pit.designed("U", holes=[]))
    pit.estimate()
    for _ in range(loads):
        pit.route(10, 30)
    return pit


def alerts(pit):
    return [alert.message for alert in pit.standing_alerts() if alert.kind == ALERT]


def test_its_lines_move_with_its_neighbours_until_the_firing_is_reported(tmp_path):
    pit = dug_beside(tmp_path, -10, -10, loads=2)
    assert not alerts(pit)
    assert pit.route(35, 30).destination == "stockpile"
    assert pit.route(35, 35).destination == "crusher"
    assert pit.limits.movement_model.predicted
    assert -10 < pit.limits.movement[0].east_shift < -8
    assert "as predicted from the blasts around it" in alerts(pit)[0]

    pit.fire(blast_id="U")
    assert not alerts(pit)
    assert pit.route(35, 50).destination == "stockpile"


@pytest.mark.parametrize(
    ("shifts", "movement"), [((-10, 10), MovementSettings()), ((-10, -10), {"predict": False})]
)
def test_the_lines_stay_where_there_is_no_prediction_and_it_says_so(tmp_path, shifts, movement):
    pit = dug_beside(tmp_path, *shifts, site=small_site(movement=movement))
    assert pit.route(35, 30).destination == "stockpile"
    assert "allow for no movement" in alerts(pit)[0]
    pit.do(BlastClosed, blast_id="U")
    assert not alerts(pit)


def test_undoing_the_loads_puts_the_lines_back(tmp_path):
    pit = dug_beside(tmp_path, -10, -10, loads=0)
    for _ in range(3):
        pit.route(10, 30, imported={"import_id": "cycles", "file": "cycles.csv"})
    assert pit.limits.movement
    pit.do(ImportUndone, import_id="cycles")
    assert not (pit.limits.movement or alerts(pit))


def test_a_withdrawn_firing_is_not_overruled(tmp_path):
    pit = dug_beside(tmp_path, -10, -10, loads=0)
    pit.fire(blast_id="U")
    pit.fire(blast_id="U", revision=1, withdrawn=True)
    assert {pit.route(35, 30).destination for _ in range(4)} == {"stockpile"}
    assert "allow for no movement" in alerts(pit)[0]


def test_a_pit_without_monitors_is_not_asked(tmp_path):
    pit = dug_beside(tmp_path)
    assert not alerts(pit)
    assert not pit.limits.movement
