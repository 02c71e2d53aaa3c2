import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from gradecontrol.errors import InputError
from gradecontrol.grid import BlockGrid
from gradecontrol.rock import Movement, move_blast

CONCAVE = shapely.Polygon(
    [(0, 0), (63, 4), (58, 41), (30, 28), (24, 55), (-3, 47)], [[(8, 9), (17, 9), (15, 18)]]
)


def test_movement_is_exact_at_monitors_and_bounded_between_them():
    movement = Movement([(0, 0), (30, 0)], [(2, 0), (6, 1)])
    assert movement.shift_at([(0, 0), (30, 0), (10, 0)]) == pytest.approx(
        np.array([(2, 0), (6, 1), (2.8, 0.2)])
    )
    points = np.random.default_rng(0).uniform(-20, 60, (50, 2))
    assert movement.backward(movement.forward(points)) == pytest.approx(points, abs=1e-6)


def test_an_even_throw_mixes_nothing():
    grid = BlockGrid.covering(CONCAVE, 5, azimuth=20)
    muckpile = move_blast(grid, CONCAVE, Movement([(10, 10)], [(3.3, -6.1)]))
    metal = grid.fractions(CONCAVE).ravel() * np.arange(grid.size)
    assert muckpile.grid.centres() == pytest.approx(grid.centres() + np.array([3.3, -6.1]))
    assert muckpile.move(metal) == pytest.approx(metal)


def test_uneven_movement_agrees_with_moving_many_particles():
    outline = shapely.box(0, 0, 60, 60)
    grid = BlockGrid.covering(outline, 5)
    movement = Movement([(10, 10), (50, 15), (30, 50)], [(2, 3), (7, 2), (3, 6)])
    muckpile = move_blast(grid, outline, movement)
    particles = BlockGrid.covering(outline, 0.125).centres()
    ore = particles[particles[:, 0] < 30]
    landed = muckpile.grid.locate(movement.forward(ore))
    counted = np.bincount(landed[landed >= 0], minlength=muckpile.grid.size) / 1600
    assert muckpile.move(grid.centres()[:, 0] < 30) == pytest.approx(counted, abs=0.05)


@given(seed=st.integers(0, 1000), monitors=st.integers(1, 12), throw=st.floats(0.01, 12))
def test_tonnes_and_metal_are_conserved_within_the_moved_outline(seed, monitors, throw):
    random = np.random.default_rng(seed)
    grid = BlockGrid.covering(CONCAVE, 6, azimuth=random.uniform(0, 90))
    shifts = random.uniform(-throw, throw, (monitors, 2))
    muckpile = move_blast(grid, CONCAVE, Movement(random.uniform(0, 60, (monitors, 2)), shifts))
    tonnes = grid.fractions(CONCAVE).ravel() * 650
    amounts = np.column_stack([tonnes, tonnes * random.lognormal(size=grid.size)])
    moved = muckpile.move(amounts)
    assert muckpile.outline.is_valid
    assert moved.min() >= 0
    assert moved[muckpile.inside].sum(axis=0) == pytest.approx(amounts.sum(axis=0), rel=1e-12)


def test_vectors_that_collapse_the_blast_are_refused():
    outline = shapely.box(0, 0, 40, 40)
    monitors = shapely.get_coordinates(outline.segmentize(5))
    with pytest.raises(InputError, match="fold the blast"):
        move_blast(
            BlockGrid.covering(outline, 5), outline, Movement(monitors, 0.9 * (20 - monitors))
        )
