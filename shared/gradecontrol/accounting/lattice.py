"""The block size of a regular model whose file gives only centres."""

import numpy as np

from gradecontrol.errors import InputError
from gradecontrol.values import Floats

_ROUNDING = 0.05
"""In the length unit: centres closer than this along an axis are in one row."""
_SAMPLE = 1000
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
