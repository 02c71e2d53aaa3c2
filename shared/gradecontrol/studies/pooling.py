"""One SMU size from several trials, each of whose drillholes misjudge the ore by chance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from gradecontrol.values import Floats

CONFIDENCE = 0.9
_MARGIN_OF_ONE_TRIAL = 0.01
_STEPS = 1000


@dataclass(frozen=True)
class PooledCurve:
    """By SMU size: predicted over produced, less 1, in all trials together."""

    sizes: Floats
    misses: Floats
    margins: Floats
    """Half the confidence interval of each miss."""

    @classmethod
    def of(cls, sizes: Sequence[float], predicted: Floats, produced: Floats) -> "PooledCurve":
        """From (trials, sizes) predictions and (trials,) production. NaN is a trial without ore."""
        count, usable = len(sizes), np.isfinite(produced)
        known = np.isfinite(predicted) & usable[:, None]
        misses, margins = np.full(count, np.nan), np.full(count, _MARGIN_OF_ONE_TRIAL)
        for size, rows in enumerate(known.T):
            ours, theirs = predicted[rows, size], produced[rows]
            if not theirs.any():
                continue
            ratio = ours.sum() / theirs.sum()
            misses[size] = ratio - 1
            if (trials := len(ours)) > 1:
                error = (ours - ratio * theirs).std(ddof=1) / np.sqrt(trials) / theirs.mean()
                margins[size] = stdtrit(trials - 1, (1 + CONFIDENCE) / 2) * error
        return cls(np.array(sizes, dtype=float), misses, margins)

    def fit(self) -> dict[str, float | None]:
        """The best size, its miss, and the ends of the range that the trials cannot rule out.

        The best is the first crossing, or else the nearest approach. Sizes are None if none fits.
        """
        sizes = np.union1d(np.linspace(self.sizes[0], self.sizes[-1], _STEPS), self.sizes)
        misses, margins = (np.interp(sizes, self.sizes, y) for y in (self.misses, self.margins))
        found: dict[str, float | None] = dict.fromkeys(("size", "size_from", "size_to", "miss"))
        if np.isnan(misses).all():
            return found
        crossings = np.flatnonzero(misses[:-1] * misses[1:] <= 0)
        best = crossings[0] if len(crossings) else np.nanargmin(np.abs(misses))
        fits = np.abs(misses) <= margins
        fits[crossings] = True
        found["miss"] = 0.0 if len(crossings) else float(misses[best])
        if fits.any():
            ends = sizes[best], sizes[fits][0], sizes[fits][-1]
            found |= zip(("size", "size_from", "size_to"), np.round(ends, 1).tolist(), strict=True)
        return found
