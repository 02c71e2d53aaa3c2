"""Unconditional Gaussian fields that can be read at any point in space.

A realisation is a sum of cosine waves drawn from the variogram's spectrum. Each realisation has
waves of its own, so their covariance is the model's exactly, at every lag and in every direction.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincc, spherical_jn

from gradecontrol.geostats.draws import seed_of
from gradecontrol.geostats.kernels import Singles, kernel
from gradecontrol.geostats.samples import as_points
from gradecontrol.geostats.threads import in_threads
from gradecontrol.geostats.variogram import Kind, Variogram
from gradecontrol.grid import BlockGrid
from gradecontrol.values import Floats

# Steps that spread directions evenly over the sphere: inverse powers of the plastic number.
_EVEN_STEPS = np.array([0.7548776662466927, 0.5698402909980532])
_WAVE_READINGS_PER_THREAD = 1_000_000


class RandomField:
    """Unconditional realisations of a variogram less its nugget; `waves` is for each structure."""

    def __init__(
        self, variogram: Variogram, *, seed: int = 0, realisations: int = 1, waves: int = 1024
    ) -> None:
        random = np.random.default_rng(seed)
        count = waves * len(variogram.structures)
        # In turns per unit length along x, y and z, and then the phase in turns.
        self._waves = np.empty((realisations, 4, count))
        self._amplitudes = np.empty(count, np.float32)
        # Each wave stands for one slice of the spectrum. Slices are thinnest at short wavelengths,
        # which carry little variance, but all that is left once the holes are known.
        edges = np.linspace(1, 0, waves + 1) ** 3
        shares = -np.diff(edges)
        for number, structure in enumerate(variogram.structures):
            part = slice(number * waves, (number + 1) * waves)
            beyond = edges[:-1] - shares * random.random((realisations, waves))
            turns = np.exp(np.interp(-np.log(beyond), *_spectrum(structure.kind))) / (2 * np.pi)
            spread = random.random((realisations, 2, 1)) + np.outer(_EVEN_STEPS, np.arange(waves))
            rise, bearing = 2 * (spread[:, 0] % 1) - 1, 2 * np.pi * (spread[:, 1] % 1)
            level = np.sqrt(1 - rise**2)
            directions = np.stack([level * np.cos(bearing), level * np.sin(bearing), rise], axis=1)
            self._waves[:, :3, part] = structure.metric.T @ directions * turns[:, None]
            self._waves[:, 3, part] = random.random((realisations, waves))
            self._amplitudes[part] = np.sqrt(2 * structure.sill * shares)

    def at(self, points: ArrayLike) -> Singles:
        """(points, realisations)"""
        places = as_points(points)
        values = np.empty((len(places), len(self._waves)), np.float32)
        in_threads(
            lambda part: _at_points(self._waves, self._amplitudes, places[part], values[part]),
            len(places),
            least=_WAVE_READINGS_PER_THREAD // max(1, self._waves[:, 0].size),
            blas=False,
        )
        return values

    def on(self, grid: BlockGrid, elevation: float = 0.0, nodes_per_side: int = 1) -> Singles:
        """(node rows, node columns, realisations): as `at`, and far faster."""
        first, along, across = grid.to_world(
            (np.array([[0, 0], [1, 0], [0, 1]]) + 0.5) / nodes_per_side
        )
        origin, steps = np.array([*first, elevation]), np.array([along - first, across - first])
        shape = (len(self._waves), grid.rows * nodes_per_side, grid.columns * nodes_per_side)
        values = np.zeros(shape, np.float32)
        if len(self._amplitudes):
            in_threads(
                lambda part: _on_grid(
                    self._waves[part], self._amplitudes, origin, steps, values[part]
                ),
                len(values),
                least=8,
            )
        return np.ascontiguousarray(values.transpose(1, 2, 0))


def gaussian_field(
    variogram: Variogram,
    grid: BlockGrid,
    *,
    seed: int = 0,
    realisations: int = 1,
    elevation: float = 0.0,
) -> Floats:
    """(realisations, rows, columns) point values at the block centres, with the nugget.

    With one seed, the fields at several elevations are slices of one body of rock.
    """
    field = RandomField(variogram, seed=seed, realisations=realisations)
    values = field.on(grid, elevation).transpose(2, 0, 1)
    noise = np.random.default_rng(seed_of(seed, float(elevation))).standard_normal(values.shape)
    return np.asarray(values + np.sqrt(variogram.nugget) * noise)


@cache
def _spectrum(kind: Kind) -> tuple[Floats, Floats]:
    """For a range of 1 in 3D: -log of the variance above each angular frequency, and its log."""
    if kind == "gaussian":
        frequency = np.geomspace(1e-2, 30, 2000)
        above = gammaincc(1.5, frequency**2 / 12)
    elif kind == "exponential":
        frequency = np.geomspace(1e-2, 1e8, 4000)
        above = 2 / np.pi * (np.arctan(3 / frequency) + 3 * frequency / (9 + frequency**2))
    else:
        # Integrated while its ripples matter; from there on it falls as 1 / frequency.
        step, end = 0.05, 200 * np.pi
        frequency = np.arange(0, end, step)
        slices = 3 / np.pi * spherical_jn(1, (frequency + step / 2) / 2) ** 2 * step
        above = np.r_[1 - np.cumsum(slices), 6 / np.pi / 1e8]
        frequency = np.r_[frequency + step, 1e8]
    return -np.log(above), np.log(frequency)


@kernel
def _cosine(turns: float) -> np.float32:
    """To six digits, in a form that the compiler can vectorise."""
    t = np.float32(0.25) - abs(np.float32(turns - np.rint(turns)))
    s = t * t
    tail = np.float32(81.601004) + s * (np.float32(-76.549782) + s * np.float32(39.536706))
    return np.float32(t * (np.float32(6.2831852) + s * (np.float32(-41.341655) + s * tail)))


@kernel
def _at_points(waves: Floats, amplitudes: Singles, points: Floats, values: Singles) -> None:
    for r in range(len(waves)):
        for i in range(len(points)):
            x, y, z = points[i, 0], points[i, 1], points[i, 2]
            total = np.float32(0)
            for w in range(len(amplitudes)):
                turns = (
                    waves[r, 0, w] * x + waves[r, 1, w] * y + waves[r, 2, w] * z + waves[r, 3, w]
                )
                total += amplitudes[w] * _cosine(turns)
            values[i, r] = total


@kernel
def _phasors(start: Floats, step: Floats, size: Singles, cosines: Singles, sines: Singles) -> None:
    """Fill (steps, waves) tables, turning each row from the one before."""
    turn = np.empty((2, len(start)), np.float32)
    for w in range(len(start)):
        turn[0, w], turn[1, w] = _cosine(step[w]), _cosine(step[w] - 0.25)
    for w in range(len(start)):
        cosines[0, w], sines[0, w] = size[w] * _cosine(start[w]), size[w] * _cosine(start[w] - 0.25)
    for i in range(1, len(cosines)):
        for w in range(len(start)):
            cosines[i, w] = cosines[i - 1, w] * turn[0, w] - sines[i - 1, w] * turn[1, w]
        for w in range(len(start)):
            sines[i, w] = sines[i - 1, w] * turn[0, w] + cosines[i - 1, w] * turn[1, w]


@kernel
def _on_grid(
    waves: Floats, amplitudes: Singles, origin: Floats, steps: Floats, values: Singles
) -> None:
    # cos(a +- b) = cos a cos b -+ sin a sin b, with a from the row and b from the column's distance
    # to the middle. The sum over waves is then two matrix products, which serve both halves.
    count, rows, columns = len(amplitudes), values.shape[1], values.shape[2]
    half, middle = (columns + 1) // 2, (columns - 1) / 2
    turns, ones = np.empty((4, count)), np.ones(count, np.float32)
    by_row = np.empty((2, rows, count), np.float32)
    by_column = np.empty((2, half, count), np.float32)
    for r in range(len(waves)):
        for w in range(count):
            x, y, z = waves[r, 0, w], waves[r, 1, w], waves[r, 2, w]
            along = x * steps[0, 0] + y * steps[0, 1]
            first = x * origin[0] + y * origin[1] + z * origin[2] + waves[r, 3, w]
            turns[0, w], turns[1, w] = first + middle * along, x * steps[1, 0] + y * steps[1, 1]
            turns[2, w], turns[3, w] = (middle % 1) * along, along
        _phasors(turns[0], turns[1], amplitudes, by_row[0], by_row[1])
        _phasors(turns[2], turns[3], ones, by_column[0], by_column[1])
        even, odd = np.dot(by_row[0], by_column[0].T), np.dot(by_row[1], by_column[1].T)
        for row in range(rows):
            for step in range(half):
                values[r, row, columns - half + step] = even[row, step] - odd[row, step]
                values[r, row, half - 1 - step] = even[row, step] + odd[row, step]
