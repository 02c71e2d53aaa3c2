"""Two simulated deposits: the true grade at any point, and what it earns."""

from abc import ABC, abstractmethod
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy import fft, ndimage

from gradecontrol.rough_mine.chance import stream
from gradecontrol.units import GradeUnit
from gradecontrol.values import Floats

DESTINATIONS = ("waste", "stockpile", "crusher")
DENSITY = 2.6
"""In t/m3, as the site and the long-term model assume it."""

_TILE = (160, 160, 48)
_CELL = 2.0
_LONGEST_WAVE = 140.0


class _Noise:
    """Filtered white noise of variance 1. It repeats every 320 m in plan, and 96 m down."""

    def __init__(self, random: np.random.Generator, scales: tuple[float, ...], decay: float):
        """`scales` are in metres, east, north and up. A greater `decay` is smoother."""
        axes = fft.fftfreq(_TILE[0]), fft.fftfreq(_TILE[1]), fft.rfftfreq(_TILE[2])
        east, north, up = np.ix_(
            *(2 * np.pi * axis * scale / _CELL for axis, scale in zip(axes, scales, strict=True))
        )
        gain = (1 + east**2 + north**2 + up**2).astype(np.float32) ** -decay
        # Without the longest waves, even a small pit has both ore and waste.
        in_plan = np.add.outer(axes[0] ** 2, axes[1] ** 2)[..., None] * (_LONGEST_WAVE / _CELL) ** 2
        gain *= in_plan**2 / (1 + in_plan**2)
        white = random.standard_normal(_TILE, dtype=np.float32)
        values = fft.irfftn(fft.rfftn(white) * gain, _TILE)
        self._values = (values - values.mean()) / values.std()

    def at(self, points: Floats) -> Floats:
        cells = (points.T / _CELL) % np.array(_TILE)[:, None]
        return ndimage.map_coordinates(self._values, cells, float, order=1, mode="grid-wrap")


class Deposit(ABC):
    """The true grades of one variable, and the profit that they give at each destination."""

    variable: ClassVar[str]
    unit: ClassVar[GradeUnit]
    cutoffs: ClassVar[tuple[float, float]]
    """From waste to stockpile, and from stockpile to crusher."""
    sampling_error: ClassVar[float]
    """The relative standard deviation of an assay."""

    @abstractmethod
    def grades(self, points: Floats) -> Floats:
        """At (n, 3) eastings, northings and elevations, in metres."""

    def profits(self, grades: Floats) -> Floats:
        """(destinations, n): a tonne's profit in grade units. A stockpile recovers half."""
        low, high = self.cutoffs
        return np.array([np.zeros_like(grades), (grades - low) / 2, grades - (low + high) / 2])


class CopperPorphyry(Deposit):
    """Skewed grades in %, which change over tens of metres, cut by steep barren dykes."""

    variable, unit, cutoffs, sampling_error = "Cu", "%", (0.3, 0.45), 0.12

    def __init__(self, seed: int) -> None:
        self._grade = _Noise(stream(seed, "copper"), (11, 16, 16), 1.5)
        self._dykes = _Noise(stream(seed, "dykes"), (25, 60, 120), 2.5)

    def grades(self, points: Floats) -> Floats:
        in_dyke = np.abs(self._dykes.at(points) - 1) < 0.08
        return 0.34 * np.exp(0.65 * self._grade.at(points)) * np.where(in_dyke, 0.15, 1)


class GoldLodes(Deposit):
    """Erratic grades in g/t, in lodes about 8 m thick that dip east at 27 degrees."""

    variable, unit, cutoffs, sampling_error = "Au", "g/t", (0.5, 0.8), 0.3
    dip, dip_azimuth = 27.0, 100.0
    _THICKNESS, _INTERVAL = 8.0, 26.0

    def __init__(self, seed: int) -> None:
        self._grade = _Noise(stream(seed, "gold"), (6, 9, 3), 1.1)
        self._folds = _Noise(stream(seed, "folds"), (20, 20, 20), 2.5)
        self._offset = stream(seed, "lodes").uniform(0, self._INTERVAL)

    def grades(self, points: Floats) -> Floats:
        dip, azimuth = np.radians([self.dip, self.dip_azimuth])
        pole = np.array([np.sin(dip) * np.sin(azimuth), np.sin(dip) * np.cos(azimuth), np.cos(dip)])
        across = points @ pole + self._offset + 1.5 * self._folds.at(points)
        thickness = self._THICKNESS * np.exp(0.2 * self._folds.at(points + 150))
        in_lode = np.abs(across % self._INTERVAL - self._INTERVAL / 2) < thickness / 2
        return np.where(in_lode, 2.0, 0.07) * np.exp(0.55 * self._grade.at(points))


@lru_cache(2)
def deposit_of(kind: str, seed: int) -> Deposit:
    return GoldLodes(seed) if kind == "gold" else CopperPorphyry(seed)
