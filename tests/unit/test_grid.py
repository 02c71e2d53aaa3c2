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


def test_rows_grow_along_the_azimuth():
    grid = BlockGrid(easting=0, northing=0, block_size=10, columns=2, rows=3, azimuth=90)
    np.testing.assert_allclose(grid.centres()[[0, 1, 2]], [[5, -5], [5, -15], [15, -5]])
    assert grid.locate([[5, 5]]) == [-1]


def test_a_mistyped_coordinate_is_refused():
    with pytest.raises(InputError, match="mistyped coordinate"):
        BlockGrid.covering(shapely.box(0, 0, 478_000, 6_772_000), 5)
