"""What a block model's centres show of it: the size of its blocks, and how it is turned."""

import numpy as np
from scipy.spatial import KDTree

from gradecontrol.errors import InputError
from gradecontrol.values import Floats

_ROUNDING = 0.05
"""In the length unit: centres closer than this along an axis are in one row."""
_SAMPLE = 1000
_MOST_ON_A_LEVEL = 100_000
_NOT_REGULAR = (
    "the centres are not those of a regular model: give the file size columns (DX, DY, DZ), or "
    "set block_size, and azimuth if the model is rotated"
)


def infer_block_size(centres: Floats, bench_height: float) -> Floats:
    """From (n, 3) centres along the model's own axes. A single level is a bench high."""
    east, north, up = (_spacing(axis) for axis in centres.T)
    if not (east or north):
        raise InputError("one column of blocks does not show their size: set block_size")
    size = np.array([east or north, north or east, up or bench_height])
    if east and north and not _blocks_touch(centres, size):
        raise InputError(_NOT_REGULAR)
    return size


def _spacing(positions: Floats) -> float:
    distinct = np.unique(positions)
    rows = distinct[np.diff(distinct, prepend=-np.inf) > _ROUNDING]
    if len(rows) == 1:
        return 0.0
    gaps = np.diff(rows)
    spacing = (rows[-1] - rows[0]) / np.round(gaps / gaps.min()).sum()
    steps = (distinct - rows[0]) / spacing
    if np.abs(steps - np.round(steps)).max() * spacing > min(_ROUNDING, 0.05 * spacing):
        raise InputError(_NOT_REGULAR)
    return float(spacing)


def _blocks_touch(centres: Floats, size: Floats) -> bool:
    """Sub-blocks and their parents share a finer lattice, on which none has a neighbour."""
    keys = np.zeros(len(centres), dtype=np.int64)
    for axis in (2, 1, 0):
        steps = np.round((centres[:, axis] - centres[:, axis].min()) / size[axis]).astype(np.int64)
        width = int(steps.max()) + 2
        keys = keys * width + steps
    sample = keys[:: max(1, len(keys) // _SAMPLE)]
    return bool((np.isin(sample + 1, keys) | np.isin(sample + width, keys)).mean() > 0.2)


def infer_azimuth(centres: Floats, sizes: Floats, stated: float) -> float:
    """The azimuth of the y axis, in degrees, at which (n, 3) blocks touch face to face.

    It is the `stated` one if that fits, or if too few blocks touch to show another.
    """
    level = np.flatnonzero(centres[:, 2] == centres[len(centres) // 2, 2])[:_MOST_ON_A_LEVEL]
    shapes, shape_of = np.unique(sizes[level, :2], axis=0, return_inverse=True)
    commonest = np.bincount(shape_of).argmax()
    places, (across, along) = (
        np.unique(centres[level[shape_of == commonest], :2], axis=0),
        shapes[commonest],
    )
    gaps, nearest = KDTree(places).query(places, k=2)
    touching = np.abs(gaps[:, 1] / min(across, along) - 1) < 0.01
    if touching.sum() < max(2, len(places) / 2):
        return stated
    east, north = (places[nearest[touching, 1]] - places[touching]).T
    period = 90 if np.isclose(across, along, rtol=0.02) else 180
    turns = np.degrees(np.arctan2(east, north)) - 90 * (across < along)
    mean = np.exp(2j * np.pi * turns / period).mean()
    found = round(float(np.angle(mean)) / (2 * np.pi) * period, 2) % period
    fits = abs((stated - found + period / 2) % period - period / 2) < 0.1
    return stated if fits or abs(mean) < 0.99 else found
