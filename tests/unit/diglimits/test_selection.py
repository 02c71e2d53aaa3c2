import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from gradecontrol.diglimits import certify, select_blocks
from gradecontrol.diglimits.blocks.problem import WidthProblem
from gradecontrol.diglimits.blocks.search import flooded
from gradecontrol.errors import InputError
from tests.support.diglimits import loss_of, narrow_blocks, public_grids, simulated_values


def diamond(side):
    row, column = np.indices((side, side)) - (side - 1) / 2
    return abs(row) + abs(column) <= side / 2


def least_loss_by_enumeration(values, footprint):
    """Over every union of squares for destination 1 whose complement is wide too."""
    shape = values.shape[:2]
    corners = list(np.ndindex(*np.subtract(shape, footprint) + 1))
    unions = set()
    for taken in itertools.product((False, True), repeat=len(corners)):
        labels = np.zeros(shape, int)
        for row, column in itertools.compress(corners, taken):
            labels[row : row + footprint[0], column : column + footprint[1]] = 1
        unions.add(labels.tobytes())
    every = [np.frombuffer(union, int).reshape(shape) for union in unions]
    every.sort(key=lambda labels: loss_of(values, labels))
    return loss_of(values, next(x for x in every if not narrow_blocks(x, footprint).any()))


def test_the_checker_finds_a_narrow_strip():
    labels = np.zeros((3, 8), int)
    labels[:, 3:5] = 1
    assert (narrow_blocks(labels, (3, 3)) == (labels == 1)).all()


def test_public_grids_reach_the_best_known_loss(data):
    for name, values, width, best_loss in public_grids(data):
        labels = select_blocks(values, (width, width))
        assert not narrow_blocks(labels, (width, width)).any(), name
        assert loss_of(values, labels) <= 1.02 * best_loss, name


@pytest.mark.parametrize(("shape", "footprint"), [((4, 5), (2, 2)), ((4, 6), (2, 3))])
@pytest.mark.parametrize("seed", range(2))
def test_search_and_certificate_agree_with_enumeration(shape, footprint, seed):
    values = np.random.default_rng(seed).normal(size=(*shape, 2))
    least = least_loss_by_enumeration(values, footprint)
    assert loss_of(values, select_blocks(values, footprint)) == pytest.approx(least)
    alone = certify(values, footprint, None)
    assert (alone.loss, alone.lower_bound) == pytest.approx((least, least), rel=1e-4)


def test_the_certificate_exposes_a_poor_selection():
    values = simulated_values((12, 12), 3, seed=1)
    proof = certify(values, (3, 3), np.zeros((12, 12), int))
    assert proof.lower_bound == pytest.approx(
        loss_of(values, select_blocks(values, (3, 3))), rel=1e-3
    )
    assert proof.gap > 0.5 and not proof.proven


def test_a_certificate_out_of_time_still_gives_a_true_bound():
    values = simulated_values((20, 20), 3, seed=1)
    labels = select_blocks(values, (3, 3))
    proof = certify(values, (3, 3), labels, seconds=0)
    assert proof.lower_bound == 0 and proof.gap == 1 and not proof.proven


@pytest.mark.parametrize("overhang", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_slanting_edges_are_solved_to_the_proven_optimum(seed, overhang):
    values, inside = simulated_values((16, 16), 3, seed), diamond(16)
    labels = select_blocks(values, (3, 3), inside=inside, overhang=overhang)
    assert certify(values, (3, 3), labels, inside=inside, overhang=overhang).gap < 0.01


def test_overhang_lets_a_limit_reach_a_slanting_edge():
    inside, is_ore = diamond(30), np.indices((30, 30))[1] >= 21
    values = np.stack([np.zeros((30, 30)), np.where(is_ore, 1.0, -1.0)], axis=2)
    strict, relaxed = (
        select_blocks(values, (3, 3), inside=inside, overhang=x) for x in (False, True)
    )
    assert not narrow_blocks(strict, (3, 3)).any()
    assert loss_of(values, relaxed) < loss_of(values, strict) / 5


def test_overhang_changes_nothing_on_a_rectangle():
    values = simulated_values((15, 18), 3, seed=4)
    assert (select_blocks(values, (3, 3), overhang=True) == select_blocks(values, (3, 3))).all()


@given(
    shape=st.tuples(st.integers(1, 18), st.sampled_from([1, 5, 17, 70])),
    footprint=st.tuples(st.integers(1, 5), st.integers(1, 5)),
    destinations=st.integers(1, 4),
    missing=st.sampled_from([0, 0.02, 0.2]),
    seed=st.integers(0, 1000),
)
def test_the_width_holds_on_any_shape(shape, footprint, destinations, missing, seed):
    values = simulated_values(shape, destinations, seed, smoothness=1)
    inside = np.random.default_rng(seed).random(shape) >= missing
    labels = select_blocks(values, footprint, inside=inside, effort=0.2)
    assert ((labels >= 0) == inside).all()
    assert not narrow_blocks(labels, footprint).any()


def test_the_widest_width_holds_across_words_of_bits():
    labels = select_blocks(simulated_values((34, 100), 2, 3, smoothness=8), (16, 16), effort=0.1)
    assert len(np.unique(labels)) == 2 and not narrow_blocks(labels, (16, 16)).any()


def test_the_last_resort_restores_the_width():
    problem = WidthProblem.of(simulated_values((12, 12), 3, 0), (3, 3), inside=diamond(12))
    labels = problem.complete(flooded(problem, problem.values.argmax(axis=2), 1))
    assert not narrow_blocks(labels, (3, 3)).any()


def test_a_rich_tip_counts_for_the_block_that_it_joins():
    inside = np.zeros((3, 12), bool)
    inside[:, :6] = inside[1, :] = True
    values = np.stack([np.zeros((3, 12)), np.full((3, 12), -1.0)], axis=2)
    values[1, 11, 1] = 100
    assert select_blocks(values, (3, 3), inside=inside)[1].tolist() == [0] * 3 + [1] * 9


def test_equal_destinations_do_not_fragment():
    values = simulated_values((20, 20), 2, seed=2)
    assert 2 not in select_blocks(values[..., [0, 1, 1]], (3, 3))


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_the_unit_of_value_does_not_matter(unit):
    values = simulated_values((16, 16), 3, seed=5)
    loss = loss_of(values, select_blocks(values, (3, 3)))
    assert loss_of(values, select_blocks(values * unit, (3, 3))) == pytest.approx(loss, rel=0.01)


def test_a_barred_destination_spoils_nothing_else():
    values = simulated_values((18, 18), 3, seed=6)
    values[4:7, 5:9, 2] = values[12, 12, 0] = -1e12
    assert certify(values, (3, 3), select_blocks(values, (3, 3))).gap < 0.01


def test_threads_and_repeats_give_the_same_labels():
    values = simulated_values((24, 24), 3, seed=8, smoothness=0.5)
    with ThreadPoolExecutor(3) as pool:
        runs = list(
            pool.map(
                lambda seed: select_blocks(values, (3, 3), seed=seed, effort=0.1), [1, 1, 1, 2]
            )
        )
    assert (runs[0] == runs[1]).all() and (runs[0] == runs[2]).all()
    assert (runs[0] != runs[3]).any()


def test_standing_labels_change_only_for_a_gain():
    values = simulated_values((24, 24), 3, seed=8, smoothness=0.5)
    good = select_blocks(values, (3, 3), effort=2)
    for seed in range(3):
        again = select_blocks(values, (3, 3), standing=good, seed=seed, effort=0.1)
        assert (again == good).all() or loss_of(values, again) < loss_of(values, good)


def test_dug_ground_keeps_its_label_and_the_width_holds_beside_it():
    standing = select_blocks(simulated_values((20, 20), 3, seed=1), (3, 3))
    frozen = np.where(np.indices((20, 20)).sum(axis=0) < 17, standing, -1)
    labels = select_blocks(
        simulated_values((20, 20), 3, seed=2), (3, 3), standing=standing, frozen=frozen
    )
    assert (labels == frozen)[frozen >= 0].all() and (labels != standing).any()
    assert not narrow_blocks(labels, (3, 3)).any()


def test_a_dug_sliver_draws_no_waste_into_the_crusher():
    values = np.broadcast_to([0.0, -1.0], (9, 9, 2))
    frozen = np.full((9, 9), -1)
    frozen[4, 4] = 1
    assert select_blocks(values, (3, 3), frozen=frozen).sum() == 1


@pytest.mark.parametrize(("profit", "blocks"), [(10.0, 15), (0.5, 0)])
def test_a_light_pod_grows_if_it_can_pay_and_is_dropped_if_not(profit, blocks):
    values = np.tile([0.0, -1.0], (15, 15, 1))
    values[6:9, 6:9, 1] = profit
    labels = select_blocks(values, (3, 3), tonnes=np.full((15, 15), 100), minimum_tonnes=1500)
    assert labels.sum() == blocks


@pytest.mark.parametrize("seed", range(4))
def test_no_dig_block_is_under_the_minimum(seed):
    values = simulated_values((30, 30), 3, seed, smoothness=1)
    labels = select_blocks(values, (2, 2), tonnes=np.ones((30, 30)), minimum_tonnes=25, effort=0.2)
    assert not narrow_blocks(labels, (2, 2)).any()
    for label in range(3):
        assert (np.bincount(ndimage.label(labels == label)[0].ravel())[1:] >= 25).all()


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (np.full((4, 4, 2), np.nan), {}, "row 0, column 0"),
        (np.zeros((4, 4)), {}, "shape"),
        (np.zeros((4, 4, 65)), {}, "limit is 64"),
        (np.zeros((4, 4, 2)), {"footprint": (0, 1)}, "at least one block"),
        (np.zeros((20, 20, 2)), {"footprint": (17, 17)}, "larger blocks"),
        (np.zeros((4, 4, 2)), {"frozen": np.zeros(5, int)}, "frozen has shape"),
        (np.zeros((4, 4, 2)), {"standing": np.zeros(16)}, "whole numbers"),
        (np.zeros((4, 4, 2)), {"minimum_tonnes": 1}, "needs the tonnes"),
    ],
)
def test_bad_input_is_named(values, options, message):
    with pytest.raises(InputError, match=message):
        select_blocks(values, **{"footprint": (2, 2)} | options)
