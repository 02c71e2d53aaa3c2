"""Judging a blast's monitors, and learning the site's usual movement from past blasts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.linalg import block_diag

from gradecontrol.rock.blast import Blast
from gradecontrol.rock.movement import MovementVector, movement_of
from gradecontrol.rock.throw import LEVELS, fit_profile, heights_of, lifts_of, scatter_between
from gradecontrol.values import Floats

_FEWEST_TO_COMPARE = 3
_SAME_LEVEL = 0.2
_OUT_OF_LINE = 1.6
"""Times the others' usual length. Sound monitors scatter by half of it, and more with depth."""
_OUT_OF_SPREAD = 4.0
"""Times the others' own spread, which is wide where a blast throws several ways."""
_SAME_WAY = math.cos(math.radians(30))
_LONG_THROW_IN_BENCHES, _LONG_THROW_OVER_USUAL = 2.0, 5.0
_NEVER_QUERIED_IN_BENCHES = 0.5
_LONGEST_THROW_IN_BENCHES = 6.0
_BEYOND_IN_BENCHES = 1.0
_NEIGHBOURHOOD_IN_BENCHES = 8.0
_WEIGHT_OF_NO_MOVEMENT = 0.15
"""Beside 1 for a blast at the very same place."""


class UsualMovement(NamedTuple):
    """What a site's measured blasts have in common."""

    length: float
    """At mid-bench, in bench heights."""
    profile: tuple[float, ...]
    """As in `MovementModel`."""
    swell: float

    def towards(self, azimuth: float, blast: Blast) -> MovementVector:
        """The movement to expect of a blast that is thrown to `azimuth`, in degrees."""
        length, angle = self.length * blast.height, math.radians(azimuth)
        middle = blast.polygon.representative_point()
        return MovementVector(
            easting=middle.x,
            northing=middle.y,
            elevation=blast.middle,
            east_shift=length * math.sin(angle),
            north_shift=length * math.cos(angle),
        )


def doubtful_monitors(blast: Blast, vectors: Sequence[MovementVector]) -> dict[int, str]:
    """Why each monitor that should not be obeyed is doubted, by its place in `vectors`."""
    reasons = {
        index: reason
        for index, vector in enumerate(vectors)
        if not vector.confirmed and (reason := _impossible(blast, vector))
    }
    possible = [index for index in range(len(vectors)) if index not in reasons]
    shifts, heights = movement_of(vectors).shifts, heights_of(blast, vectors)
    for index in possible if len(possible) >= _FEWEST_TO_COMPARE else ():
        others = [other for other in possible if other != index]
        level = [other for other in others if abs(heights[other] - heights[index]) <= _SAME_LEVEL]
        # The bottom of a bench may go several times as far as its top.
        if not vectors[index].confirmed and all(
            _is_out_of_line(shifts[index], shifts[rest], blast) for rest in (others, level) if rest
        ):
            usual = _told(*np.median(shifts[others], axis=0))
            reasons[index] = f"it moved {_told(*shifts[index])}, and the others {usual}"
    return dict(sorted(reasons.items()))


def usual_movement(past: Sequence[tuple[Blast, Sequence[MovementVector]]]) -> UsualMovement | None:
    """From blasts and their sound monitors. None if nothing has been seen to move."""
    past = [(blast, vectors) for blast, vectors in past if any(each.length for each in vectors)]
    if not past:
        return None
    heights = np.concatenate([heights_of(blast, vectors) for blast, vectors in past])
    lengths = np.array([each.length / blast.height for blast, vectors in past for each in vectors])
    # A blast's monitors also share how hard it was fired.
    related = block_diag(
        *(1 + scatter_between(movement_of(vectors).monitors, b.height) for b, vectors in past)
    )
    profile = fit_profile(heights, lengths, related)
    above, lifts = np.hstack([lifts_of(*each)[1:] for each in past])
    return UsualMovement(
        length=float(lengths.sum() / np.interp(heights, LEVELS, profile).sum()),
        profile=tuple(profile.round(3).tolist()),
        swell=round(max(float(lifts @ above / (above @ above)), 0), 3) if above.size else 0.0,
    )


def shift_nearby(blast: Blast, past: Sequence[tuple[Blast, Sequence[MovementVector]]]) -> Floats:
    """East and north: the mean movement of the blasts around this one, weighted by nearness.

    Neighbours share a free face. Where they are few, far or thrown different ways, it tends to 0.
    """
    total, weights = np.zeros(2), _WEIGHT_OF_NO_MOVEMENT
    for other, vectors in past:
        distance = blast.polygon.centroid.distance(other.polygon.centroid)
        weight = math.exp(-((distance / (_NEIGHBOURHOOD_IN_BENCHES * blast.height)) ** 2))
        total += weight * movement_of(vectors).shifts.mean(axis=0)
        weights += weight
    return total / weights


def _is_out_of_line(shift: Floats, others: Floats, blast: Blast) -> bool:
    centre = np.median(others, axis=0)
    limit = max(
        _OUT_OF_LINE * np.median(np.hypot(*others.T)),
        _OUT_OF_SPREAD * np.median(np.hypot(*(others - centre).T)),
        _NEVER_QUERIED_IN_BENCHES * blast.height,
    )
    return bool(np.hypot(*(shift - centre)) > limit) and not _is_a_long_throw(shift, centre, blast)


def _is_a_long_throw(shift: Floats, usual: Floats, blast: Blast) -> bool:
    """The way that the others went, and no further than rock beside the charge does."""
    length, usual_length = math.hypot(*shift), math.hypot(*usual)
    is_aligned = shift @ usual > _SAME_WAY * length * usual_length
    longest = min(_LONG_THROW_IN_BENCHES * blast.height, _LONG_THROW_OVER_USUAL * usual_length)
    return bool(is_aligned and length <= longest)


def _impossible(blast: Blast, vector: MovementVector) -> str | None:
    reach = _BEYOND_IN_BENCHES * blast.height
    outside = blast.polygon.distance(shapely.Point(vector.easting, vector.northing))
    if outside > 2 * reach:
        return f"it lay {outside:,.0f} outside the blast"
    if vector.elevation is not None and abs(vector.elevation - blast.middle) > reach:
        return f"it lay at {vector.elevation:g}, and the bench's floor is at {blast.floor:g}"
    if abs(vector.up_shift or 0) > 1.5 * blast.height:
        return f"it moved {vector.up_shift:+g} vertically, on a bench {blast.height:g} high"
    if vector.length > _LONGEST_THROW_IN_BENCHES * blast.height:
        return f"it moved {vector.length:,.0f}, on a bench {blast.height:g} high"
    return None


def _told(east: float, north: float) -> str:
    bearing = round(math.degrees(math.atan2(east, north))) % 360
    return f"{math.hypot(east, north):,.1f} towards {bearing:03d}°"
