from types import SimpleNamespace

import numpy as np
import pytest
import shapely

from gradecontrol.grid import BlockGrid
from gradecontrol.rock import (
    Blast,
    BlastBlocks,
    Blocks,
    MovementModel,
    MovementVector,
    allow_for,
    doubtful_monitors,
    usual_movement,
)
from gradecontrol.rock.mixing import blurred
from gradecontrol.rock.throw import Throw

SQUARE = [(0, 0), (80, 0), (80, 80), (0, 80)]
NOTCHED = [(0, 0), (83, 9), (71, 77), (38, 44), (-6, 69)]
HOLES = [(15, 15), (65, 15), (40, 40), (15, 65), (65, 65)]
EXACT = MovementModel(scatter=0)


def blast_of(outline=SQUARE, flitches=2, blast_id="A"):
    grid = BlockGrid.covering(shapely.Polygon(outline), 2.5, azimuth=0 if outline is SQUARE else 20)
    place = {"pit": "main", "bench": "100", "floor": 100, "height": 10}
    return Blast(blast_id=blast_id, **place, outline=outline, grid=grid, flitches=flitches)


def estimate_of(blast, grade):
    """`grade` takes eastings, northings and the flitch."""
    fractions = blast.grid.fractions(blast.polygon).ravel()
    cells = np.flatnonzero(fractions)
    flitch, cell = np.repeat(blast.flitch_numbers, cells.size), np.tile(cells, blast.flitches)
    grades = np.broadcast_to(grade(*blast.grid.centres()[cell].T, flitch), cell.shape) * 1.0
    au, ones = {"au": grades.tolist()}, {"mill": [1.0] * cell.size}
    blocks = Blocks(
        index=((flitch - 1) * blast.grid.size + cell).tolist(),
        tonnes=(fractions[cell] * 2.5**2 * 10 / blast.flitches * 2.5).tolist(),
        informed=[True] * cell.size,
        grade=au,
        p10=au,
        p90=au,
        profit={"mill": (grades - 0.5).tolist()},
        probability=ones,
    )
    return SimpleNamespace(blast=blast, blocks=blocks)


def monitor(easting, northing, east, north=0.0, **fields):
    return MovementVector(
        easting=easting, northing=northing, east_shift=east, north_shift=north, **fields
    )


def in_pairs(top, bottom, swell=None):
    return [
        monitor(x, y, east, elevation=100 + up, up_shift=swell and swell * up)
        for x, y in HOLES
        for up, east in ((7.5, top), (2.5, bottom))
    ]


def flitches_of(estimate, vectors, model):
    return [BlastBlocks(estimate, vectors, n, model) for n in estimate.blast.flitch_numbers]


def metal_centre(ground):
    metal = ground.tonnes * ground.grades[:, 0]
    return metal @ ground.grid.centres() / metal.sum()


def pod(x, y, _flitch):
    return (abs(x - 40) < 10) & (abs(y - 40) < 10)


def firing(movement=(), azimuth=None, surface=()):
    return SimpleNamespace(movement=list(movement), firing_azimuth=azimuth, surface=list(surface))


@pytest.mark.parametrize("top, bottom", [(4.7, 9.4), (8, 3)])
def test_each_flitch_goes_as_far_as_its_own_monitors(top, bottom):
    upper, lower = flitches_of(estimate_of(blast_of(), pod), in_pairs(top, bottom), EXACT)
    assert metal_centre(upper) == pytest.approx((40 + top, 40), abs=0.35)
    assert metal_centre(lower) == pytest.approx((40 + bottom, 40), abs=0.35)


@pytest.mark.parametrize("seed", range(4))
def test_tonnes_and_metal_are_conserved(seed):
    random = np.random.default_rng(seed)
    estimate = estimate_of(
        blast_of(NOTCHED, seed + 1), lambda x, *_: random.lognormal(0, 1, x.size)
    )
    vectors = [
        monitor(x, y, *random.normal((6, 3), 2.5), elevation=z, up_shift=random.uniform(0, 3))
        for x, y, z in random.uniform((5, 5, 100), (70, 40, 110), (7, 3))
    ]
    surface = random.uniform((0, 0, 108), (90, 80, 114), (40 * (seed % 2), 3))
    flitches = flitches_of(estimate, vectors, MovementModel(surface=surface.tolist()))
    tonnes, grades = np.array(estimate.blocks.tonnes), estimate.blocks.grade["au"]
    assert sum(each.tonnes[each.inside].sum() for each in flitches) == pytest.approx(tonnes.sum())
    assert sum(each.tonnes @ each.grades[:, 0] for each in flitches) == pytest.approx(
        tonnes @ grades
    )


@pytest.mark.parametrize("source", ["monitors", "surface"])
def test_a_swell_of_a_quarter_lifts_a_fifth_of_the_bottom_flitch_into_the_top_one(source):
    # The bottom 5 m become 6.25 m, of which 1.25 m lie above the flitch's top.
    estimate = estimate_of(blast_of(), lambda x, y, flitch: flitch == 2)
    vectors, model = in_pairs(5, 5, swell=0.25), EXACT
    if source == "surface":
        surface = [(x, y, 112.5) for x in (-5, 40, 95) for y in (-5, 40, 95)]
        vectors, model = in_pairs(5, 5, swell=0.05), MovementModel(scatter=0, surface=surface)
    upper, lower = flitches_of(estimate, vectors, model)
    assert lower.tonnes.sum() == pytest.approx(0.4 * sum(estimate.blocks.tonnes), abs=1)
    assert lower.grades[lower.inside] == pytest.approx(1)
    assert upper.grades[upper.inside] == pytest.approx(1.25 / 7.5)


def test_a_flitch_above_a_low_muckpile_holds_nothing_and_has_the_grades_below_it():
    surface = [(x, y, 104) for x in (-5, 95) for y in (-5, 95)]
    estimate = estimate_of(blast_of(), lambda *_: 2.0)
    upper, lower = flitches_of(estimate, in_pairs(5, 5), MovementModel(surface=surface))
    assert (upper.tonnes.sum(), lower.tonnes.sum()) == pytest.approx((0, 160_000))
    assert upper.grades[upper.inside] == pytest.approx(2)


def test_without_a_model_flitches_move_alike_and_do_not_mix():
    estimate = estimate_of(blast_of(flitches=3), lambda x, y, flitch: flitch * pod(x, y, flitch))
    for ground in flitches_of(estimate, [monitor(40, 40, 5, -2.5)], None):
        assert metal_centre(ground) == pytest.approx((45, 37.5))
        assert ground.grades.max() == pytest.approx(ground.flitch)


def test_blurring_spreads_a_point_by_the_variance_given():
    values = np.zeros((31, 31, 1))
    values[15, 15] = 1
    spread = blurred(values, np.ones((31, 31)), np.full((31, 31), 2.3))[..., 0]
    assert spread.sum(axis=0) @ (np.arange(31) - 15) ** 2 == pytest.approx(2.3)
    assert spread.min() >= 0


def test_a_contact_is_sharp_by_a_monitor_and_blurred_far_from_it():
    estimate = estimate_of(blast_of(flitches=1), lambda x, *_: x > 40)
    (ground,) = flitches_of(estimate, [monitor(40, 8, 7.5, elevation=105)], MovementModel())
    near, far = ground.grades[ground.grid.locate([(43.75, 8), (43.75, 75)]), 0]
    assert 0 <= near < far / 2 < 0.1


def test_the_error_grows_to_half_the_mean_movement():
    throw = Throw(blast_of(), [monitor(10, 10, 8, elevation=105)], MovementModel())
    at, far = throw.error_at(np.array([(10, 10), (500, 500)]))
    assert (at < 0.6 * far, far) == (True, pytest.approx(4))


@pytest.mark.parametrize(
    "wrong, cause",
    [
        (monitor(30, 30, 45), "it moved 45.0 towards 090°, and the others 7.1 towards 090"),
        (monitor(30, 30, -7), "towards 270"),
        (monitor(30, 30, 107), "it moved 107"),
        (monitor(330, 30, 7), "250 outside the blast"),
        (monitor(30, 30, 7, elevation=1005), "floor is at 100"),
    ],
)
def test_a_monitor_far_out_of_line_is_doubted_until_it_is_confirmed(wrong, cause):
    sound = in_pairs(4.7, 9.4)
    ((index, reason),) = doubtful_monitors(blast_of(), [*sound, wrong]).items()
    assert (index, cause in reason) == (10, True), reason
    confirmed = wrong.model_copy(update={"confirmed": True})
    assert doubtful_monitors(blast_of(), [*sound, confirmed]) == {}


def test_the_largest_published_throw_and_a_blast_that_throws_every_way_are_obeyed():
    assert doubtful_monitors(blast_of(), [*in_pairs(4.7, 9.4), monitor(30, 30, 15.4)]) == {}
    assert doubtful_monitors(blast_of(), in_pairs(3, 14)) == {}
    assert doubtful_monitors(blast_of(), [*in_pairs(3.8, 4.4), monitor(30, 30, 15.2, 2)]) == {}
    assert doubtful_monitors(blast_of(), [*in_pairs(1.4, 1.6), monitor(30, 30, 15)]).keys() == {10}
    inwards = [monitor(x, y, (40 - x) / 5, (40 - y) / 5) for x, y in HOLES]
    assert doubtful_monitors(blast_of(), inwards) == {}


def test_a_blast_without_monitors_moves_as_past_ones_did_in_its_own_direction():
    past = [
        (blast_of(blast_id=f"P{n}"), in_pairs(4 * strength, 8 * strength, swell=0.2))
        for n, strength in enumerate([0.8, 1.0, 1.2])
    ]
    usual = usual_movement(past)
    assert usual.swell == pytest.approx(0.2)
    estimate = estimate_of(blast_of(), pod)
    vectors, model, _ = allow_for(estimate.blast, firing(azimuth=0), usual._replace(swell=0))
    upper, lower = flitches_of(estimate, vectors, model)
    assert model.predicted
    assert metal_centre(upper) == pytest.approx((40, 44), abs=0.4)
    assert metal_centre(lower) == pytest.approx((40, 48), abs=0.4)
    assert allow_for(estimate.blast, firing(), usual) == ([], None, [])
    assert allow_for(estimate.blast, firing(azimuth=0), None) == ([], None, [])


def test_one_flitch_with_monitors_in_plan_needs_no_model():
    vectors = [monitor(x, y, 5) for x, y in HOLES]
    assert allow_for(blast_of(flitches=1), firing(vectors), None) == (vectors, None, [])


def test_a_dense_survey_is_thinned_and_one_of_another_bench_is_queried():
    points = [(x, y, 111 + x / 40) for x in range(80) for y in range(80)]
    surface = np.array(allow_for(blast_of(), firing(surface=points), None).model.surface)
    assert 200 < len(surface) <= 1000
    assert surface[:, 2] == pytest.approx(111 + surface[:, 0] / 40, abs=0.01)
    _, model, (query,) = allow_for(blast_of(), firing(surface=[(9, 9, 211)]), None)
    assert (model, "none of it lies on this bench" in query) == (None, True)
