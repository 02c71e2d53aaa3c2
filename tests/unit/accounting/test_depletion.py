import numpy as np
import pytest
import shapely
import shapely.affinity
from pytest import approx

from gradecontrol.accounting import BlockModel, deplete
from gradecontrol.accounting.lattice import infer_block_size
from gradecontrol.errors import InputError
from gradecontrol.grid import BlockGrid

EAST, NORTH = 478_000.0, 7_012_000.0


def mixed_model(azimuth, random):
    """Blocks of 20 x 10 x 10, a third of them split in eight, and some missing."""
    parents = (np.indices((6, 12, 3)).reshape(3, -1).T + 0.5) * (20, 10, 10)
    parents = parents[random.random(len(parents)) > 0.1]
    split = random.random(len(parents)) < 0.3
    steps = (np.indices((2, 2, 2)).reshape(3, -1).T - 0.5) * (10, 5, 5)
    local = np.concatenate([parents[~split], (parents[split, None] + steps).reshape(-1, 3)])
    sizes = np.where(np.arange(len(local))[:, None] < (~split).sum(), (20, 10, 10), (10, 5, 5))
    boxes = shapely.box(*(local - sizes / 2)[:, :2].T, *(local + sizes / 2)[:, :2].T)
    outlines = [
        shapely.affinity.translate(shapely.affinity.rotate(box, -azimuth, (60, 60)), EAST, NORTH)
        for box in boxes
    ]
    centres = np.column_stack([shapely.get_coordinates(shapely.centroid(outlines)), local[:, 2]])
    grades, density = random.lognormal(size=len(local)), random.uniform(2, 3.5, len(local))
    return BlockModel(centres, sizes, {"cu": grades}, density=density, azimuth=azimuth), outlines


def ragged_polygon(random):
    """Concave, with a void and an island."""
    angles = np.sort(random.uniform(0, 2 * np.pi, 30))
    ring = np.column_stack([np.cos(angles), np.sin(angles)]) * random.uniform(20, 70, (30, 1))
    shape = shapely.make_valid(shapely.Polygon(ring)) - shapely.Point(2, 3).buffer(8)
    return shapely.affinity.translate(shape | shapely.Point(2, 3).buffer(3), EAST + 60, NORTH + 60)


@pytest.mark.parametrize("azimuth", [0, 23.5, 90, 200])
def test_rotated_and_sub_blocked_models_are_cut_as_shapely_cuts_them(azimuth):
    random = np.random.default_rng(int(azimuth))
    (model, outlines), polygon = mixed_model(azimuth, random), ragged_polygon(random)
    middle, half = model.centres[:, 2], model.sizes[:, 2] / 2
    thickness = np.clip(np.minimum(middle + half, 22) - np.maximum(middle - half, 7), 0, None)
    tonnes = shapely.area(shapely.intersection(outlines, polygon)) * thickness * model.density
    for grid in (None, BlockGrid.covering(polygon, 4, azimuth=71)):
        cut = deplete(model, polygon, 7, 15, grid=grid)
        assert np.bincount(cut.rows, cut.tonnes, len(model)) == approx(tonnes, abs=1e-4)
        assert cut.grade("cu") == approx(np.average(model.grades["cu"], weights=tonnes))


def test_pieces_agree_with_the_grids_own_cell_areas():
    polygon = ragged_polygon(np.random.default_rng(1))
    grid = BlockGrid.covering(polygon, 5, azimuth=33)
    model = BlockModel([[EAST, NORTH, 5]], (1e4, 1e4, 10), {"cu": [1]}, density=2.5)
    cut = deplete(model, polygon, 0, 1, grid=grid)
    areas = np.bincount(cut.cells, cut.volume, grid.size)
    assert areas == approx(25 * grid.fractions(polygon).ravel(), abs=1e-6)


def test_a_partial_block_is_diluted_by_proportion_and_density():
    model = BlockModel(
        [[5, 5, 5]] * 2, (10, 10, 10), {"cu": [2, 0.2]}, density=[3.2, 2.7], proportion=[0.25, 0.5]
    )
    cut = deplete(model, shapely.box(0, 0, 10, 10), 0, 10)
    assert cut.volume.sum() == approx(750)
    assert cut.grade("cu") == approx((800 * 2 + 1350 * 0.2) / 2150)
    assert cut.grade("cu", by_volume=True) == approx(0.8)


def test_feet_become_tonnes():
    model = BlockModel([[0, 0, 0]], (25, 25, 50), {"cu": 1}, density=2.6)
    cut = deplete(model, shapely.box(-20, -20, 20, 20), -25, 50, length_unit="ft")
    assert cut.tonnes.sum() == approx(31250 * 0.028316846592 * 2.6)


@pytest.mark.parametrize(("west", "floor"), [(500, 0), (-500, 0), (0, 10), (0, -10)])
def test_ground_outside_the_model_has_no_grade(west, floor):
    model = BlockModel([[5, 5, 5]], (10, 10, 10), {"cu": 1}, density=2.6)
    assert deplete(model, shapely.box(west, 0, west + 10, 10), floor, 10).grade("cu") is None


def test_overlapping_blocks_are_refused():
    model = BlockModel([[5, 5, 5]] * 2, (10, 10, 10), {"cu": 1}, density=2.6)
    with pytest.raises(InputError, match="overlap, and fill 200%"):
        deplete(model, shapely.box(0, 0, 10, 10), 0, 10)


def test_block_size_is_inferred_despite_gaps_and_rounding():
    random = np.random.default_rng(0)
    centres = np.indices((40, 9, 3)).reshape(3, -1).T * (12.5, 7.62, 15)
    centres = centres[random.random(len(centres)) > 0.4]
    centres += random.uniform(-0.005, 0.005, centres.shape)
    assert infer_block_size(centres, 10) == approx((12.5, 7.62, 15), rel=1e-3)


@pytest.mark.parametrize("azimuth", [0, 20])
def test_block_size_is_not_guessed_for_sub_blocks_or_an_unstated_rotation(azimuth):
    model, _ = mixed_model(azimuth, np.random.default_rng(0))
    with pytest.raises(InputError, match="not those of a regular model"):
        infer_block_size(model.centres, 10)
