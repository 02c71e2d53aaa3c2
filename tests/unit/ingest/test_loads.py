import pytest

from gradecontrol.events import BlastClosed, BlastFired, LoadLocated, MovementVector, TruckLoaded


def located(mine, **fields):
    mine.do(TruckLoaded, load_id=f"L{len(mine.published(LoadLocated))}", tonnes=200, **fields)
    load = mine.published(LoadLocated)[-1]
    return load.blast_id or load.stockpile or load.problem


@pytest.fixture
def stacked(mine):
    mine.send(mine.designed("upper", floor=110), mine.designed("lower", floor=100))
    return mine


@pytest.mark.parametrize(
    ("elevation", "blast"), [(99, "lower"), (106, "lower"), (109, "upper"), (121, "upper")]
)
def test_elevation_tells_benches_apart(stacked, elevation, blast):
    assert located(stacked, easting=5, northing=5, elevation=elevation) == blast


def test_without_elevation_the_blast_being_dug_is_meant(stacked):
    assert "one above the other" in located(stacked, easting=5, northing=5)
    stacked.do(BlastFired, blast_id="upper")
    assert located(stacked, easting=5, northing=5) == "upper"
    stacked.do(BlastClosed, blast_id="upper")
    assert located(stacked, easting=5, northing=5) == "lower"


def test_thrown_rock_belongs_to_its_blast(mine):
    mine.send(mine.designed("A"), mine.designed("solid", west=60))
    vector = MovementVector(easting=30, northing=30, east_shift=5, north_shift=0)
    mine.do(BlastFired, blast_id="A", movement=[vector])
    assert located(mine, easting=63, northing=5) == "A"
    assert located(mine, easting=67, northing=5) == "solid"


@pytest.mark.parametrize(
    ("fields", "outcome"),
    [
        ({"easting": 900, "northing": 5}, "no blast of pit main lies at 900.0 E"),
        ({"easting": 5}, "no position"),
        ({"blast_id": "nowhere"}, "no blast 'nowhere'"),
        ({"stockpile": "heap"}, "no stockpile 'heap'"),
    ],
)
def test_a_load_that_cannot_be_placed_goes_on_with_the_reason(stacked, fields, outcome):
    assert outcome in located(stacked, **fields)


def test_a_load_is_passed_on_once(stacked):
    stacked.load("L", 5, 5)
    stacked.load("L", 5, 5)
    assert stacked.rejections() == []
    stacked.load("L", 50, 5)
    assert len(stacked.published(LoadLocated)) == 1
    assert ["its decision stands" in reason for reason in stacked.rejections()] == [True]
