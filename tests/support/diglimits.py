"""Simulated value grids, awkward outlines, and checks that share no code with the optimiser."""

import csv
import itertools

import numpy as np
import shapely
from scipy import ndimage


def banded_values(grades, destinations):
    """Values per destination whose best changes at evenly spaced quantiles of the grade."""
    cutoffs = np.quantile(grades, np.linspace(0, 1, destinations + 1)[1:-1])
    gains = np.cumsum(grades[..., None] - cutoffs, axis=2)
    return np.concatenate([np.zeros((*grades.shape, 1)), gains], axis=2)


def simulated_values(shape, destinations, seed, *, smoothness=2.0, nugget=0.15):
    """From a lognormal field; `smoothness` is in blocks."""
    random = np.random.default_rng(seed)
    field = ndimage.gaussian_filter(random.normal(size=shape), smoothness)
    field = (field - field.mean()) / (field.std() or 1)
    scores = np.sqrt(1 - nugget) * field + np.sqrt(nugget) * random.normal(size=shape)
    return banded_values(np.exp(scores), destinations)


def narrow_blocks(labels, footprint, whole=None):
    """The blocks that a square can reach and that lie in none of one destination, by definition."""
    whole = labels >= 0 if whole is None else whole
    reached, wide = np.zeros(labels.shape, bool), np.zeros(labels.shape, bool)
    height, width = footprint
    for row, column in np.ndindex(*np.maximum(np.subtract(labels.shape, footprint) + 1, 0)):
        square = np.s_[row : row + height, column : column + width]
        if whole[square].all():
            reached[square] = True
            wide[square] |= (labels[square] == labels[row, column]).all()
    return reached & ~wide


def loss_of(values, labels):
    chosen = np.take_along_axis(values, np.maximum(labels, 0)[..., None], axis=2)[..., 0]
    return float((values.max(axis=2) - chosen)[labels >= 0].sum())


def awkward_outline(seed, size=100.0):
    """In turn: a star, a holed star, two parts, and a union of boxes; far from the origin."""
    random = np.random.default_rng(seed)

    def star(east, radius):
        count = random.integers(5, 14)
        angles = (np.arange(count) + random.uniform(0, 0.8, count)) * 2 * np.pi / count
        radii = radius * random.uniform(0.4, 1, count)
        return shapely.Polygon(np.c_[east + radii * np.cos(angles), radii * np.sin(angles)])

    if seed % 4 == 3:
        corners = random.integers(0, 10, (4, 2)) * size / 20
        far = corners + random.integers(2, 12, (4, 2)) * size / 20
        outline = shapely.union_all(shapely.box(*corners.T, *far.T))
    elif seed % 4 == 2:
        outline = star(0, size / 2).union(star(size * 0.8, size / 3))
    else:
        outline = star(0, size * 0.6)
    if seed % 4 == 1:
        outline = outline.difference(star(0, size / 8))
    return shapely.transform(outline, lambda points: points + np.array([512_345.0, 7_012_345.0]))


def assert_tiles(polygons, outline):
    """Valid polygons with no gap and no overlap, whose neighbours have the same vertices."""
    tolerance = 1e-7 * outline.length
    assert all(polygon.geom_type == "Polygon" and polygon.is_valid for polygon in polygons)
    assert shapely.coverage_is_valid(polygons)
    assert shapely.union_all(polygons).symmetric_difference(outline).area < tolerance
    assert abs(sum(polygon.area for polygon in polygons) - outline.area) < tolerance
    assert not any(a.overlaps(b) for a, b in itertools.combinations(polygons, 2))


def public_grids(data):
    """Name, values, width and best known loss of each."""
    grids = []
    with (data / "diglimits" / "best.csv").open() as listing:
        for entry in csv.DictReader(listing):
            table = np.loadtxt(data / "diglimits" / entry["file"], delimiter=",", skiprows=1)
            table = table[np.lexsort(table[:, :2].T)]
            values = table[:, 2:].reshape(len(np.unique(table[:, 1])), -1, table.shape[1] - 2)
            grids.append((entry["file"], values, int(entry["width"]), float(entry["best_loss"])))
    return grids
