import numpy as np
import pytest
from scipy import stats

from gradecontrol.errors import InputError
from gradecontrol.geostats import (
    Correlation,
    EstimationSettings,
    LocalVariance,
    RandomField,
    Samples,
    Structure,
    Variogram,
    gaussian_field,
    score_distribution,
    simulate_blocks,
)
from gradecontrol.grid import BlockGrid
from tests.support.geology import (
    GRID,
    MIDDLE,
    SHIFTED,
    VARIOGRAM,
    assayed,
    between,
    centres,
    entry,
    estimated,
    gaussian_posterior,
    model,
    pattern,
)

NESTED = Variogram(
    nugget=0.1,
    structures=(
        Structure(kind="exponential", sill=0.4, ranges=(50, 25, 30), azimuth=30, dip=-20, rake=10),
        Structure(kind="spherical", sill=0.3, ranges=(120, 80, 40), azimuth=110),
        Structure(kind="gaussian", sill=0.2, ranges=(60, 60, 60)),
    ),
)
TURNED = BlockGrid(easting=500_000, northing=7_000_000, block_size=5, columns=9, rows=7, azimuth=25)
MANY = 3000


def scattered(grid, count, seed=0):
    """Off the nodes, beyond the grid, and up to two benches above it."""
    random = np.random.default_rng(seed)
    plan = grid.to_world(random.uniform(-2, (grid.columns + 2, grid.rows + 2), (count, 2)))
    return np.column_stack([plan, MIDDLE + random.choice([0, 0, 1.5, 10, 20], count)])


def drawn_from(covariance, seed=0):
    return np.linalg.cholesky(covariance) @ np.random.default_rng(seed).normal(size=len(covariance))


def assert_gaussian(realisations, mean, covariance):
    deviation = np.sqrt(covariance.diagonal())
    assert np.abs(realisations.mean(axis=0) - mean).max() < 1e-3
    error = (np.cov(realisations.T) - covariance) / np.outer(deviation, deviation)
    assert np.abs(error).max() < 4.5 * np.sqrt(2 / len(realisations))
    assert abs(error.diagonal().mean()) < 0.03
    assert abs(stats.kurtosis(realisations).mean()) < 0.1


@pytest.mark.parametrize("kind", ["spherical", "exponential", "gaussian"])
def test_unconditional_fields_reproduce_the_variogram(kind):
    structure = Structure(kind=kind, sill=0.8, ranges=(60, 30, 20), azimuth=40, dip=-30, rake=20)
    variogram = Variogram(nugget=0.2, structures=(structure,))
    grid = BlockGrid(easting=0, northing=0, block_size=4, columns=50, rows=50)
    fields, above = (gaussian_field(variogram, grid, realisations=40, elevation=z) for z in (0, 6))
    for step in (1, 3, 8, 20):
        east = np.mean((fields[:, :, step:] - fields[:, :, :-step]) ** 2) / 2
        north_and_up = np.mean((above[:, step:] - fields[:, :-step]) ** 2) / 2
        assert east == pytest.approx(variogram.gamma([4 * step, 0, 0]), rel=0.05)
        assert north_and_up == pytest.approx(variogram.gamma([0, 4 * step, 6]), rel=0.05)


@pytest.mark.parametrize("columns", [1, 8, 9])
def test_a_field_is_the_same_on_a_grid_and_at_points(columns):
    field, grid = (
        RandomField(NESTED, realisations=3),
        TURNED.model_copy(update={"columns": columns}),
    )
    assert field.on(grid, MIDDLE).reshape(-1, 3) == pytest.approx(field.at(centres(grid)), abs=1e-3)


def test_realisations_have_the_exact_conditional_mean_and_covariance():
    points, nodes = scattered(TURNED, 45), centres(TURNED)
    types = np.where(np.arange(45) % 3, "core", "grab")
    among = between(NESTED, points, points) + 0.5 + np.diag(0.1 + 0.4 * (types == "grab"))
    scores = drawn_from(among)
    expected = gaussian_posterior(
        among, between(NESTED, points, nodes) + 0.5, between(NESTED, nodes, nodes) + 0.5, scores
    )
    cu = entry(
        variogram=NESTED, transform=SHIFTED, mean_variance=0.5, error_variances={"grab": 0.4}
    )
    samples = Samples(points, {"cu": scores + 10}, types=types)
    result = estimated(samples, model(cu), grid=TURNED, realisations=MANY, nodes_per_side=1)
    assert_gaussian(result.realisations["cu"] - 10, *expected)


def test_tiles_come_close_to_kriging_from_every_hole():
    points, nodes = pattern(margin=50), centres()
    among = between(VARIOGRAM, points, points) + 0.15 * np.eye(len(points))
    scores = drawn_from(among)
    mean, covariance = gaussian_posterior(
        among, between(VARIOGRAM, points, nodes), between(VARIOGRAM, nodes, nodes), scores
    )
    samples = Samples(points, {"cu": scores + 10})
    result = estimated(
        samples, model(entry(transform=SHIFTED)), realisations=1000, nodes_per_side=1
    )
    assert np.mean((result.mean["cu"] - 10 - mean) ** 2 / covariance.diagonal()) < 0.02
    assert np.mean(result.variance["cu"] / covariance.diagonal()) == pytest.approx(1, abs=0.03)
    # Columns 3 and 4 lie in different tiles, and columns 4 and 5 in one: no seam may show.
    rows = result.realisations["cu"].reshape(-1, *GRID.shape)
    left = np.arange(GRID.rows) * GRID.columns
    for column in (3, 4):
        a, b = left + column, left + column + 1
        exact = np.mean(covariance[a, a] + covariance[b, b] - 2 * covariance[a, b])
        assert (rows[:, :, column] - rows[:, :, column + 1]).var(axis=0).mean() == pytest.approx(
            exact, rel=0.06
        )


def test_block_grades_have_the_lognormal_mean_with_the_nugget_averaged_out():
    samples = assayed(scattered(GRID, 40))
    points, scores = samples.coordinates, np.log(samples.values["cu"] / 0.4) / 0.5
    fine = GRID.model_copy(update={"block_size": 2.5, "columns": 28, "rows": 22})
    mean, covariance = gaussian_posterior(
        between(VARIOGRAM, points, points) + 0.15 * np.eye(40),
        between(VARIOGRAM, points, centres(fine)),
        between(VARIOGRAM, centres(fine), centres(fine)),
        scores,
    )
    at_nodes = 0.4 * np.exp(0.5 * mean + 0.25 * (covariance.diagonal() + 0.15) / 2)
    expected = at_nodes.reshape(11, 2, 14, 2).mean(axis=(1, 3)).ravel()
    result = estimated(samples, realisations=1000)
    assert result.mean["cu"] == pytest.approx(expected, rel=0.015)
    assert (result.realisations["cu"] < result.p10["cu"]).mean() == pytest.approx(0.1, abs=0.002)
    assert (result.realisations["cu"] > result.p90["cu"]).mean() == pytest.approx(0.1, abs=0.002)


def test_correlated_variables_are_cokriged_where_holes_lack_one():
    points, nodes = scattered(TURNED, 40), centres(TURNED)
    own = Variogram.isotropic(30, sill=0.7, nugget=0.3)
    first, second = np.outer([1, 0.8], [1, 0.8]), np.outer([0, 0.6], [0, 0.6])

    def joint(a, b):
        return np.kron(first, between(VARIOGRAM, a, b)) + np.kron(second, between(own, a, b))

    among = joint(points, points) + np.kron(0.15 * first + 0.3 * second, np.eye(40))
    scores, known = drawn_from(among), np.r_[np.arange(40) % 5 > 0, np.arange(40) % 3 == 0]
    expected = gaussian_posterior(
        among[known][:, known], joint(points, nodes)[known], joint(nodes, nodes), scores[known]
    )
    grades = np.where(known, scores + 10, np.nan)
    samples = Samples(points, {"cu": grades[:40], "au": grades[40:]})
    both = model(
        entry(transform=SHIFTED),
        entry("au", transform=SHIFTED, variogram=own),
        correlations=[Correlation(variables=("cu", "au"), coefficient=0.8)],
    )
    result = estimated(samples, both, grid=TURNED, realisations=MANY, nodes_per_side=1)
    assert_gaussian(np.hstack([result.realisations[n] for n in ("cu", "au")]) - 10, *expected)
    means, variances = score_distribution(both, ("cu", "au"), None, samples, nodes)
    nuggets = np.repeat([0.15, 0.15 * 0.64 + 0.3 * 0.36], len(nodes))
    assert means.T.ravel() == pytest.approx(expected[0], abs=1e-4)
    assert variances.T.ravel() == pytest.approx(expected[1].diagonal() + nuggets, abs=1e-4)


def test_local_variance_follows_the_leave_one_out_errors():
    points, nodes = pattern(margin=0), centres()
    scores = np.random.default_rng(0).normal(size=len(points)) * np.where(points[:, 0] < 35, 0.1, 1)
    among = between(VARIOGRAM, points, points) + 0.15 * np.eye(len(points))
    mean, covariance = gaussian_posterior(
        among, between(VARIOGRAM, points, nodes), between(VARIOGRAM, nodes, nodes), scores
    )
    precision = np.linalg.inv(among)
    nearness = np.exp(-np.linalg.norm(nodes[:, None] - points, axis=2) / 8)
    scale = (0.5 + nearness @ ((precision @ scores) ** 2 / precision.diagonal())) / (
        0.5 + nearness.sum(1)
    )
    assert scale.max() > 5 * scale.min()
    samples = Samples(points, {"cu": 0.4 * np.exp(0.5 * scores)})
    local = model(entry(local_variance=LocalVariance(reach=8, prior_weight=0.5)))
    result = estimated(samples, local, realisations=MANY, nodes_per_side=1)
    simulated = np.log(result.realisations["cu"] / 0.4) / 0.5
    assert simulated.var(axis=0) == pytest.approx(scale * covariance.diagonal(), rel=0.12)
    assert simulated.mean(axis=0) == pytest.approx(mean + 0.25 * 0.15 * scale, abs=0.005)
    _, variances = score_distribution(local, ["cu"], None, samples, nodes)
    assert variances[:, 0] == pytest.approx(scale * (covariance.diagonal() + 0.15), rel=1e-3)


def test_a_wild_assay_is_pulled_in_to_the_outlier_limit():
    points, nodes = pattern(margin=0), centres()
    among = between(VARIOGRAM, points, points) + 0.15 * np.eye(len(points))
    scores = drawn_from(among) / 2
    scores[17] += 5
    precision = np.linalg.inv(among)
    misses = precision @ scores / precision.diagonal()
    surprises = misses**2 * precision.diagonal()
    most = 3**2 * (4 + surprises.sum()) / (4 + len(points))
    assert np.flatnonzero(surprises > most).tolist() == [17]
    samples = Samples(points, {"cu": scores + 10})
    scores[17] -= misses[17] * (1 - np.sqrt(most / surprises[17]))
    expected = between(VARIOGRAM, nodes, points) @ precision @ scores
    result = estimated(samples, model(entry(transform=SHIFTED, outlier_limit=3)), nodes_per_side=1)
    assert result.mean["cu"] - 10 == pytest.approx(expected, abs=1e-3)


def test_the_levels_of_a_block_model_are_one_body_of_rock():
    points = scattered(TURNED, 20)
    nodes = np.vstack([centres(TURNED), centres(TURNED) + np.array([0, 0, 10])])
    among = between(VARIOGRAM, points, points) + 0.15 * np.eye(20)
    scores = drawn_from(among)
    settings = EstimationSettings(realisations=MANY, nodes_per_side=1)
    samples, cu = Samples(points, {"cu": scores + 10}), model(entry(transform=SHIFTED))
    blocks = simulate_blocks(samples, TURNED, [100, 110], 10, cu, settings)["cu"]
    assert blocks.shape == (MANY, 2, 7, 9)
    expected = gaussian_posterior(
        among, between(VARIOGRAM, points, nodes), between(VARIOGRAM, nodes, nodes), scores
    )
    assert_gaussian(blocks.reshape(MANY, -1) - 10, *expected)


def test_a_simulation_too_large_to_hold_is_refused():
    grid = BlockGrid(easting=0, northing=0, block_size=1, columns=1000, rows=1000)
    with pytest.raises(InputError, match="fewer realisations"):
        estimated(Samples.empty(), grid=grid)
