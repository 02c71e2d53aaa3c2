"""From a load to the rock in it: its blasts, their limits, and the blocks under its buckets."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from gradecontrol.events import Bucket, TruckLoaded
from gradecontrol.rock import bucket_shares
from gradecontrol.runtime import Collection, Context
from gradecontrol_optimizer.locating import (
    Candidate,
    Loading,
    Location,
    Shovel,
    flitches_at,
    is_thrown_to,
    locate,
    locate_in,
)
from gradecontrol_optimizer.lookup import LookupCache
from gradecontrol_optimizer.places import Candidates
from gradecontrol_optimizer.records import blast_record
from gradecontrol_optimizer.routing import Muck, hold

_LEARNING_RATE = 0.1
_SETTLED = 0.02

Flitch = tuple[str, int]
"""A blast, and the number of one of its flitches."""


SHOVELS = Collection("shovels", Shovel)
"""By pit and shovel. Loads that name no shovel share one record."""


class Trace(NamedTuple):
    """Where a load came from."""

    mucks: Sequence[Muck] = ()
    """By blast and flitch, the largest first. Empty if the load cannot be placed."""
    problem: str | None = None
    """Why it cannot."""
    rival: Sequence[Muck] = ()
    """What else fits about as well."""
    source: Candidate | None = None
    """Of the largest part."""
    nearby: Sequence[Candidate] = ()
    thrown: bool = False
    """Whether the source's movement was not measured, and its rock lies well beyond its outline."""


class Tracer:
    """Holds the caches that tracing needs."""

    def __init__(self, lookups: LookupCache) -> None:
        self.lookups = lookups
        self._candidates = Candidates()

    def trace(self, context: Context, event: TruckLoaded) -> Trace:
        """For a load from a blast."""
        buckets, named = event.positions, None
        if event.blast_id and (named := self._candidates.named(context, event.blast_id)) is None:
            return Trace(problem=f"there is no blast {event.blast_id!r}")
        if not buckets:
            if event.blast_id:
                return Trace([self._named_muck(context, event, event.blast_id)], source=named)
            if event.dig_block_id:
                return Trace(problem=f"dig block {event.dig_block_id!r} needs its blast_id")
            return Trace(problem="the load has no position")

        shovel = context.get(SHOVELS, _shovel_key(event)) or Shovel()
        load = Loading(event.occurred_at, buckets, event.elevation, event.shovel_id, shovel)
        site, nearby = context.site, self._candidates.near(context, event.pit, load)
        tolerance = site.digging.position_tolerance
        if tolerance is None:
            tolerance = site.estimation.block_size
        location: Location | None = (
            locate_in(named, load, nearby, tolerance) if named else locate(load, nearby, tolerance)
        )
        if location is None:
            place = f"{buckets[0].easting:.1f} E, {buckets[0].northing:.1f} N"
            level = "" if event.elevation is None else f", elevation {event.elevation:.1f}"
            return Trace(problem=f"no blast of pit {event.pit} lies at {place}{level}")
        places, seconds = _with_flitches(load, location.sources)
        if location.rival:
            seconds, _ = _with_flitches(load, location.rival)
        reaches = {
            source.rock.blast_id: source.rock.reach(tolerance)
            for bucket, source in zip(buckets, location.sources, strict=True)
            if site.digging.position_tolerance is None
            and is_thrown_to(load, bucket, source, tolerance, event.tonnes)
        }
        mucks = self._mucks(context, load, places, reaches)
        rival = [] if seconds == places else self._mucks(context, load, seconds, reaches)
        source = next(c for c in location.sources if c.rock.blast_id == mucks[0].blast_id)
        return Trace(mucks, None, rival, source, nearby, source.rock.blast_id in reaches)

    def _mucks(
        self,
        context: Context,
        load: Loading,
        places: Sequence[Flitch],
        reaches: Mapping[str, float],
    ) -> list[Muck]:
        by_flitch: dict[Flitch, list[tuple[Bucket, float]]] = {}
        weighed = zip(load.buckets, bucket_shares(load.buckets), strict=True)
        for place, pair in zip(places, weighed, strict=True):
            by_flitch.setdefault(place, []).append(pair)
        tolerance = context.site.digging.position_tolerance
        mucks = [
            self._muck(context, load.at, place, own, reaches.get(place[0], tolerance))
            for place, own in by_flitch.items()
        ]
        return sorted((muck for muck in mucks if muck.share), key=lambda muck: -muck.share)

    def _muck(
        self,
        context: Context,
        at: datetime,
        place: Flitch,
        weighed: list[tuple[Bucket, float]],
        tolerance: float | None,
    ) -> Muck:
        buckets, shares = [bucket for bucket, _ in weighed], [share for _, share in weighed]
        blast_id, flitch = place
        muck = self._under_limits(context, at, Muck(blast_id, sum(shares), buckets, flitch))
        if (limits := muck.limits) is None:
            return muck
        lookup = self.lookups.get(context, blast_id, limits.version).flitch(flitch)
        if content := lookup.content(buckets, shares, tolerance):
            return muck._replace(content=content)
        moved = ", as it lies after movement" if limits.movement else ""
        why = f"the load is outside blast {blast_id}{moved}"
        return muck._replace(bar=hold("outside_blast", why))

    def _named_muck(self, context: Context, event: TruckLoaded, blast_id: str) -> Muck:
        """For a load that has no position."""
        muck = self._under_limits(context, event.occurred_at, Muck(blast_id, 1.0, []))
        if (limits := muck.limits) is None:
            return muck
        if not (name := event.dig_block_id):
            return muck._replace(bar=hold("not_located", "the load has no position"))
        for index, block in enumerate(limits.dig_blocks):
            # A spreadsheet drops the zero of 07.
            if block.dig_block_id.lstrip("0") == name.lstrip("0"):
                lookup = self.lookups.get(context, blast_id, limits.version).flitch(block.flitch)
                return muck._replace(flitch=block.flitch, content=lookup.content_of(index))
        why = (
            f"version {limits.version} of the limits of blast {blast_id} has no dig block {name!r}"
        )
        return muck._replace(bar=hold("not_located", why))

    def _under_limits(self, context: Context, at: datetime, muck: Muck) -> Muck:
        blast_id, record = muck.blast_id, blast_record(context, muck.blast_id)
        if (version := record.in_force or record.draft) is None:
            return muck._replace(bar=hold("no_limits", f"blast {blast_id} has no dig limits"))
        bar = None
        if record.closed_at and at > record.closed_at:
            bar = hold("blast_closed", f"blast {blast_id} was closed before this load")
        elif record.in_force is None:
            bar = hold(
                "awaiting_approval", f"the limits of blast {blast_id} have not been approved"
            )
        limits = self.lookups.get(context, blast_id, version).limits
        return muck._replace(limits=limits, in_force=record.in_force, bar=bar)


def _with_flitches(
    load: Loading, sources: Sequence[Candidate]
) -> tuple[list[Flitch], list[Flitch]]:
    """Each bucket's blast and flitch, and again with a second flitch wherever that ties."""
    found = [
        (source.rock.blast_id, flitches_at(load, bucket, source))
        for bucket, source in zip(load.buckets, sources, strict=True)
    ]
    return [(name, both[0]) for name, both in found], [(name, both[1]) for name, both in found]


def note_shovel(context: Context, event: TruckLoaded, trace: Trace) -> None:
    """Learn what the shovel is digging and where it stands, from a load whose source is sure."""
    assert trace.source
    rock = trace.source.rock.flitch(trace.mucks[0].flitch)
    before = context.get(SHOVELS, _shovel_key(event)) or Shovel()
    on_top = before.on_top
    stance = None if event.elevation is None else rock.stands_on_top(event.elevation)
    if stance is not None and abs(stance - on_top) > _SETTLED:
        on_top += _LEARNING_RATE * (stance - on_top)
    thrown = trace.thrown or before.has_found_thrown(rock)
    if (after := Shovel(on_top=on_top, blast_id=rock.blast_id, thrown=thrown)) != before:
        context.put(SHOVELS, _shovel_key(event), after)


def _shovel_key(event: TruckLoaded) -> tuple[str, str]:
    return event.pit, event.shovel_id or ""
