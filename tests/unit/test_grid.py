import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from gradecontrol.errors import InputError
from gradecontrol.grid import BlockGrid

RING = (
    shapely.Point(478_000, 6_772_000)
    .buffer(40)
    .difference(shapely.Point(478_005, 6_772_000).buffer(12))
)


@given(azimuth=st.floats(0, 360), size=st.floats(3, 30))
def test_fractions_add_up_to_the_area(azimuth, size):
    grid = BlockGrid.covering(RING, size, azimuth)
    assert grid.fractions(RING).sum() * size**2 == pytest.approx(RING.area, rel=1e-6)
    assert list(grid.locate(grid.centres())) == list(range(grid.size))


@given(seed=st.integers(0, 10_000), azimuth=st.sampled_from([0, 45, 203.7]), snapped=st.booleans())
def test_each_fraction_is_that_of_the_clipped_block(seed, azimuth, snapped):
    grid = BlockGrid(easting=0, northing=0, block_size=5, columns=9, rows=7, azimuth=azimuth)
    cells = np.random.default_rng(seed).uniform(-4, 13, (12, 2))
    tangle = shapely.Polygon(grid.to_world(cells.round() if snapped else cells))
    area = shapely.make_valid(tangle, method="structure")
    clipped = shapely.area(shapely.intersection(grid.squares(), area)) / 25
    np.testing.assert_allclose(grid.fractions(area).ravel(), clipped, atol=1e-8)


@pytest.mark.parametrize("area", [shapely.Polygon(), shapely.LineString([(0, 0), (9, 9)]), RING])
def test_what_has_no_area_on_the_grid_covers_nothing(area):
    grid = BlockGrid(easting=0, northing=0, block_size=5, columns=3, rows=2)
    assert grid.fractions(area).tolist() == [[0, 0, 0], [0, 0, 0]]


def test_rows_grow_along_the_azimuth():
    grid = BlockGrid(easting=0, northing=0, block_size=10, columns=2, rows=3, azimuth=90)
    np.testing.assert_allclose(grid.centres()[[0, 1, 2]], [[5, -5], [5, -15], [15, -5]])
    assert grid.locate([[5, 5]]) == [-1]


def test_a_mistyped_coordinate_is_refused():
    with pytest.raises(InputError, match="mistyped coordinate"):
        BlockGrid.covering(shapely.box(0, 0, 478_000, 6_772_000), 5)
