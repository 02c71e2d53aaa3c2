"""Random numbers that depend on what they are for, and never on when they were drawn."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from gradecontrol.values import Floats


def seed_of(*names: object) -> int:
    text = "\x1f".join(map(str, names)).encode(errors="surrogatepass")
    return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest())


def keyed_normals(seed: int, keys: Iterable[str], count: int) -> Floats:
    """(keys, count) standard normal draws. A key's row is the same in any company."""
    starts = np.array([seed_of(seed, key) for key in keys], dtype=np.uint64)
    # SplitMix64 (Steele, Lea and Flood, 2014), whose nth output needs no earlier one.
    bits: NDArray[Any] = starts[:, None] + np.arange(count, dtype=np.uint64) * 0x9E3779B97F4A7C15
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB
    bits ^= bits >> 31
    return np.asarray(ndtri(((bits >> 12) + 0.5) / 2.0**52))
