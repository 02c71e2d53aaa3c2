"""What is known of a load, its shovel and the rock around it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property, lru_cache
from typing import NamedTuple

import shapely
from shapely.geometry.base import BaseGeometry

from gradecontrol.events import Bucket
from gradecontrol.values import Value

IDLE_AFTER = timedelta(hours=4)
"""Longer than a shovel's break, and shorter than it takes to drill and fire the bench below."""
BELOW_FLOOR, ABOVE_TOP = 0.25, 0.5
"""How far an elevation may lie outside its rock, in heights of it. Muck heaves."""

_SPENT_SHARE = 0.95
_LONGEST_THROW = 1.5
"""In bench heights."""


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

    @cached_property
    def _bounds(self) -> tuple[float, float, float, float]:
        return self.outline.bounds

    @cached_property
    def _distance_to(self) -> Callable[[float, float], float]:
        """It remembers a load's buckets, each of which is asked about several times."""
        outline = self.outline

        @lru_cache(maxsize=16)
        def distance(easting: float, northing: float) -> float:
            if shapely.intersects_xy(outline, easting, northing):
                return 0.0
            return float(shapely.distance(outline, shapely.points(easting, northing)))

        return distance

    def flitch(self, number: int) -> "RockSlice":
        """1 is the top."""
        height = (self.top - self.floor) / len(self.flitch_tonnes)
        top, tonnes = self.top - (number - 1) * height, self.flitch_tonnes[number - 1]
        return replace(self, floor=top - height, top=top, flitch_tonnes=(tonnes,))

    def reach(self, tolerance: float) -> float:
        """How far beyond its outline it may lie. Unmeasured rock can be thrown a long way."""
        throw = 0.0 if self.moved else _LONGEST_THROW * (self.top - self.floor)
        return max(tolerance, throw)

    def height_of(self, elevation: float) -> float:
        """0 at the floor and 1 at the top."""
        return (elevation - self.floor) / (self.top - self.floor)

    def stands_on_top(self, elevation: float) -> bool | None:
        """Whether a machine is on top of the rock or on its floor. None if it is in between."""
        height, slack = self.height_of(elevation), BELOW_FLOOR / len(self.flitch_tonnes)
        return None if slack < height < 1 - slack else height > 0.5

    def distance(self, bucket: Bucket, reach: float) -> float:
        """In plan, and zero inside. Any distance beyond `reach` may come back as infinity."""
        easting, northing = bucket.easting, bucket.northing
        west, south, east, north = self._bounds
        if max(west - easting, easting - east, south - northing, northing - north) > reach:
            return math.inf
        return self._distance_to(easting, northing)

    def lies_at(self, bucket: Bucket) -> bool:
        return self.distance(bucket, 0.0) == 0

    def was_drilled_at(self, bucket: Bucket) -> bool:
        return bool(shapely.intersects_xy(self.drilled, bucket.easting, bucket.northing))

    def is_thrown_onto(self, ground: "RockSlice", bucket: Bucket) -> bool:
        return (
            self.moved
            and self.is_level_with(ground)
            and ground.was_drilled_at(bucket)
            and not self.was_drilled_at(bucket)
        )

    def is_above(self, other: "RockSlice") -> bool:
        return 2 * self.floor >= other.floor + other.top and 2 * other.top <= self.floor + self.top

    def is_level_with(self, other: "RockSlice") -> bool:
        return not (self.is_above(other) or other.is_above(self))


class Dug(NamedTuple):
    """How much of some rock has been hauled."""

    share: float = 0.0
    last_at: datetime | None = None
    tonnes: float = 0.0


UNDUG = Dug()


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
    dug: Dug = UNDUG
    dug_around: Callable[[Bucket, int | None], Dug] = lambda *_: UNDUG
    """Near a bucket, on one flitch or on all."""

    def is_closed(self, at: datetime) -> bool:
        return self.closed_at is not None and self.closed_at < at

    def is_fired(self, at: datetime) -> bool:
        return self.fired_at is not None and self.fired_at <= at

    def is_started(self, at: datetime) -> bool:
        """Whether digging had begun. A blast that was closed later must have been dug."""
        return self.started_at <= at if self.started_at else self.closed_at is not None

    def is_spent(self, at: datetime) -> bool:
        """Whether it has given all its tonnes and been left. A stray load must not revive it."""
        last_at = self.dug.last_at
        return self.dug.share >= _SPENT_SHARE and last_at is not None and at - last_at > IDLE_AFTER

    def is_broken(self, at: datetime) -> bool:
        return self.is_fired(at) or self.is_started(at)


class Shovel(Value):
    """What a shovel's earlier loads have shown."""

    on_top: float = 0.25
    """How often, of late, it stood on top of the rock that it dug, and not on the floor."""
    blast_id: str | None = None
    """Of its last load."""
    thrown: bool = False
    """Whether it has dug that blast's rock well beyond the outline."""

    def has_found_thrown(self, rock: RockSlice) -> bool:
        return self.thrown and self.blast_id == rock.blast_id and not rock.moved


class Loading(NamedTuple):
    """What dispatch says of a load, and what is known of its shovel."""

    at: datetime
    buckets: Sequence[Bucket]
    elevation: float | None = None
    """Of the machine, which stands on the floor or on top of the muck."""
    shovel_id: str | None = None
    shovel: Shovel = Shovel()

    def elevation_of(self, bucket: Bucket) -> float | None:
        """Its own, or else the machine's."""
        return self.elevation if bucket.elevation is None else bucket.elevation
