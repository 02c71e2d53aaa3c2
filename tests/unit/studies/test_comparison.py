import numpy as np
import pytest

from gradecontrol.diglimits import LimitSettings
from gradecontrol.economics import Economics
from gradecontrol.errors import InputError
from gradecontrol.geostats import EstimationSettings, Samples, assign_folds
from gradecontrol.grid import BlockGrid
from gradecontrol.studies import CompareSettings, Reference, compare_on_holes, compare_on_reference
from tests.support.mine import small_site

GRID = BlockGrid(easting=0, northing=0, block_size=2, columns=61, rows=50)


def settings(**changes):
    usual = {
        "economics": Economics.from_cutoffs("cu", [0.35]),
        "methods": ("nearest",),
        "spacings": (10,),
        "estimation": EstimationSettings(block_size=4),
        "limits": LimitSettings(width=8),
        "repeats": 2,
    }
    return CompareSettings(**usual | changes)


@pytest.fixture(scope="module")
def reference():
    return Reference.simulated(small_site().model, "cu", GRID, 100, 10, seed=3)


def losses(tables, method):
    return {
        (r["spacing"], r["sampling_error"]): r["loss"]
        for r in tables["summary"]
        if r["method"] == method
    }


def test_wider_spacing_and_worse_sampling_cost_more(reference):
    tables = compare_on_reference(reference, settings(spacings=(6, 20), errors=(0, 0.8)))
    loss = losses(tables, "inverse_distance")
    assert 0 < loss[6, 0] < min(loss[20, 0], loss[6, 0.8])
    crusher = [row for row in tables["factors"] if row["destination"] == "crusher"]
    assert all(
        row["metal_factor"] == pytest.approx(row["tonnes_factor"] * row["grade_factor"])
        for row in crusher
    )


def test_the_held_out_loss_of_the_nearest_hole_is_that_worked_directly():
    random = np.random.default_rng(0)
    places, grades = random.uniform(0, 100, (120, 2)), random.uniform(0.1, 0.6, 120)
    holes = Samples(places, {"cu": grades})
    tables = compare_on_holes(
        holes, "cu", settings(price=80), spacing=10, bench_height=10, tonnes_per_hole=2600
    )

    folds = assign_folds(holes.ids, 2)
    distances = np.linalg.norm(places[:, None] - places, axis=-1) + 1e9 * (folds[:, None] == folds)
    wrong = (grades[distances.argmin(axis=1)] > 0.35) != (grades > 0.35)
    assert losses(tables, "nearest")[10, 0] == pytest.approx(
        np.abs(grades - 0.35)[wrong].sum() * 2600 * 80
    )


def test_holes_cannot_be_made_closer(reference):
    with pytest.raises(InputError, match="needs a reference"):
        compare_on_holes(
            reference.drill(20), "cu", settings(), spacing=20, bench_height=10, tonnes_per_hole=1
        )
