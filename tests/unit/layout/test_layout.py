import numpy as np
import pytest
import shapely

from gradecontrol.errors import InputError
from gradecontrol.layout import find_benches, hole_spacing, outline_blasts
from gradecontrol.layout.benches import lone_elevations


def pattern(columns, rows, spacing=6.0, origin=(478_000, 6_772_000)):
    return np.mgrid[:columns, :rows].reshape(2, -1).T * spacing + origin


@pytest.mark.parametrize("height", [5, 7.5, 12, 15])
@pytest.mark.parametrize("scatter", [0, 0.3])
@pytest.mark.parametrize("benches", [2, 6])
def test_benches_are_found_from_elevations(height, scatter, benches):
    random = np.random.default_rng(1)
    floors = 1200 + height * random.integers(benches, size=900)
    found = find_benches(floors + height / 2 + random.normal(0, scatter, 900))
    assert found.height == height
    np.testing.assert_allclose(found.floors, floors, atol=0.51)


def test_one_sloping_bench_has_an_assumed_height():
    found = find_benches(np.linspace(236, 241, 300))
    assert found.assumed
    assert len(set(found.floors)) == 1


def test_elevations_without_benches_are_refused():
    with pytest.raises(InputError, match="--bench-height"):
        find_benches(np.random.default_rng(0).uniform(0, 300, 2000))


def test_twins_do_not_shorten_the_spacing():
    holes = pattern(20, 20)
    assert hole_spacing(np.vstack([holes, holes[::3] + 0.1])) == pytest.approx(6, rel=0.03)


def test_blasts_tile_the_drilled_ground_and_hold_every_hole_once():
    holes = np.vstack(
        [
            pattern(40, 12),
            pattern(8, 30, origin=(478_000, 6_772_072)),
            pattern(1, 1, origin=(479_000, 6_772_000)),
        ]
    )
    blasts = outline_blasts(holes, 6.0, most_holes=100)
    outlines = [blast.outline for blast in blasts]
    assert sorted(np.concatenate([blast.holes for blast in blasts])) == list(range(len(holes)))
    assert all(len(blast.holes) <= 100 for blast in blasts)
    assert all(shapely.intersects_xy(blast.outline, holes[blast.holes]).all() for blast in blasts)
    assert shapely.area(outlines).sum() == pytest.approx(shapely.union_all(outlines).area, rel=1e-4)
    assert shapely.area(outlines).sum() == pytest.approx(36 * len(holes), rel=0.06)


def test_named_blasts_keep_their_holes():
    holes = pattern(20, 10)
    names = ["west"] * 80 + ["east"] * 120
    west, east = outline_blasts(holes, 6.0, names=names)
    assert (west.name, list(west.holes)) == ("west", list(range(80)))
    assert west.outline.intersection(east.outline).area == 0
    assert east.outline.area / west.outline.area == pytest.approx(1.5, rel=0.03)


@pytest.mark.parametrize("seed", range(10))
def test_a_ragged_edge_leaves_no_hole_outside(seed):
    random = np.random.default_rng(seed)
    holes = pattern(30, 12)
    holes = (holes + random.normal(0, 1, holes.shape))[random.random(len(holes)) < 0.35]
    for blast in outline_blasts(holes, 6.0):
        assert shapely.intersects_xy(blast.outline, holes[blast.holes]).all()


@pytest.mark.parametrize("high", [12, 60, 400])
@pytest.mark.parametrize("height", [None, 10])
def test_a_few_high_collars_are_no_bench(high, height):
    random, places = np.random.default_rng(high), pattern(100, 50)
    elevations = random.normal(415, 0.2, len(places))
    elevations[random.choice(len(places), high, replace=False)] += random.uniform(4, 6, high)
    found = find_benches(elevations, height=height, places=places)
    assert (found.height, set(found.floors)) == (10, {410})


def test_a_step_is_no_bench_but_two_low_benches_over_each_other_are():
    places = pattern(10, 6)
    step = find_benches(np.repeat([52.0, 56.0], 30), places=places)
    assert (step.assumed, len(set(step.floors))) == (True, 1)
    stacked = find_benches(np.repeat([52.0, 56.0], 60), places=np.vstack([places, places + 3]))
    assert (stacked.height, set(stacked.floors)) == (4, {50, 54})


@pytest.mark.parametrize(("mistyped", "lone"), [(2460, [7]), (24.6, [7]), (252, [])])
def test_one_mistyped_elevation_does_not_set_the_height(mistyped, lone):
    elevations = np.repeat([246.0, 258.0], 40)
    elevations[7] = mistyped
    found = find_benches(elevations)
    assert (found.height, list(np.flatnonzero(lone_elevations(elevations, found)))) == (12, lone)
