import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from gradecontrol.diglimits import LimitSettings, draw_limits, width_held
from gradecontrol.errors import InputError
from gradecontrol.grid import BlockGrid
from tests.support.diglimits import assert_tiles, awkward_outline, narrow_blocks, simulated_values

METHODS = ["mining-width", "polygon-annealing"]
SQUARE = shapely.box(0, 0, 150, 150)
GRID = BlockGrid.covering(SQUARE, 5)
EAST, NORTH = GRID.centres().T


def blast(outline, seed, destinations=3, azimuth=0.0):
    grid = BlockGrid.covering(outline, 5, azimuth)
    shares = grid.fractions(outline)
    values = simulated_values(grid.shape, destinations, seed) * shares[..., None]
    return grid, outline, values, 100 * shares


def polygons_of(limits):
    return [region.polygon for region in limits.regions]


def limits_on(profit, frozen=None, **settings):
    values = np.column_stack([np.zeros(GRID.size), profit])
    chosen = LimitSettings(**{"width": 15} | settings)
    return draw_limits(GRID, SQUARE, values, np.ones(GRID.size), chosen, frozen=frozen)


def destination_at_centres(grid, limits):
    found = np.full(grid.size, -1)
    for region in limits.regions:
        found[shapely.contains_xy(region.polygon.buffer(-1e-6), grid.centres())] = (
            region.destination
        )
    return found.reshape(grid.shape)


@pytest.mark.parametrize("method", METHODS)
@given(
    seed=st.integers(0, 10_000),
    azimuth=st.sampled_from([0.0, 45.0, 90.0, 203.7]),
    destinations=st.integers(1, 4),
    width=st.sampled_from([5, 10, 15]),
    smoothing=st.sampled_from([0, 1, 3]),
    minimum_tonnes=st.sampled_from([0, 2500]),
    overhang=st.booleans(),
)
def test_limits_tile_any_outline_and_balance(method, seed, azimuth, destinations, **settings):
    grid, outline, values, tonnes = blast(awkward_outline(seed), seed, destinations, azimuth)
    chosen = LimitSettings(method=method, effort=0.2, **settings)
    limits = draw_limits(grid, outline, values, tonnes, chosen)

    assert_tiles(polygons_of(limits), outline)
    assert limits.width_violations == 0
    whole_blocks = values / np.maximum(tonnes / 100, 1e-12)[..., None]
    for region in limits.regions:
        worth = (grid.fractions(region.polygon) * whole_blocks[..., region.destination]).sum()
        assert region.value == pytest.approx(worth, abs=1e-5)
        assert region.tonnes == pytest.approx(region.polygon.area * 4, abs=1e-3)
        has_neighbour = region.polygon.boundary.difference(outline.boundary.buffer(1e-6)).length > 0
        assert region.tonnes >= chosen.minimum_tonnes - 1e-3 or not has_neighbour
    if method == "mining-width" and chosen.smoothing <= 1 and not chosen.overhang:
        whole = tonnes >= 100 - 1e-4
        assert not narrow_blocks(
            destination_at_centres(grid, limits), chosen.footprint(grid), whole
        ).any()


@pytest.mark.parametrize("method", METHODS)
def test_the_same_seed_gives_the_same_polygons(method):
    arguments = (*blast(awkward_outline(5), 5), LimitSettings(width=10, method=method, seed=9))
    first, second = (draw_limits(*arguments) for _ in range(2))
    assert len(first.regions) > 3 and first.regions == second.regions


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_dug_and_held_ground_stay_as_they_are(method, seed):
    grid, outline, values, tonnes = blast(awkward_outline(seed, 140), seed)
    settings = LimitSettings(width=15, method=method, effort=0.3, overhang=True)
    standing = draw_limits(grid, outline, values, tonnes, settings).labels
    row, column = np.indices(grid.shape)
    frozen = np.where(row + column / 2 < grid.rows / 2, standing, -1)
    frozen[row - column / 3 > grid.rows / 2] = 3
    values = np.where(frozen[..., None] == 3, np.nan, -values)

    limits = draw_limits(grid, outline, values, tonnes, settings, standing=standing, frozen=frozen)

    assert_tiles(polygons_of(limits), outline)
    found = destination_at_centres(grid, limits)
    assert (found == frozen)[(frozen >= 0) & (found >= 0)].all()
    diggable = shapely.union_all([r.polygon for r in limits.regions if r.destination < 3])
    assert grid.fractions(diggable)[frozen == 3].sum() < 1e-4


@pytest.mark.parametrize("slope", [0.17, 0.4, 0.55, 0.8])
def test_the_edge_of_held_ground_is_straight(slope):
    limits = limits_on(np.ones(GRID.size), frozen=np.where(slope * NORTH + 30 < EAST, 2, -1))
    assert all(len(polygon.exterior.coords) <= 9 for polygon in polygons_of(limits))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("outline", [shapely.box(0, 0, 200, 9), shapely.box(0, 0, 2, 2)])
def test_without_overhang_a_narrow_blast_goes_whole_to_its_best_destination(outline, method):
    grid, _, values, tonnes = blast(outline, 1)
    values = values + np.array([0, 0, 0.01])
    settings = LimitSettings(width=15, method=method, overhang=False)
    (region,) = draw_limits(grid, outline, values, tonnes, settings).regions
    assert region.polygon.equals(outline)
    assert region.destination == values.sum(axis=(0, 1)).argmax()


def test_a_slanting_contact_becomes_a_line_and_not_a_staircase():
    profit = NORTH - 0.4 * EAST - 41
    steps, line = (limits_on(profit, smoothing=smoothing) for smoothing in (0, 1))
    assert len(steps.regions[0].polygon.exterior.coords) > 25
    assert len(line.regions[0].polygon.exterior.coords) <= 8
    assert steps.smoothing_cost == pytest.approx(0, abs=1e-6)
    assert 0 < line.smoothing_cost < 0.005 * line.value
    assert (line.labels == steps.labels).all() and line.width_held > 0.995


def test_a_pod_of_just_the_width_keeps_its_corners():
    pod = shapely.box(60, 60, 75, 75)
    limits = limits_on(np.where(shapely.contains_xy(pod, EAST, NORTH), 1.0, -50), smoothing=3)
    assert limits.regions[1].polygon.equals(pod)


@pytest.mark.parametrize(("direction", "mined"), [(0, True), (180, True), (90, False)])
def test_a_rectangular_width_follows_the_direction_of_mining(direction, mined):
    vein = np.where(abs(EAST - 75) < 5, 1.0, -1.0)
    limits = limits_on(vein, width=10, width_along=30, direction=direction)
    assert limits.value == pytest.approx(60 if mined else 0, abs=1e-9)


def test_width_held_measures_what_is_pinched():
    strips = [shapely.box(0, 0, 10, 150), shapely.box(10, 0, 150, 150)]
    assert width_held(strips, SQUARE, 15) == pytest.approx(14 / 15)
    assert width_held(strips, SQUARE, 10) == 1
    assert width_held(strips[:1], strips[0], 15) == 1


def test_annealing_finds_nested_polygons_without_seeds():
    radius = np.hypot(EAST - 75, NORTH - 75)
    limits = limits_on((55 - radius) * (radius - 22), method="polygon-annealing", digability=0.4)
    centre = shapely.Point(75, 75)
    ring = centre.buffer(55).difference(centre.buffer(22))
    assert [region.destination for region in limits.regions] == [0, 0, 1]
    assert limits.regions[2].polygon.symmetric_difference(ring).area < 0.07 * ring.area
    objective = limits.trace.value - limits.trace.penalty
    assert objective[-1] > objective[0] and limits.trace.value[-1] == pytest.approx(limits.value)


def test_digability_trades_value_for_fewer_corners():
    profit = simulated_values(GRID.shape, 2, 3)[..., 1].ravel()
    keen, smooth = (limits_on(profit, method="polygon-annealing", digability=d) for d in (0.1, 1))
    assert keen.value > smooth.value
    corners = [shapely.get_num_coordinates(polygons_of(limits)).sum() for limits in (keen, smooth)]
    assert corners[1] < 0.8 * corners[0]


def test_limits_turn_to_the_direction_of_mining():
    def eastward_extent(**settings):
        limits = limits_on(
            EAST - 0.5 * NORTH - 38, method="polygon-annealing", effort=3, **settings
        )
        waste, ore = polygons_of(limits)
        west, _, east, _ = waste.intersection(ore).bounds
        return east - west

    assert eastward_extent() == pytest.approx(75, abs=5)
    assert eastward_extent(direction=0, direction_penalty=2) < 55


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"outline": shapely.Polygon([(0, 0), (9, 9), (9, 0), (0, 9)])}, "Self-intersection"),
        ({"outline": shapely.LineString([(0, 0), (9, 9)])}, "must be a polygon"),
        ({"outline": shapely.box(0, 0, 200, 20)}, "beyond the block grid"),
        ({"values": np.zeros((5, 2))}, "each of 900 blocks"),
        ({"tonnes": -np.ones(900)}, "tonnes of zero or more"),
    ],
)
def test_bad_input_is_named(change, message):
    arguments = {"outline": SQUARE, "values": np.zeros((900, 2)), "tonnes": np.ones(900)} | change
    with pytest.raises(InputError, match=message):
        draw_limits(GRID, settings=LimitSettings(width=15), **arguments)


def test_edges_too_alike_to_split_are_refused():
    with pytest.raises(ValidationError, match="twice"):
        LimitSettings(width=15, shortest_edge=10, longest_edge=15)
