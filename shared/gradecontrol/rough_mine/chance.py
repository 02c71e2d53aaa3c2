"""Seeded randomness, in streams of its own so that one switch changes nothing else."""

import math
import zlib

import numpy as np

from gradecontrol.values import Floats

_WAVES = 24


def stream(seed: int, purpose: str, number: int = 0) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(purpose.encode()), number % 2**32])


def is_picked(seed: int, purpose: str, number: int, share: float) -> bool:
    """Picks `share` of all numbers, evenly spread, so that a small pit gets its share too."""
    place = number * share + stream(seed, purpose).random()
    return math.floor(place + share) > math.floor(place)


class Undulation:
    """A smooth random surface with mean 0 and variance 1, whose humps are about `size` across."""

    def __init__(self, random: np.random.Generator, size: float) -> None:
        self._waves = random.normal(0, 2 / size, (2, _WAVES))
        self._phases = random.uniform(0, 2 * np.pi, _WAVES)

    def at(self, places: Floats) -> Floats:
        angles = (places[:, :2] @ self._waves + self._phases).astype(np.float32)
        return np.cos(angles).sum(axis=1, dtype=float) * math.sqrt(2 / _WAVES)
