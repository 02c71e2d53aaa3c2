"""Which rock each bucket of a load was dug from. Nothing here reads or writes the store.

Each slice of rock near a bucket gets a weight: how well the bucket's position and elevation fit
it, times the chance that the rock was broken, still there and uncovered at the load's own time.
Only the ratios of weights matter.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import NamedTuple

import shapely
from shapely.geometry.base import BaseGeometry

from gradecontrol.events import Bucket

IDLE_AFTER = timedelta(hours=4)
"""Longer than a shovel's break, and shorter than it takes to drill and fire the bench below."""
BELOW_FLOOR, ABOVE_TOP = 0.25, 0.5
"""How far an elevation may lie outside its rock, in heights of it. Muck heaves."""

_TIE = 3.0
"""Weights within this ratio fit about equally."""
_NOT_REPORTED_FIRED = 0.1
_JUST_OUTSIDE = 0.05
"""Below the weight of unfired rock, so that a position inside a standing blast is believed."""
_THROWN_UNMEASURED = 0.01
_COVERED = 0.05
_GONE = 1e-3
_NOTHING = 1e-9
# Rock is there up to the first share dug, and gone by the second.
_EXACT_SHARES = 0.98, 0.999
_SAME_SHOVEL_SHARES = 1.1, 1.3
"""Payloads and densities err, so a shovel that is still at work may take more than is there."""
_IDLE_SHARES = 0.7, 0.92
"""Digging has stopped here, and some loads may not be on record."""
_IDLE_BLAST_SHARES = 0.95, 0.999


@dataclass(frozen=True, eq=False)
class RockSlice:
    """A blast's rock between two elevations."""

    blast_id: str
    floor: float
    top: float
    outline: BaseGeometry
    """Where it lies, after any movement that is known."""
    drilled: BaseGeometry
    """Where it lay before the blast."""
    moved: bool = False
    """Whether its movement was measured."""
    flitch_tonnes: tuple[float, ...] = (0.0,)
    """Of each flitch from the top. Zero until it is estimated."""

    @property
    def tonnes(self) -> float:
        return sum(self.flitch_tonnes)

    def flitch(self, number: int) -> "RockSlice":
        """1 is the top."""
        height = (self.top - self.floor) / len(self.flitch_tonnes)
        top, tonnes = self.top - (number - 1) * height, self.flitch_tonnes[number - 1]
        return replace(self, floor=top - height, top=top, flitch_tonnes=(tonnes,))

    def height_of(self, elevation: float) -> float:
        """0 at the floor and 1 at the top."""
        return (elevation - self.floor) / (self.top - self.floor)

    def is_above(self, other: "RockSlice") -> bool:
        return 2 * self.floor >= other.floor + other.top and 2 * other.top <= self.floor + self.top

    def is_level_with(self, other: "RockSlice") -> bool:
        return not (self.is_above(other) or other.is_above(self))


class Dug(NamedTuple):
    """How much of some rock has been hauled."""

    share: float = 0.0
    last_at: datetime | None = None


_UNDUG = Dug()


@dataclass(frozen=True, eq=False)
class Candidate:
    """A slice that a load may have come from, and what is on record of it."""

    rock: RockSlice
    fired_at: datetime | None = None
    closed_at: datetime | None = None
    started_at: datetime | None = None
    """Of the first load that surely came from it."""
    shovels: Sequence[str] = ()
    """Those that dug it last."""
    dug: Dug = _UNDUG
    dug_around: Callable[[Bucket, int | None], Dug] = lambda *_: _UNDUG
    """Near a bucket, on one flitch or on all."""

    def is_closed(self, at: datetime) -> bool:
        return self.closed_at is not None and self.closed_at < at

    def is_fired(self, at: datetime) -> bool:
        return self.fired_at is not None and self.fired_at <= at

    def is_started(self, at: datetime) -> bool:
        """Whether digging had begun. A blast that was closed later must have been dug."""
        return self.started_at <= at if self.started_at else self.closed_at is not None

    def is_broken(self, at: datetime) -> bool:
        return self.is_fired(at) or self.is_started(at)


class Loading(NamedTuple):
    """What dispatch says of a load, and what is known of its shovel."""

    at: datetime
    buckets: Sequence[Bucket]
    elevation: float | None = None
    """Of the machine, which stands on the floor or on top of the muck."""
    shovel_id: str | None = None
    on_top: float = 0.25
    """How often this shovel stands on top of what it digs."""


class Location(NamedTuple):
    """The source of each bucket. One that lies near no rock goes with the rest of the load."""

    sources: list[Candidate]
    rival: list[Candidate] | None = None
    """Other sources that fit about as well."""


class _Fit(NamedTuple):
    weight: float
    inside: bool


def locate(load: Loading, candidates: Sequence[Candidate], tolerance: float) -> Location | None:
    """None if no rock lies near any bucket. `tolerance` is the error of a position, at most."""
    fits = [_fits(load, bucket, candidates, tolerance) for bucket in load.buckets]
    near = [candidate for candidate in candidates if any(candidate in fit for fit in fits)]
    if len(near) <= 1:
        return Location(near * len(fits)) if near else None

    # A machine digs one bench at a time, so the whole load chooses the bench.
    def bench_weight(candidate: Candidate) -> float:
        best = (
            max((f.weight for _, f in _level(fit, candidate)), default=_NOTHING) for fit in fits
        )
        return math.exp(sum(map(math.log, best)) / len(fits))

    weights = {candidate: bench_weight(candidate) for candidate in near}
    bench = max(near, key=lambda candidate: (weights[candidate], candidate.rock.floor))
    sources, seconds = _on_bench(fits, bench)
    others = [candidate for candidate in near if not candidate.rock.is_level_with(bench.rock)]
    other = max(others, key=weights.__getitem__, default=None)
    if other and weights[other] * _TIE > weights[bench]:
        return Location(sources, _on_bench(fits, other)[0])
    return Location(sources, None if seconds == sources else seconds)


def locate_in(
    named: Candidate, load: Loading, candidates: Sequence[Candidate], tolerance: float
) -> Location:
    """For a load that names its blast: only buckets beyond `tolerance` can be a neighbour's."""
    strays = [_distance(named.rock, bucket, tolerance) > tolerance for bucket in load.buckets]
    beside = [c for c in candidates if c.rock.is_level_with(named.rock)]
    found = locate(load, beside, tolerance) if any(strays) and not all(strays) else None
    sources = found.sources if found else [named] * len(strays)
    return Location([s if stray else named for s, stray in zip(sources, strays, strict=True)])


def flitches_at(load: Loading, bucket: Bucket, source: Candidate) -> tuple[int, int]:
    """The bucket's flitch, and another that fits about as well, or else the same one again."""
    rock, count = source.rock, len(source.rock.flitch_tonnes)
    if count == 1:
        return 1, 1
    numbers = range(1, count + 1)
    if (elevation := load.elevation if bucket.elevation is None else bucket.elevation) is not None:
        # A machine at the floor of one flitch is also on top of the next.
        slack = BELOW_FLOOR if bucket.elevation is None else 0.0
        depth = (1 - rock.height_of(elevation)) * count
        first, last = (min(max(math.ceil(depth + s), 1), count) for s in (-slack, slack))
        if first == last:
            return first, first
        numbers = range(first, last + 1)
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
    best, second = sorted(weights, key=lambda number: -weights[number])[:2]
    return best, second if weights[second] * _TIE > weights[best] else best


def _level(fits: dict[Candidate, _Fit], bench: Candidate) -> list[tuple[Candidate, _Fit]]:
    return [(other, fit) for other, fit in fits.items() if other.rock.is_level_with(bench.rock)]


def _on_bench(
    fits: Sequence[dict[Candidate, _Fit]], bench: Candidate
) -> tuple[list[Candidate], list[Candidate]]:
    """Each bucket's best source, and again with a second best wherever that ties."""
    firsts: list[Candidate | None] = []
    seconds: list[Candidate | None] = []
    for fit in fits:
        ranked = sorted(_level(fit, bench), key=lambda pair: -pair[1].weight)
        firsts.append(ranked[0][0] if ranked else None)
        # An edge that two blasts share is no tie: the rock is continuous across it.
        tied = (
            other
            for other, its in ranked[1:]
            if its.inside and ranked[0][1].inside and its.weight * _TIE > ranked[0][1].weight
        )
        seconds.append(next(tied, firsts[-1]))
    usual = max((first for first in firsts if first), key=firsts.count)
    return [first or usual for first in firsts], [second or usual for second in seconds]


def _fits(
    load: Loading, bucket: Bucket, candidates: Sequence[Candidate], tolerance: float
) -> dict[Candidate, _Fit]:
    fits = {}
    for candidate in candidates:
        if (down := _fit_in_height(load, bucket, candidate.rock)) and (
            across := _fit_in_plan(bucket, candidate.rock, tolerance)
        ):
            fits[candidate] = _Fit(down * across, across == 1)
    if len(fits) == 1:
        return fits
    left = {candidate: _chance_left(load, bucket, candidate, [*fits]) for candidate in fits}
    weighed = {}
    for candidate, (weight, inside) in fits.items():
        broken = 1 if candidate.is_broken(load.at) else _NOT_REPORTED_FIRED
        uncovered = math.prod(
            1 - left[other] * _cover(load.at, bucket, other, its.inside, candidate)
            for other, its in fits.items()
            if other is not candidate
        )
        weighed[candidate] = _Fit(weight * broken * left[candidate] * uncovered, inside)
    return weighed


def _fit_in_plan(bucket: Bucket, rock: RockSlice, tolerance: float) -> float:
    # Rock whose movement nobody measured may lie a bench height beyond its outline.
    reach = tolerance if rock.moved else max(tolerance, rock.top - rock.floor)
    distance = _distance(rock, bucket, reach)
    if distance == 0 or distance > reach:
        return float(distance == 0)
    error = _JUST_OUTSIDE * math.exp(-3 * distance / tolerance) if tolerance else 0.0
    return error if rock.moved else max(error, _THROWN_UNMEASURED * (1 - distance / reach / 2))


def _distance(rock: RockSlice, bucket: Bucket, reach: float) -> float:
    """Any distance beyond `reach` may come back as infinity."""
    easting, northing = bucket.easting, bucket.northing
    if shapely.intersects_xy(rock.outline, easting, northing):
        return 0.0
    west, south, east, north = rock.outline.bounds
    if max(west - easting, easting - east, south - northing, northing - north) > reach:
        return math.inf
    return rock.outline.distance(shapely.Point(easting, northing))


def _fit_in_height(load: Loading, bucket: Bucket, rock: RockSlice) -> float:
    elevation = load.elevation if bucket.elevation is None else bucket.elevation
    if elevation is None:
        return 1.0
    height = rock.height_of(elevation)
    if not -BELOW_FLOOR <= height <= 1 + ABOVE_TOP:
        return 0.0
    if bucket.elevation is not None:
        return 1.0 if 0 <= height <= 1 else 0.1
    return _fit_of_stance(load, stands_on_top(rock, elevation))


def _fit_of_stance(load: Loading, on_top: bool | None) -> float:
    if on_top is None:
        return 1.0
    # Loads without a shovel's name may come from machines of both kinds.
    least = 0.03 if load.shovel_id else 0.1
    return max(load.on_top if on_top else 1 - load.on_top, least)


def stands_on_top(rock: RockSlice, elevation: float) -> bool | None:
    """Whether a machine is on top of the rock or on its floor. None if it is in between."""
    height, slack = rock.height_of(elevation), BELOW_FLOOR / len(rock.flitch_tonnes)
    return None if slack < height < 1 - slack else height > 0.5


def _chance_left(
    load: Loading, bucket: Bucket, candidate: Candidate, others: Sequence[Candidate]
) -> float:
    """That the candidate's rock at the bucket had not been hauled away yet."""
    at, whole = load.at, candidate.dug
    here = candidate.dug_around(bucket, None) if whole.share else _UNDUG
    last_at = here.last_at or whole.last_at
    active = last_at is not None and abs(at - last_at) < IDLE_AFTER
    if candidate.is_closed(at):
        return 0.01 * _falling(here.share, *_IDLE_SHARES) if active else 0.01 * _GONE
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
    return min(local, _falling(whole.share, *_IDLE_BLAST_SHARES))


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
        and (rock.is_above(other.rock) or _is_thrown_onto(bucket, rock, other.rock))
        and _was_drilled_at(other.rock, bucket)
    )
    return max(firings, default=None)


def _cover(at: datetime, bucket: Bucket, upper: Candidate, inside: bool, lower: Candidate) -> float:
    """How surely `upper`, if it is still there, keeps a bucket from reaching `lower`."""
    if not upper.rock.is_above(lower.rock):
        thrown = inside and _is_thrown_onto(bucket, upper.rock, lower.rock)
        return 1 - _COVERED if thrown else 0.0
    if upper.is_started(at) and (inside or not lower.is_broken(at)):
        return 1 - _COVERED
    # With no load on record, the upper bench may have been mined before the records began.
    return 0.5 if inside else 0.0


def _is_thrown_onto(bucket: Bucket, rock: RockSlice, ground: RockSlice) -> bool:
    return (
        rock.moved
        and rock.is_level_with(ground)
        and _was_drilled_at(ground, bucket)
        and not _was_drilled_at(rock, bucket)
    )


def _was_drilled_at(rock: RockSlice, bucket: Bucket) -> bool:
    return bool(shapely.intersects_xy(rock.drilled, bucket.easting, bucket.northing))


def _falling(share_dug: float, from_share: float, to_share: float) -> float:
    """From 1 down to the weight of rock that is gone."""
    return _GONE ** min(max((share_dug - from_share) / (to_share - from_share), 0.0), 1.0)
