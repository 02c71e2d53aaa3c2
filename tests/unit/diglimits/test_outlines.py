"""The width rule at a blast's edge, the price of contact, necks and parcels."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import affinity

from gradecontrol.diglimits import LimitSettings, draw_limits
from gradecontrol.grid import BlockGrid
from tests.support.diglimits import assert_tiles, awkward_outline, public_grids, simulated_values
from tests.support.polygon_checks import narrow_area, necks, sawteeth, stakes

SQUARE = shapely.box(0, 0, 150, 150)
PLAIN = {"mixing_depth": 0, "minimum_tonnes": 0}
DUMBBELL = shapely.box(30, 30, 60, 60) | shapely.box(55, 55, 85, 85)
RING = shapely.box(20, 20, 120, 120) - shapely.box(50, 50, 90, 90)


def limits_round(ore, outline=SQUARE, worth=1.0, waste=-1.0, neighbours=(), **chosen):
    """A square metre is a tonne, and earns `worth` at destination 1 within `ore`."""
    grid = BlockGrid.covering(outline, 5)
    area, rich = (25 * grid.fractions(part).ravel() for part in (outline, ore & outline))
    values = np.column_stack([0 * area, worth * rich + waste * (area - rich)])
    chosen = LimitSettings(**{"width": 15} | chosen)
    return draw_limits(grid, outline, values, area, chosen, neighbours=neighbours)


def polygons_of(limits, destination=None):
    return [r.polygon for r in limits.regions if destination in (None, r.destination)]


def test_the_checks_find_what_they_are_for():
    assert necks(DUMBBELL, 15) == 1 and necks(DUMBBELL, 5) == 0
    assert necks(RING - shapely.Polygon([(70, 43), (60, 20), (80, 20)]), 15) == 1
    strip = shapely.box(70, 0, 80, 150)
    assert narrow_area([(strip, 1), (SQUARE - strip, 0)], 15) > 0.8 * strip.area
    stairs = shapely.union_all([shapely.box(5 * i, 0, 60, 5 * i + 5) for i in range(12)])
    assert sawteeth(stairs, 5) == 1 and sawteeth(stairs.convex_hull, 5) == 0


@pytest.mark.parametrize("width", [10, 12, 15, 20, 30])
def test_a_pod_on_a_slanting_edge_takes_no_strip_with_it(width):
    outline = shapely.Polygon([(0, 0), (150, 0), (0, 150)])
    pod = shapely.Point(75, 75).buffer(22) & outline
    new, old = (limits_round(pod, outline, 8, width=width, overhang=x) for x in (True, False))
    ore = shapely.union_all(polygons_of(new, 1))
    assert (ore & pod).area > 0.97 * pod.area and ore.area < 1.5 * pod.area
    assert new.value > old.value


@pytest.mark.parametrize(("beyond", "depth"), [(None, 5), (1, 5), (0, 15)])
def test_only_rock_of_another_destination_does_not_count_beyond_the_edge(beyond, depth):
    neighbours = [] if beyond is None else [(shapely.box(-50, -50, 0, 200), beyond)]
    (ore,) = polygons_of(limits_round(shapely.box(0, 0, 5, 150), worth=5, neighbours=neighbours), 1)
    assert ore.area == pytest.approx(150 * depth, rel=0.005)


@pytest.mark.parametrize("angle", [8, 14, 30, 45, 63])
@pytest.mark.parametrize("thickness", [16, 200])
def test_a_slanting_lode_is_one_dig_block_with_straight_sides(angle, thickness):
    lode = affinity.rotate(shapely.box(-200, 70, 350, 70 + thickness), angle, (75, 75))
    limits = limits_round(lode, **PLAIN)
    (ore,) = polygons_of(limits, 1)
    assert stakes([ore]) <= 12 and not sawteeth(ore, 5) and not necks(ore, 15)
    assert (ore ^ (lode & SQUARE)).area < 0.15 * ore.area


@pytest.mark.parametrize("smoothing", [0, 1.5])
@pytest.mark.parametrize(
    "ore", [DUMBBELL, RING - shapely.box(0, 0, 65, 45) - shapely.box(60, 50, 90, 60)]
)
def test_a_neck_is_widened_or_parted(ore, smoothing):
    limits = limits_round(ore, smoothing=smoothing, **PLAIN)
    assert not any(necks(polygon, 15) for polygon in polygons_of(limits))
    assert_tiles(polygons_of(limits), SQUARE)


@pytest.mark.parametrize(("mixing_depth", "pods"), [(0, 2), (6, 1)])
def test_a_speck_must_pay_for_its_perimeter(mixing_depth, pods):
    ore = shapely.box(20, 20, 35, 35) | shapely.box(70, 70, 130, 130)
    limits = limits_round(ore, waste=-3, mixing_depth=mixing_depth, minimum_tonnes=0)
    assert len(polygons_of(limits, 1)) == pods


def test_the_usual_minimum_gives_way_to_ore_that_matters():
    speck, body = shapely.box(5, 70, 15, 80), shapely.box(40, 0, 150, 150)
    alone, beside = (
        limits_round(ore, worth=0.2, width=10, mixing_depth=0) for ore in (speck, speck | body)
    )
    assert [polygon.area for polygon in polygons_of(alone, 1)] == pytest.approx([100])
    assert min(polygon.area for polygon in polygons_of(beside)) >= 200 - 1e-6


@pytest.mark.parametrize("direction", [0, 90, 30])
def test_parcels_are_alike_and_lie_along_the_direction_of_mining(direction):
    outline = affinity.rotate(shapely.box(0, 0, 120, 50), -direction, (0, 0))
    limits = limits_round(outline.buffer(9), outline, maximum_tonnes=1800, direction=direction)
    assert [region.tonnes for region in limits.regions] == pytest.approx([1500] * 4, rel=0.02)
    for polygon in polygons_of(limits):
        assert np.ptp(affinity.rotate(polygon, direction).bounds[1::2]) == pytest.approx(50)


@settings(max_examples=10)
@given(seed=st.integers(0, 10_000), width=st.sampled_from([10, 12, 20]), azimuth=st.floats(0, 90))
def test_any_outline_gives_sound_parcels(seed, width, azimuth):
    outline = awkward_outline(seed, 130)
    grid = BlockGrid.covering(outline, 5, azimuth)
    area = 25 * grid.fractions(outline)
    values = simulated_values(grid.shape, 3, seed) * area[..., None]
    most = 10 * width**2
    chosen = LimitSettings(width=width, maximum_tonnes=most, effort=0.2)
    regions = draw_limits(grid, outline, values, area, chosen).regions

    assert_tiles([region.polygon for region in regions], outline)
    assert max(region.tonnes for region in regions) <= most
    assert not any(necks(region.polygon, width) for region in regions)
    assert narrow_area([(r.polygon, r.destination) for r in regions], width) < 0.002 * outline.area


def test_polygons_lose_little_more_than_the_best_blocks(data):
    lost = best = 0.0
    for _, values, width, best_loss in public_grids(data):
        outline = shapely.box(0, 0, *values.shape[1::-1])
        chosen = LimitSettings(width=width, overhang=False, **PLAIN)
        limits = draw_limits(
            BlockGrid.covering(outline, 1), outline, values, values[..., 0] * 0, chosen
        )
        assert not any(necks(polygon, width) for polygon in polygons_of(limits))
        lost, best = lost + limits.free_value - limits.value, best + best_loss
    assert lost <= 1.10 * best
