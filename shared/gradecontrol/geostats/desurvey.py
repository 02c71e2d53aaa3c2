"""Where a drill hole runs, from its collar and its down-hole surveys."""

import numpy as np
from numpy.typing import ArrayLike

from gradecontrol.errors import InputError
from gradecontrol.values import Floats

_SHARPEST_TURN = np.radians(179)


class HolePath:
    """A hole's path from its (x, y, z) collar: arcs between survey stations, straight beyond.

    Azimuths are degrees clockwise from north, and dips are degrees below the horizontal. A hole
    without stations is vertical. Of two stations at one depth, the first holds.
    """

    def __init__(
        self,
        collar: ArrayLike,
        depths: ArrayLike = (),
        azimuths: ArrayLike = (),
        dips: ArrayLike = (),
    ) -> None:
        stations = np.array([depths, azimuths, dips], dtype=float)
        if not np.isfinite(stations).all() or (stations[0] < 0).any():
            raise InputError("each survey needs a depth of zero or more, an azimuth and a dip")
        if not stations.size:
            stations = np.array([[0.0], [0.0], [90.0]])
        self._depths, first = np.unique(stations[0], return_index=True)
        azimuth, dip = np.radians(stations[1:, first])
        self._directions = np.column_stack(
            [np.cos(dip) * np.sin(azimuth), np.cos(dip) * np.cos(azimuth), -np.sin(dip)]
        )
        upper, lower = self._directions[:-1], self._directions[1:]
        turns = 2 * np.arcsin(np.minimum(np.linalg.norm(lower - upper, axis=1) / 2, 1))
        if (turns > _SHARPEST_TURN).any():
            depth = self._depths[1:][turns > _SHARPEST_TURN][0]
            raise InputError(f"the survey at depth {depth:g} turns the hole back on itself")
        chords = _chords(upper, lower, turns, np.diff(self._depths))
        top = np.asarray(collar, dtype=float) + self._depths[0] * self._directions[0]
        self._stations = top + np.vstack([np.zeros(3), chords.cumsum(axis=0)])
        self._turns = np.r_[turns, 0.0]

    def at(self, depths: ArrayLike) -> Floats:
        """(n, 3) positions at distances down the hole."""
        depths = np.atleast_1d(np.asarray(depths, dtype=float))
        last = len(self._depths) - 1
        above = (np.searchsorted(self._depths, depths, side="right") - 1).clip(0, last)
        below, run = np.minimum(above + 1, last), depths - self._depths[above]
        span = np.where(below > above, self._depths[below] - self._depths[above], np.inf)
        share, turn = np.maximum(run / span, 0), self._turns[above]
        # Spherical interpolation, through sinc so that a straight stretch needs no special case.
        leaving, arriving = (s * _sinc(s * turn) / _sinc(turn) for s in (1 - share, share))
        upper = self._directions[above]
        heading = leaving[:, None] * upper + arriving[:, None] * self._directions[below]
        return np.asarray(self._stations[above] + _chords(upper, heading, share * turn, run))


def _chords(upper: Floats, lower: Floats, turns: Floats, lengths: Floats) -> Floats:
    return (lengths / 2 * _sinc(turns / 2) / np.cos(turns / 2))[:, None] * (upper + lower)


def _sinc(angle: Floats) -> Floats:
    return np.sinc(angle / np.pi)
