"""Samples cut into compact patches, each small enough to be solved whole."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from gradecontrol.values import Floats, Ints

PATCH_SIZE = 96
_BATCH_SIZE = 8
_THINNING = 8


@dataclass(frozen=True)
class Patches:
    """A batch of patches of one size."""

    rows: Ints
    """(patches, size) sample rows."""
    points: Floats
    """(patches, size, 3)"""

    @cached_property
    def pairs(self) -> tuple[Ints, ...]:
        return np.tril_indices(self.rows.shape[1], -1)

    def lags(self) -> Floats:
        """(patches, pairs, 3)"""
        first, second = self.pairs
        return self.points[:, first] - self.points[:, second]

    def distances(self) -> Floats:
        """(patches, size, size)"""
        return np.asarray(np.linalg.norm(self.points[:, None] - self.points[:, :, None], axis=-1))

    def invert(self, between: Floats, within: Floats) -> tuple[Floats, float]:
        """From the covariances of pairs and the variances of samples.

        Returns each patch's precision matrix, and the sum of their covariances' log determinants.
        """
        count, size = self.rows.shape
        own, (first, second) = np.arange(size), self.pairs
        matrices = np.zeros((count, size * size))
        matrices[:, first * size + second] = between
        matrices[:, own * (size + 1)] = within
        matrices = matrices.reshape(count, size, size)
        log_determinant = 0.0
        for matrix in matrices:
            factor, failed = dpotrf(matrix.T, overwrite_a=True)
            if failed:
                raise np.linalg.LinAlgError("a patch's covariance is not positive definite")
            log_determinant += 2 * np.log(factor.diagonal()).sum()
            matrix[:] = dpotri(factor, overwrite_c=True)[0].T
        precision = matrices + matrices.transpose(0, 2, 1)
        precision[:, own, own] /= 2
        return precision, log_determinant


def close_patches(points: Floats, most: int, rows: Ints | None = None) -> list[Patches]:
    """Up to `most` patches of neighbouring samples, from all over the deposit."""
    rows = np.arange(len(points)) if rows is None else rows
    parts = list(_halved(points, rows, -(-len(rows) // PATCH_SIZE)))
    size = min(map(len, parts))
    kept = np.linspace(0, len(parts) - 1, min(most, len(parts))).round().astype(int)
    table = np.array([parts[part][:size] for part in kept])
    batches = np.array_split(table, -(-len(table) // _BATCH_SIZE))
    return [Patches(batch, points[batch]) for batch in batches]


def wide_patches(points: Floats, most: int) -> list[Patches]:
    """Patches of ever fewer samples, which see the long lags that close patches miss."""
    rows, batches = np.random.default_rng(0).permutation(len(points)), []
    while len(rows) > 2 * PATCH_SIZE:
        rows = rows[: max(len(rows) // _THINNING, PATCH_SIZE)]
        batches += close_patches(points, most, rows)
    return batches


def typical_lag(batches: list[Patches]) -> float:
    """The median distance between two samples of a patch; 1 if all lie at one point."""
    lengths = np.concatenate([np.linalg.norm(b.lags()[:, ::7], axis=-1).ravel() for b in batches])
    return float(np.median(lengths[lengths > 0])) if lengths.any() else 1.0


def _halved(points: Floats, rows: Ints, parts: int) -> Iterator[Ints]:
    if parts == 1:
        yield rows
        return
    widest = points[rows].std(axis=0).argmax()
    rows = rows[np.argsort(points[rows, widest], kind="stable")]
    cut = len(rows) * (parts // 2) // parts
    yield from _halved(points, rows[:cut], parts // 2)
    yield from _halved(points, rows[cut:], parts - parts // 2)
