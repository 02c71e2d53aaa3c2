"""From what is known of a firing to the movement that dig limits allow for."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from gradecontrol.rock.blast import Blast
from gradecontrol.rock.monitors import (
    UsualMovement,
    doubtful_monitors,
    shift_nearby,
    usual_movement,
)
from gradecontrol.rock.movement import MovementVector
from gradecontrol.rock.throw import MovementModel
from gradecontrol.values import Floats

_LEAST_WORTH_PREDICTING_IN_BENCHES = 0.1
_MOST_SURFACE_POINTS = 1000
_SURFACE_REACH_IN_BENCHES = 3.0
_HIGHEST_MUCK_IN_BENCHES = 2.5


class Firing(Protocol):
    """A `blast.fired` event is one."""

    @property
    def movement(self) -> Sequence[MovementVector]: ...
    @property
    def firing_azimuth(self) -> float | None: ...
    @property
    def surface(self) -> Sequence[tuple[float, float, float]]: ...


class _Direction(NamedTuple):
    firing_azimuth: float
    movement: Sequence[MovementVector] = ()
    surface: Sequence[tuple[float, float, float]] = ()


class Allowance(NamedTuple):
    """The arguments with which `BlastBlocks` moves a blast, and what was left out of them."""

    vectors: list[MovementVector]
    model: MovementModel | None
    queries: list[str]


def allow_for(
    blast: Blast,
    firing: Firing,
    usual: UsualMovement | None,
    *,
    scatter: float | None = None,
    predict: bool = True,
) -> Allowance:
    """The sound monitors or, without any, the `usual` movement in the firing direction."""
    doubts = doubtful_monitors(blast, firing.movement)
    vectors = [each for index, each in enumerate(firing.movement) if index not in doubts]
    queries = [
        f"monitor {index + 1} at {firing.movement[index].easting:.1f} E, "
        f"{firing.movement[index].northing:.1f} N is left out, as {reason}"
        for index, reason in doubts.items()
    ]
    surface = _surface_of(blast, np.array(firing.surface, dtype=float).reshape(-1, 3))
    if firing.surface and not len(surface):
        queries.append("the muckpile's surface is left out, as none of it lies on this bench")
    predicted = False
    if predict and usual and not vectors and firing.firing_azimuth is not None:
        vectors, predicted = [usual.towards(firing.firing_azimuth, blast)], True
    in_depth = blast.flitches > 1 or any(each.elevation is not None for each in vectors)
    if not (len(surface) or (vectors and (in_depth or scatter))):
        return Allowance(vectors, None, queries)
    model = MovementModel(
        predicted=predicted,
        surface=tuple(map(tuple, surface.round(2).tolist())),
        profile=usual.profile if usual else (),
        swell=usual.swell if usual else 0.0,
        scatter=MovementModel().scatter if scatter is None else scatter,
    )
    return Allowance(vectors, model, queries)


def allow_for_unreported(
    blast: Blast,
    past: Sequence[tuple[Blast, Sequence[MovementVector]]],
    *,
    scatter: float | None = None,
) -> Allowance:
    """For a blast of whose firing nothing is known: the movement of the `past` blasts near it."""
    usual, (east, north) = usual_movement(past), shift_nearby(blast, past)
    length = math.hypot(east, north) / blast.height
    if usual is None or length < _LEAST_WORTH_PREDICTING_IN_BENCHES:
        return Allowance([], None, [])
    firing = _Direction(math.degrees(math.atan2(east, north)))
    return allow_for(blast, firing, usual._replace(length=length), scatter=scatter)


def _surface_of(blast: Blast, points: Floats) -> Floats:
    """The points that can be on this blast's muck, averaged until they are few enough."""
    reach = _SURFACE_REACH_IN_BENCHES * blast.height
    west, south, east, north = blast.polygon.bounds
    low = west - reach, south - reach, blast.floor - blast.height / 4
    high = east + reach, north + reach, blast.floor + _HIGHEST_MUCK_IN_BENCHES * blast.height
    points = points[((points >= low) & (points <= high)).all(axis=1)]
    cell, thinned = blast.grid.block_size / 2, points
    while len(thinned) > _MOST_SURFACE_POINTS:
        _, group = np.unique(points[:, :2] // cell, axis=0, return_inverse=True)
        sums = [np.bincount(group, column) for column in points.T]
        cell, thinned = 1.5 * cell, np.column_stack(sums) / np.bincount(group)[:, None]
    return thinned
