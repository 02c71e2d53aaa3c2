"""From weights to one source for each bucket, and a rival where two fit about equally."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gradecontrol.events import Bucket
from gradecontrol_optimizer.locating.facts import BELOW_FLOOR, Candidate, Loading
from gradecontrol_optimizer.locating.weights import Fit, weigh, weigh_flitches

_TIE = 3.0
"""Weights within this ratio fit about equally."""
_NOTHING = 1e-9


class Location(NamedTuple):
    """The source of each bucket. One that lies near no rock goes with the rest of the load."""

    sources: list[Candidate]
    rival: list[Candidate] | None = None
    """Other sources that fit about as well."""


def locate(load: Loading, candidates: Sequence[Candidate], tolerance: float) -> Location | None:
    """None if no rock lies near any bucket. `tolerance` is the error of a position, at most."""
    fits = [weigh(load, bucket, candidates, tolerance) for bucket in load.buckets]
    near = [candidate for candidate in candidates if any(candidate in fit for fit in fits)]
    if len(near) <= 1:
        near = near or _left_behind(load, candidates, tolerance)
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
    strays = [named.rock.distance(bucket, tolerance) > tolerance for bucket in load.buckets]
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
    if (elevation := load.elevation_of(bucket)) is not None:
        # A machine at the floor of one flitch is also on top of the next.
        slack = BELOW_FLOOR if bucket.elevation is None else 0.0
        depth = (1 - rock.height_of(elevation)) * count
        first, last = (min(max(math.ceil(depth + s), 1), count) for s in (-slack, slack))
        if first == last:
            return first, first
        numbers = range(first, last + 1)
    weights = weigh_flitches(load, bucket, source, numbers)
    best, second = sorted(weights, key=lambda number: -weights[number])[:2]
    return best, second if weights[second] * _TIE > weights[best] else best


def is_thrown_to(
    load: Loading, bucket: Bucket, source: Candidate, tolerance: float, payload: float
) -> bool:
    """Whether earlier loads have shown that unmeasured rock lies here, far beyond its outline."""
    if source.rock.moved or source.rock.distance(bucket, tolerance) <= tolerance:
        return False
    found = load.shovel.has_found_thrown(source.rock)
    return found or source.dug_around(bucket, None).tonnes > 1.5 * payload


def _left_behind(
    load: Loading, candidates: Sequence[Candidate], tolerance: float
) -> list[Candidate]:
    """The one blast that has moved away from the buckets, so that the hold can name it."""
    found = [
        each
        for each in candidates
        if not each.is_closed(load.at)
        and all(each.rock.was_drilled_at(bucket) for bucket in load.buckets)
        and all(each.rock.distance(bucket, tolerance) > tolerance for bucket in load.buckets)
    ]
    return found if len(found) == 1 else []


def _level(fits: dict[Candidate, Fit], bench: Candidate) -> list[tuple[Candidate, Fit]]:
    return [(other, fit) for other, fit in fits.items() if other.rock.is_level_with(bench.rock)]


def _on_bench(
    fits: Sequence[dict[Candidate, Fit]], bench: Candidate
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
    # A bucket that lies in no standing rock goes with the rest of the load, if it can.
    stray = [
        first is None or (usual in fit and not fit[first].inside)
        for first, fit in zip(firsts, fits, strict=True)
    ]
    best, second = (
        [usual if lost else source or usual for source, lost in zip(row, stray, strict=True)]
        for row in (firsts, seconds)
    )
    return best, second
