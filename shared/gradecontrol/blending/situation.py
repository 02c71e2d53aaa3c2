"""What a plan starts from. Times are in hours from the plan's own, and rates in tonnes an hour."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

import numpy as np

from gradecontrol.blending.lots import Lots
from gradecontrol.blending.settings import BlendSettings
from gradecontrol.values import Floats

_RATE_HOURS = 1.5
_LEAST_SILENCE_HOURS, _MISSED_LOADS = 0.25, 4


class Face(NamedTuple):
    """A working shovel."""

    rate: float
    ground: Lots
    """In the order in which it is expected to be dug, waste included."""


class Stock(NamedTuple):
    """A stockpile that may be reclaimed."""

    name: str
    rate: float
    ground: Lots
    """In the order in which it comes out. Scores are the gain over leaving it there."""


class PlantState(NamedTuple):
    """Where a plant stands."""

    delivered: Lots
    """In the present window."""
    window_edges: Sequence[float]
    """The start of the present window, then the ends of this one and of those to come."""
    in_bin: float = 0.0
    """Tonnes."""


@dataclass(frozen=True)
class Situation:
    """The mine at the moment `now`. Tables' columns follow `variables` and `destinations`."""

    now: datetime
    settings: BlendSettings
    variables: Sequence[str]
    destinations: Sequence[str]
    plants: Mapping[str, PlantState]
    faces: Sequence[Face]
    payload: float
    """Of a usual truck, in tonnes."""
    error_range: float
    """The distance at which the errors of two lots have a correlation of 1/e."""
    stocks: Sequence[Stock] = ()
    closed: Collection[str] = ()
    """They are taken to open again in an hour."""
    room: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """By stockpile that has a capacity: that, and the tonnes that it holds."""


def digging_rate(hours: Floats, tonnes: Floats) -> float:
    """From a shovel's recent loads, in order. It is zero for a shovel that has stopped."""
    recent = hours > -_RATE_HOURS
    gaps, tonnes = np.diff(hours[recent]), tonnes[recent][1:]
    if not gaps.any():
        return 0.0
    silence = max(_LEAST_SILENCE_HOURS, _MISSED_LOADS * float(np.median(gaps)))
    working = gaps <= silence  # A breakdown that is over says nothing of the pace.
    if -hours[-1] > silence or not gaps[working].any():
        return 0.0
    return float(tonnes[working].sum() / gaps[working].sum())


def bin_level(level: float, hours: Floats, tonnes: Floats, rate: float, size: float) -> float:
    """Tonnes in a bin of `size` at the last of `hours`, from its `level` at the first.

    `tonnes` arrive at each of `hours`, and the plant draws `rate` while there is any.
    """
    for gap, load in zip(np.diff(hours, prepend=hours[0]).tolist(), tonnes.tolist(), strict=True):
        level = min(max(level - rate * gap, 0.0) + load, size)
    return level


def first_in_window(tonnes: Floats, window_tonnes: float) -> int:
    """The index of the present window's first load. A window ends with the load that fills it."""
    first, filled = 0, 0.0
    for index, load in enumerate(tonnes.tolist()):
        if (filled := filled + load) >= window_tonnes:
            first, filled = index + 1, 0.0
    return first
