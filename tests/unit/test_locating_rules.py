"""The locating rules, with no store."""

import itertools
from datetime import timedelta

import pytest
import shapely

from gradecontrol.events import Bucket
from gradecontrol_optimizer.locating import Candidate, Dug, Loading, RockSlice, flitches_at, locate
from tests.support.mine import START

HOUR = timedelta(hours=1)
SQUARE = shapely.box(0, 0, 60, 60)


def blast(name, floor, *, flitches=1, dug=0.0, hours_idle=0.1, **facts):
    rock = RockSlice(name, floor, floor + 10, SQUARE, SQUARE, flitch_tonnes=(1e4,) * flitches)
    if dug:
        sofar = Dug(dug, START - hours_idle * HOUR)
        facts |= {"started_at": START - 99 * HOUR, "dug": sofar, "dug_around": lambda *_: sofar}
    return Candidate(rock, **facts)


def source(*candidates, elevation=110):
    """The same, in whatever order the candidates come."""
    load = Loading(START, [Bucket(easting=30, northing=30)], elevation)
    found = (locate(load, order, 5) for order in itertools.permutations(candidates))
    (name,) = {"tie" if each.rival else each.sources[0].rock.blast_id for each in found}
    return name


@pytest.mark.parametrize(
    ("upper", "lower", "expected"),
    [
        ({"dug": 0.5}, {}, "upper"),
        ({"dug": 0.5, "hours_idle": 48}, {}, "upper"),
        ({"dug": 0.95}, {}, "upper"),
        ({"dug": 0.95, "hours_idle": 48}, {}, "lower"),
        ({"dug": 0.3, "hours_idle": 48}, {"fired_at": START - HOUR}, "lower"),
        ({"dug": 0.3, "hours_idle": 48}, {"fired_at": START + HOUR}, "upper"),
        ({}, {"fired_at": START - HOUR}, "lower"),
        ({"fired_at": START - 99 * HOUR}, {"fired_at": START - HOUR}, "tie"),
        ({"closed_at": START - HOUR}, {}, "lower"),
        ({"closed_at": START + HOUR}, {}, "upper"),
    ],
)
def test_a_machine_between_two_benches_digs_the_highest_rock_that_is_left(upper, lower, expected):
    assert source(blast("upper", 110, **upper), blast("lower", 100, **lower)) == expected


@pytest.mark.parametrize(
    ("elevation", "name"), [(99, "lower"), (106, "lower"), (109, "upper"), (121, "upper")]
)
def test_elevation_tells_benches_apart(elevation, name):
    assert source(blast("upper", 110), blast("lower", 100), elevation=elevation) == name


def test_without_elevation_only_the_records_tell_benches_apart():
    lower = blast("lower", 100)
    assert source(blast("upper", 110), lower, elevation=None) == "tie"
    assert source(blast("upper", 110, fired_at=START), lower, elevation=None) == "upper"


@pytest.mark.parametrize(("elevation", "flitch"), [(113, 1), (107.6, 1), (107.4, 2), (99, 4)])
def test_a_buckets_elevation_picks_its_flitch(elevation, flitch):
    bucket = Bucket(easting=30, northing=30, elevation=elevation)
    found = flitches_at(Loading(START, [bucket], 110), bucket, blast("A", 100, flitches=4))
    assert found == (flitch, flitch)
