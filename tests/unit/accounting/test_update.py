import numpy as np
import pytest
import shapely
from pytest import approx

from gradecontrol.accounting import BlockModel, deplete
from gradecontrol.accounting.update import Volume, select_blocks, sub_block, update_model
from gradecontrol.errors import InputError
from gradecontrol.geostats import Samples, SearchPass
from tests.support.mine import small_site

MODEL = small_site().model
PASSES = [SearchPass(radius=15), SearchPass(radius=80)]


def row_of_blocks():
    return BlockModel(
        [[10 + 20 * n, 10, 5] for n in range(10)], (20, 20, 10), {"cu": 0.3}, density=2.5
    )


def test_sub_blocks_fill_their_parents_in_a_rotated_model():
    model = BlockModel(
        [[0, 0, 5], [10, -10 * 3**0.5, 5]], (20, 10, 10), {"cu": [1, 2]}, density=2.5, azimuth=60
    )
    parts, polygon = sub_block(model, np.arange(2), (4, 2, 2)), shapely.Point(3, -6).buffer(9)
    whole, cut = deplete(model, polygon, 2, 6), deplete(parts, polygon, 2, 6)
    assert len(parts) == 32
    assert (cut.tonnes.sum(), cut.grade("cu")) == approx((whole.tonnes.sum(), whole.grade("cu")))


def test_blastholes_inform_the_first_pass_only():
    blastholes = Samples([[8, 10, 5], [12, 10, 5]], {"cu": [1.0, 1.0]})
    drillholes = Samples([[70, 40, 5], [70, -20, 5]], {"cu": [0.5, 0.5]})
    update = update_model(row_of_blocks(), drillholes, blastholes, MODEL, PASSES)
    assert update.passes.tolist() == [1, 2, 2, 2, 2, 2, 2, 0, 0, 0]
    assert update.after.grades["cu"] == approx([1.0] + [0.5] * 6 + [0.3] * 3)


def test_the_indirect_method_weights_by_density():
    holes = Samples([[10, 5, 5], [10, 15, 5]], {"cu": [1.0, 0.2], "density": [4, 2]})
    grades = [
        update_model(
            row_of_blocks(), holes, Samples.empty(), MODEL, PASSES, indirect=indirect
        ).after.grades["cu"][0]
        for indirect in (False, True)
    ]
    assert grades == approx([0.6, 4.4 / 6])


def test_domain_boundaries_are_hard():
    holes = Samples([[15, 10, 5], [25, 10, 5]], {"cu": [1.0, 0.2]}, domains=["ore", "dyke"])
    update = update_model(row_of_blocks(), holes, Samples.empty(), MODEL, [SearchPass()])
    assert update.after.grades["cu"][:2] == approx([1.0, 0.2])


def test_a_volume_that_misses_the_model_says_where_the_model_is():
    assert select_blocks(row_of_blocks(), [Volume(shapely.box(0, 0, 45, 20), 0, 10)]).tolist() == [
        0,
        1,
    ]
    with pytest.raises(InputError, match="E 10 to 190"):
        select_blocks(row_of_blocks(), [Volume(None, 100, 110)])
