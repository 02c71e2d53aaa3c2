import numpy as np
import pytest
import shapely

from gradecontrol.errors import InputError
from gradecontrol.layout import find_benches, hole_spacing, outline_blasts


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
