"""Movement that varies with depth: a profile up the bench, times a field in plan."""

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.spatial import distance

from gradecontrol.rock.blast import Blast
from gradecontrol.rock.movement import Movement, MovementVector, movement_of
from gradecontrol.values import Coordinate, Floats, Value

LEVELS = np.linspace(0, 1, 9)
"""Heights at which a profile is given, as shares of the bench from its floor."""
_RANGE_IN_BENCHES = 5.0
"""Monitors farther apart than this say next to nothing about each other."""
_NUGGET = 0.15
"""The share of the scatter that two monitors side by side do not have in common."""
_SLOPE_DOUBT, _BEND_DOUBT = 6.0, 0.6
"""The variances of a blast's profile about the usual one, over that of the scatter in plan."""
_PROFILE_RANGE = 0.45
_FREE = 1e4
"""A variance so large that the monitors alone decide the mean."""
_SLOWEST = 0.1
_LOW = 0.2
_SWELL_LIMITS = -0.8, 0.8


class MovementModel(Value):
    """What is assumed, beside the monitors, of a blast that moves in three dimensions."""

    predicted: bool = False
    """No monitor was measured: the one vector is the site's usual, in the firing direction."""
    profile: tuple[float, ...] = ()
    """The usual movement at nine heights from floor to crest, over that at mid-bench."""
    swell: float = Field(default=0.0, ge=0)
    """The usual heave, as a share of height above the floor, for where none is measured."""
    scatter: float = Field(default=0.5, ge=0)
    """How much movement differs from place to place, as a share of its mean."""
    surface: tuple[tuple[Coordinate, Coordinate, Coordinate], ...] = ()
    """Points on top of the muckpile."""


def heights_of(blast: Blast, vectors: Sequence[MovementVector]) -> Floats:
    """Where each monitor lay, as a share of the bench from its floor."""
    elevations = [blast.middle if each.elevation is None else each.elevation for each in vectors]
    return np.clip((np.array(elevations) - blast.floor) / blast.height, 0, 1)


def lifts_of(blast: Blast, vectors: Sequence[MovementVector]) -> tuple[Floats, Floats, Floats]:
    """Of the monitors that have both: places, and heights and vertical shifts in bench heights."""
    lifted = [
        each
        for each in vectors
        if each.up_shift is not None and each.elevation is not None and each.elevation > blast.floor
    ]
    lifts = np.array([each.up_shift for each in lifted], dtype=float) / blast.height
    return movement_of(lifted).monitors, heights_of(blast, lifted), lifts


def fit_profile(
    heights: Floats, lengths: Floats, related: Floats, usual: Sequence[float] = ()
) -> Floats:
    """Movement at `LEVELS` over that at mid-bench, from monitors' heights and lengths.

    `related` is the covariance of the monitors' scatter, so that one spot which moved far is not
    taken for a depth which did. The profile keeps to `usual` where no monitor says otherwise.
    """
    prior = np.array(usual) if len(usual) else np.ones(LEVELS.size)
    relative = lengths / np.interp(heights, LEVELS, prior)
    if not relative.any():
        return prior
    among, towards = (_FREE + _between_heights(at, heights) for at in (heights, LEVELS))
    departures = towards @ np.linalg.solve(among + related, relative / relative.mean() - 1)
    profile = prior * np.maximum(1 + departures, _SLOWEST)
    return profile / np.interp(0.5, LEVELS, profile)


def _between_heights(heights: Floats, others: Floats) -> Floats:
    """The covariance of a profile: a slope from floor to crest, and smooth bends about it."""
    bends = np.exp(-((np.subtract.outer(heights, others) / _PROFILE_RANGE) ** 2))
    return _SLOPE_DOUBT * np.outer(heights - 0.5, others - 0.5) + _BEND_DOUBT * bends


def scatter_between(places: Floats, bench_height: float) -> Floats:
    """The correlation of the scatter among monitors."""
    return _correlation(places, places, bench_height) + _NUGGET * np.eye(len(places))


def _correlation(places: Floats, others: Floats, bench_height: float) -> Floats:
    apart = np.sqrt(3) * 2.7 * distance.cdist(places, others) / (_RANGE_IN_BENCHES * bench_height)
    return (1 - _NUGGET) * (1 + apart) * np.exp(-apart)


class Throw(Movement):
    """The movement of a blast at mid-bench, kriged between monitors, and its profile in depth."""

    def __init__(
        self, blast: Blast, vectors: Sequence[MovementVector], model: MovementModel
    ) -> None:
        measured, heights = movement_of(vectors), heights_of(blast, vectors)
        related = scatter_between(measured.monitors, blast.height)
        self.profile = fit_profile(heights, np.hypot(*measured.shifts.T), related, model.profile)
        super().__init__(measured.monitors, measured.shifts / self.profile_at(heights)[:, None])
        self._inverse = np.linalg.inv(_FREE + related)
        self._lifts = lifts_of(blast, vectors)
        self._bench_height, self._model = blast.height, model

    def profile_at(self, heights: ArrayLike) -> Floats:
        """Movement over that at mid-bench, at shares of the bench from its floor."""
        return np.interp(np.asarray(heights, dtype=float), LEVELS, self.profile)

    def scaled(self, factor: float) -> Self:
        """The movement of a layer that goes `factor` times as far as the middle of the bench."""
        layer = copy.copy(self)
        layer.shifts = self.shifts * factor
        return layer

    def shift_at(self, points: ArrayLike) -> Floats:
        places = np.asarray(points, dtype=float).reshape(-1, 2)
        if self.is_still:
            return np.zeros_like(places)
        mean = self.shifts.mean(axis=0)
        return mean + self._towards(places) @ (self._inverse @ (self.shifts - mean))

    def error_at(self, places: Floats) -> Floats:
        """It grows away from the monitors, to the whole scatter."""
        if self.is_still:
            return super().error_at(places)
        scatter = self._model.scatter * np.hypot(*self.shifts.T).mean()
        if self._model.predicted:
            return np.full(len(places), scatter)
        towards = self._towards(places)
        variance = _FREE + 1 - ((towards @ self._inverse) * towards).sum(axis=1)
        return scatter * np.sqrt(np.clip(variance, 0, 1))

    def swell_at(self, places: Floats) -> Floats:
        """By what share the rock's height above the floor grew. It is negative in a trough."""
        monitors, heights, lifts = self._lifts
        if not heights.size:
            return np.full(len(places), self._model.swell)
        mean = lifts @ heights / (heights @ heights)
        # A monitor near the floor hardly rises, and so says little.
        related = scatter_between(monitors, self._bench_height) + np.diag((_LOW / heights) ** 2)
        weights = np.linalg.solve(related, lifts / heights - mean)
        swell = mean + _correlation(places, monitors, self._bench_height) @ weights
        return np.clip(swell, *_SWELL_LIMITS)

    def _towards(self, places: Floats) -> Floats:
        return _FREE + _correlation(places, self.monitors, self._bench_height)
