"""How likely it is that a bucket came from each piece of rock near it.

A weight is how well the bucket's position and elevation fit the rock, times the chance that the
rock was broken, still there and uncovered at the load's own time. Only ratios of weights matter.
"""

import math
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from gradecontrol.events import Bucket
from gradecontrol_optimizer.locating.facts import (
    ABOVE_TOP,
    BELOW_FLOOR,
    IDLE_AFTER,
    UNDUG,
    Candidate,
    Dug,
    Loading,
    RockSlice,
)

_NOT_REPORTED_FIRED = 0.1
_JUST_OUTSIDE = 0.05
"""Below the weight of unfired rock, so that a position inside a standing blast is believed."""
_THROWN_UNMEASURED = 0.01
_COVERED = 0.05
_BESIDE_THE_FACE = 0.01
_CLOSED_TOO_SOON = 0.01
_GONE = 1e-4
# Rock is there up to the first share dug, and gone by the second.
_EXACT_SHARES = 0.98, 0.999
_SAME_SHOVEL_SHARES = 1.1, 1.3
"""Payloads and densities err, so a shovel that is still at work may take more than is there."""
_IDLE_SHARES = 0.75, 0.95
"""Digging has stopped here, and some loads may not be on record."""
_IDLE_BLAST_SHARES = 0.95, 0.999
"""Of the whole blast, at a place that digging has not reached."""
_PASSED_SHARE = 0.2


class Fit(NamedTuple):
    weight: float
    inside: bool


def weigh(
    load: Loading, bucket: Bucket, candidates: Sequence[Candidate], tolerance: float
) -> dict[Candidate, Fit]:
    """For those candidates that the bucket can have come from at all."""
    down, across = {}, {}
    for candidate in candidates:
        if (fit := _fit_in_height(load, bucket, candidate.rock)) and (
            in_plan := _fit_in_plan(bucket, candidate.rock, tolerance)
        ):
            down[candidate], across[candidate] = fit, in_plan
    near = list(down)
    if len(near) == 1:
        return {c: Fit(down[c] * across[c], across[c] == 1) for c in near}
    dug = {c: c.dug_around(bucket, None) if c.dug.share else UNDUG for c in near}
    left = {c: _chance_left(load, bucket, c, dug[c], near) for c in near}
    faces = [
        c.rock
        for c in near
        if _is_face(load, c, dug[c], near)
        and (across[c] == 1 or _may_lie_at(load, bucket, c.rock, tolerance))
    ]
    fits = {}
    for candidate in near:
        rock, weight = candidate.rock, down[candidate] * left[candidate]
        if rock not in faces:
            weight *= across[candidate]
            weight *= 1 if candidate.is_broken(load.at) else _NOT_REPORTED_FIRED
            weight *= _BESIDE_THE_FACE if any(map(rock.is_level_with, faces)) else 1
        for other in near:
            if other.rock.is_above(rock) or (other is not candidate and rock not in faces):
                cover = _cover(load.at, bucket, other, across[other] == 1, candidate)
                weight *= 1 - left[other] * cover
        fits[candidate] = Fit(weight, across[candidate] == 1)
    return fits


def weigh_flitches(
    load: Loading, bucket: Bucket, source: Candidate, numbers: Sequence[int]
) -> dict[int, float]:
    """For flitches from the top down. With an elevation, they are the two that meet there."""
    rock, elevation = source.rock, load.elevation_of(bucket)
    weights, uncovered = {}, 1.0
    for number in numbers:
        here = source.dug_around(bucket, number)
        if here.last_at is None or here.last_at > load.at:
            left = float(rock.flitch_tonnes[number - 1] > 0) or _GONE
        else:
            idle = load.at - here.last_at > IDLE_AFTER
            left = _falling(here.share, *(_IDLE_SHARES if idle else _EXACT_SHARES))
        on_top = None if elevation is None else number == numbers[-1]
        weights[number] = _fit_of_stance(load, on_top) * left * uncovered
        uncovered *= 1 - left * (1 - _COVERED)
    return weights


def _fit_in_plan(bucket: Bucket, rock: RockSlice, tolerance: float) -> float:
    reach = rock.reach(tolerance)
    distance = rock.distance(bucket, reach)
    if distance == 0 or distance > reach:
        return float(distance == 0)
    error = _JUST_OUTSIDE * math.exp(-3 * distance / tolerance) if tolerance else 0.0
    return error if rock.moved else max(error, _THROWN_UNMEASURED * (1 - distance / reach / 2))


def _fit_in_height(load: Loading, bucket: Bucket, rock: RockSlice) -> float:
    elevation = load.elevation_of(bucket)
    if elevation is None:
        return 1.0
    height = rock.height_of(elevation)
    if not -BELOW_FLOOR <= height <= 1 + ABOVE_TOP:
        return 0.0
    if bucket.elevation is not None:
        return 1.0 if 0 <= height <= 1 else 0.1
    return _fit_of_stance(load, rock.stands_on_top(elevation))


def _fit_of_stance(load: Loading, on_top: bool | None) -> float:
    if on_top is None:
        return 1.0
    # Loads without a shovel's name may come from machines of both kinds.
    least = 0.03 if load.shovel_id else 0.1
    return max(load.shovel.on_top if on_top else 1 - load.shovel.on_top, least)


def _is_face(load: Loading, candidate: Candidate, here: Dug, others: Sequence[Candidate]) -> bool:
    """Whether this shovel is working the candidate here, with rock left and no firing since."""
    if here.last_at is None or abs(load.at - here.last_at) > IDLE_AFTER:
        return False
    if load.shovel_id and load.shovel.blast_id != candidate.rock.blast_id:
        return False
    fired = (other.fired_at for other in others if other.fired_at and other.is_fired(load.at))
    return candidate.dug.share < 1 and all(at <= here.last_at for at in fired)


def _may_lie_at(load: Loading, bucket: Bucket, rock: RockSlice, tolerance: float) -> bool:
    """An outline that a few monitors moved is a little out, and one that none moved far more."""
    error = tolerance / 2 if rock.moved else tolerance * load.shovel.has_found_thrown(rock)
    return load.shovel_id is not None and rock.distance(bucket, error) < error


def _chance_left(
    load: Loading, bucket: Bucket, candidate: Candidate, here: Dug, others: Sequence[Candidate]
) -> float:
    """That the candidate's rock at the bucket had not been hauled away yet."""
    at, whole = load.at, candidate.dug
    last_at = here.last_at or whole.last_at
    active = last_at is not None and abs(at - last_at) < IDLE_AFTER
    if candidate.is_closed(at):
        # A blast may be closed too soon, while its shovel still has rock to dig.
        dug = max(here.share, whole.share) if active else 1.0
        return _CLOSED_TOO_SOON * _falling(dug, *_IDLE_SHARES)
    if here.last_at and here.last_at > at:
        return 1.0  # The load is late, and digging went on here after it.
    if fired_at := _next_firing(at, bucket, candidate, others):
        if last_at and fired_at > last_at and (not active or here.share > 0.5):
            return _GONE
        if not whole.share and fired_at - (candidate.fired_at or fired_at) > IDLE_AFTER:
            return 0.3  # Fired, and not a load on record: the records contradict each other.
        if not whole.share and candidate.fired_at is None:
            return _COVERED
    if active:
        shares = _SAME_SHOVEL_SHARES if load.shovel_id in candidate.shovels else _EXACT_SHARES
        return _falling(min(here.share, whole.share), *shares)
    # Far more than was there shows a shovel that reports one position for a whole dig block.
    local = _falling(here.share, *_IDLE_SHARES) if here.share < 1.6 else 1.0
    passed = here.share > _PASSED_SHARE
    return min(local, _falling(whole.share, *(_IDLE_SHARES if passed else _IDLE_BLAST_SHARES)))


def _next_firing(
    at: datetime, bucket: Bucket, candidate: Candidate, others: Sequence[Candidate]
) -> datetime | None:
    """When ground under the candidate was fired. It must have been cleared to be drilled."""
    rock = candidate.rock
    firings = (
        other.fired_at
        for other in others
        if other.fired_at
        and other.is_fired(at)
        and (rock.is_above(other.rock) or rock.is_thrown_onto(other.rock, bucket))
        and other.rock.was_drilled_at(bucket)
    )
    return max(firings, default=None)


def _cover(at: datetime, bucket: Bucket, upper: Candidate, inside: bool, lower: Candidate) -> float:
    """How surely `upper`, if it is still there, keeps a bucket from reaching `lower`."""
    if not upper.rock.is_above(lower.rock):
        thrown = inside and upper.rock.is_thrown_onto(lower.rock, bucket)
        return 1 - _COVERED if thrown else 0.0
    if upper.is_started(at) and (inside or not lower.is_broken(at)):
        return 1 - _COVERED
    # With no load on record, the upper bench may have been mined before the records began.
    return 0.5 if inside else 0.0


def _falling(share_dug: float, from_share: float, to_share: float) -> float:
    """From 1 down to the weight of rock that is gone."""
    return _GONE ** min(max((share_dug - from_share) / (to_share - from_share), 0.0), 1.0)
