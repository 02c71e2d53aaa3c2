"""One version of a blast's limits, laid out so that a bucket is looked up in microseconds."""

import copy
import math
import threading
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import shapely

from gradecontrol.digging import DigMap
from gradecontrol.events import BlastEstimated, Bucket, LimitsPublished
from gradecontrol.rock import BlastBlocks, Mix
from gradecontrol.runtime import State
from gradecontrol_optimizer.records import estimate_of, limits_of

_MOST_OPEN_LOOKUPS = 64
_LAID_OUT = ("blast_id", "estimate_version", "movement", "dig_blocks", "overrides")

Kept = TypeVar("Kept")


class Content(NamedTuple):
    """What a load holds. Shares are of the whole load, and `rock` is the part within the blast."""

    rock: Mix
    dig_blocks: dict[int, float]
    outside: float
    overridden: float


class BucketLookup:
    """Finds the block and the dig block under a bucket."""

    def __init__(self, limits: LimitsPublished, estimate: BlastEstimated) -> None:
        self.limits = limits
        ground = self._ground = BlastBlocks(estimate, limits.movement)
        grid = self._grid = ground.grid
        self._sine = math.sin(math.radians(grid.azimuth)) / grid.block_size
        self._cosine = math.cos(math.radians(grid.azimuth)) / grid.block_size
        dig_map = DigMap.of(limits)
        self._polygons = np.array([piece.polygon for piece in dig_map.pieces])
        self._edited = (
            shapely.union_all([override.polygon for override in limits.overrides]) or None
        )
        self._candidates: dict[int, list[int]] = {}
        self._plain: dict[int, int] = {}
        """Blocks that lie wholly in one dig block, and so need no geometry."""
        shares = dig_map.fractions(grid)[:, ground.inside].tocoo()
        blocks = ground.inside[shares.col].tolist()
        for piece, block, share in zip(shares.row.tolist(), blocks, shares.data, strict=True):
            if share == 1:
                self._plain[block] = piece
            else:
                self._candidates.setdefault(block, []).append(piece)
        shapely.prepare([*self._polygons, self._edited])

    def serves(self, limits: LimitsPublished) -> bool:
        """Whether `limits` differ from this lookup's own only in number, status and the like."""
        return all(getattr(limits, name) == getattr(self.limits, name) for name in _LAID_OUT)

    def content(
        self, buckets: Sequence[Bucket], shares: Sequence[float], tolerance: float | None
    ) -> Content | None:
        """None if no bucket is within `tolerance` of the blast."""
        blocks: dict[int, float] = {}
        dig_blocks: dict[int, float] = {}
        outside = overridden = 0.0
        for bucket, share in zip(buckets, shares, strict=True):
            easting, northing = bucket.easting, bucket.northing
            if (found := self._find(easting, northing, tolerance)) is None:
                outside += share
            elif share:
                block, piece = found
                blocks[block] = blocks.get(block, 0.0) + share
                dig_blocks[piece] = dig_blocks.get(piece, 0.0) + share
                if self._edited and shapely.intersects_xy(self._edited, easting, northing):
                    overridden += share
        if not blocks:
            return None
        return Content(self._ground.mix(blocks), dig_blocks, outside, overridden)

    def _find(
        self, easting: float, northing: float, tolerance: float | None
    ) -> tuple[int, int] | None:
        """The block and the dig block under a bucket."""
        grid = self._grid
        # BlockGrid.locate, without the cost of arrays for one point.
        east, north = easting - grid.easting, northing - grid.northing
        column = math.floor(east * self._cosine - north * self._sine)
        row = math.floor(east * self._sine + north * self._cosine)
        if 0 <= column < grid.columns and 0 <= row < grid.rows:
            block = row * grid.columns + column
            if (piece := self._plain.get(block)) is not None:
                return block, piece
            for piece in self._candidates.get(block, ()):
                if shapely.intersects_xy(self._polygons[piece], easting, northing):
                    return block, piece
        distances = shapely.distance(self._polygons, shapely.Point(easting, northing))
        if distances.min() > (grid.block_size if tolerance is None else tolerance):
            return None
        inside = self._ground.inside
        nearest = np.hypot(*(self._ground.anchors[inside] - (easting, northing)).T).argmin()
        return int(inside[nearest]), int(distances.argmin())


class LookupCache:
    """The lookups in use. A blast's loads are handled one at a time, but blasts side by side."""

    def __init__(self) -> None:
        self._open: dict[str, BucketLookup] = {}
        self._prepared: dict[str, list[BucketLookup]] = {}
        self._last_closed: BucketLookup | None = None
        self._lock = threading.Lock()

    def expect(self, blast_id: str, lookups: list[BucketLookup]) -> None:
        """Keep the lookups of limits that are being published, so that no truck waits for one."""
        with self._lock:
            _remember(self._prepared, blast_id, lookups)

    def get(self, state: State, blast_id: str, version: int) -> BucketLookup:
        with self._lock:
            last = self._open.get(blast_id) or self._last_closed
            prepared = self._prepared.get(blast_id, [])
        if last and (last.limits.blast_id, last.limits.version) == (blast_id, version):
            return last
        limits = limits_of(state, blast_id, version)
        if limits is None:
            raise LookupError(f"limits {version} of blast {blast_id} are not in the store")
        if ready := next(
            (lookup for lookup in (*prepared, last) if lookup and lookup.serves(limits)), None
        ):
            lookup = copy.copy(ready)
            lookup.limits = limits
        else:
            lookup = BucketLookup(limits, estimate_of(state, blast_id, limits.estimate_version))
        if limits.status == "closed":
            self.forget(blast_id)
            self._last_closed = lookup
        else:
            with self._lock:
                _remember(self._open, blast_id, lookup)
        return lookup

    def forget(self, blast_id: str) -> None:
        with self._lock:
            self._open.pop(blast_id, None)
            self._prepared.pop(blast_id, None)


def _remember(recent: dict[str, Kept], blast_id: str, kept: Kept) -> None:
    recent.pop(blast_id, None)
    recent[blast_id] = kept
    if len(recent) > _MOST_OPEN_LOOKUPS:
        del recent[next(iter(recent))]
