import numpy as np
import pytest
import shapely

from gradecontrol.errors import InputError
from gradecontrol.geostats import Contact, Correlation, NormalScores, Samples
from tests.support.geology import GRID, SHIFTED, assayed, centres, entry, estimated, model, pattern

POINTS = pattern()
WEST = POINTS[:, 0] < 30
BLOCKS_WEST = centres()[:, 0] < 30
STEP = Samples(POINTS, {"cu": np.where(WEST, 0.2, 1.0)}, domains=np.where(WEST, "waste", "ore"))


def constant(grade):
    return NormalScores.fit([grade])


@pytest.mark.parametrize("method", ["simulation", "ordinary_kriging", "inverse_distance"])
def test_nothing_crosses_a_hard_boundary(method):
    richer = STEP.replace(values={"cu": np.where(WEST, 0.2, 3.0)})
    before, after = estimated(STEP, method=method), estimated(richer, method=method)
    assert np.array_equal(before.domain == "waste", BLOCKS_WEST)
    assert np.array_equal(before.mean["cu"][BLOCKS_WEST], after.mean["cu"][BLOCKS_WEST])
    assert (after.mean["cu"] > before.mean["cu"])[~BLOCKS_WEST].all()


def test_a_soft_boundary_lends_only_the_samples_within_its_distance():
    def waste_grade(samples, **settings):
        return estimated(samples, method="ordinary_kriging", **settings).mean["cu"][BLOCKS_WEST]

    far_changed = STEP.replace(values={"cu": np.where(POINTS[:, 0] > 40, 5.0, STEP.values["cu"])})
    assert waste_grade(STEP) == pytest.approx(0.2)
    assert waste_grade(STEP, soft_distance=8).max() > 0.35
    assert np.array_equal(
        waste_grade(STEP, soft_distance=8), waste_grade(far_changed, soft_distance=8)
    )
    hard = [Contact(domains=("ore", "waste"), distance=0)]
    assert waste_grade(STEP, soft_distance=8, contacts=hard) == pytest.approx(0.2)


@pytest.mark.parametrize("method", ["simulation", "ordinary_kriging"])
@pytest.mark.parametrize("modelled", [False, True])
def test_a_partial_block_is_diluted_by_share_and_density(method, modelled):
    entries = [entry(transform=constant(0.2)), entry(domain="ore", transform=constant(1.0))]
    if modelled:
        entries += [
            entry("density", transform=constant(2.6)),
            entry("density", domain="ore", transform=constant(4.0)),
        ]
    result = estimated(
        STEP.replace(domains=None),
        model(*entries),
        areas=[("ore", shapely.box(31.5, -99, 999, 999))],
        method=method,
        domain_densities={} if modelled else {"ore": 4.0},
    )
    cut = centres()[:, 0] == 32.5
    density = 0.7 * 4.0 + 0.3 * 2.6
    assert result.density[cut] == pytest.approx(density)
    assert result.mean["cu"][cut] == pytest.approx(
        (0.7 * 4.0 * 1.0 + 0.3 * 2.6 * 0.2) / density, rel=1e-5
    )
    assert (result.domain[cut] == "ore").all()


def test_a_mapped_area_overrules_hole_codes_and_an_earlier_area():
    areas = [("skarn", shapely.box(0, 0, 20, 55)), ("dyke", shapely.box(10, 0, 40, 55))]
    row = estimated(STEP, areas=areas).domain.reshape(GRID.shape)[5]
    assert row.tolist() == ["skarn"] * 2 + ["dyke"] * 6 + ["ore"] * 6


def test_a_domain_without_assays_is_uninformed():
    result = estimated(assayed(POINTS), areas=[("dyke", shapely.box(6, 0, 14, 55))])
    assert np.array_equal(~result.informed, result.domain == "dyke")
    assert (~result.informed).sum() == 2 * GRID.rows


def test_a_hole_id_taken_for_a_domain_code_is_refused():
    with pytest.raises(InputError, match="154 domains"):
        estimated(assayed(centres(), domains=range(GRID.size)))


def test_blocks_need_enough_assays_on_their_own_bench():
    samples = assayed(np.vstack([POINTS[WEST], pattern(elevation=115)]))
    near = np.linalg.norm(centres()[:, None] - POINTS[WEST], axis=2) <= 17
    informed = estimated(samples, min_holes=4, informed_radius=17).informed
    assert np.array_equal(informed, near.sum(axis=1) >= 4)
    assert 0 < informed.sum() < GRID.size


@pytest.mark.parametrize("method", ["ordinary_kriging", "inverse_distance"])
def test_the_indirect_method_weights_samples_by_density(method):
    samples = Samples([(2.5, -2.5, 105), (2.5, 7.5, 105)], {"cu": [1, 3], "density": [2, 4]})
    both = model(entry(), entry("density", transform=constant(3)))
    direct, indirect = (
        estimated(samples, both, method=method, density_weighting=w) for w in ("direct", "indirect")
    )
    assert direct.mean["cu"][0] == pytest.approx(2)
    assert indirect.mean["cu"][0] == pytest.approx((1 * 2 + 3 * 4) / 6)
    assert indirect.density[0] == pytest.approx(3)


def test_indirect_simulation_conserves_the_metal_of_its_nodes():
    both = model(
        entry(),
        entry("density", transform=SHIFTED),
        correlations=[Correlation(variables=("cu", "density"), coefficient=0.9)],
    )
    samples = assayed(pattern(30))
    fine = GRID.model_copy(update={"block_size": 2.5, "columns": 28, "rows": 22})
    nodes = estimated(samples, both, grid=fine, nodes_per_side=1).realisations
    metal = (
        (nodes["cu"] * nodes["density"])
        .mean(axis=0)
        .reshape(11, 2, 14, 2)
        .mean(axis=(1, 3))
        .ravel()
    )
    direct, indirect = (
        estimated(samples, both, density_weighting=w) for w in ("direct", "indirect")
    )
    assert indirect.mean["cu"] * indirect.density == pytest.approx(metal, rel=1e-4)
    assert (direct.mean["cu"] * direct.density < metal).all()


@pytest.mark.parametrize("method", ["simulation", "simple_kriging"])
def test_an_assay_above_the_cap_counts_as_the_cap(method):
    def with_one(grade):
        samples = Samples(POINTS, {"cu": np.where(np.arange(len(POINTS)) == 30, grade, 0.4)})
        return estimated(samples, model(entry(cap=1.5)), method=method).mean["cu"]

    assert np.array_equal(with_one(90), with_one(1.5))
    assert with_one(1.5).max() > with_one(1.0).max()
