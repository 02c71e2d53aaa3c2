"""One version of a blast's limits, laid out so that a bucket is looked up in microseconds."""

import copy
import math
import threading
from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import shapely

from gradecontrol.digging import DigMap
from gradecontrol.events import BlastEstimated, Bucket, LimitsPublished
from gradecontrol.rock import BlastBlocks, Mix
from gradecontrol.runtime import State
from gradecontrol_optimizer.records import estimate_of, limits_of

_MOST_OPEN_LOOKUPS = 64
_MOST_CLOSED_LOOKUPS = 4
_LAID_OUT = (
    "blast_id",
    "estimate_version",
    "movement",
    "movement_model",
    "dig_blocks",
    "overrides",
)

Kept = TypeVar("Kept")


class Content(NamedTuple):
    """What a load holds. Shares are of the whole load, and `rock` is the part within the blast."""

    rock: Mix
    dig_blocks: dict[int, float]
    outside: float
    overridden: float


class BucketLookup:
    """A table for each flitch."""

    def __init__(self, limits: LimitsPublished, estimate: BlastEstimated) -> None:
        self.limits = limits
        self._flitches = [FlitchLookup(limits, estimate, n) for n in limits.blast.flitch_numbers]

    def serves(self, limits: LimitsPublished) -> bool:
        """Whether `limits` differ from this lookup's own only in number, status and the like."""
        return all(getattr(limits, name) == getattr(self.limits, name) for name in _LAID_OUT)

    def flitch(self, number: int) -> "FlitchLookup":
        return self._flitches[number - 1]


class FlitchLookup:
    """Finds the block under a bucket, and its dig block as an index into the limits."""

    def __init__(self, limits: LimitsPublished, estimate: BlastEstimated, flitch: int) -> None:
        self._indices = [i for i, block in enumerate(limits.dig_blocks) if block.flitch == flitch]
        ground = self._ground = BlastBlocks.under(estimate, limits, flitch)
        grid = self._grid = ground.grid
        self._sine = math.sin(math.radians(grid.azimuth)) / grid.block_size
        self._cosine = math.cos(math.radians(grid.azimuth)) / grid.block_size
        dig_map = DigMap.of(limits, flitch)
        self._polygons = np.array([piece.polygon for piece in dig_map.pieces])
        self._edited = (
            shapely.union_all([o.polygon for o in limits.overrides if o.flitch == flitch]) or None
        )
        self._candidates: dict[int, list[int]] = {}
        self._plain: dict[int, int] = {}
        """Blocks that lie wholly in one dig block, and so need no geometry."""
        self._fractions = dig_map.fractions(grid)[:, ground.inside]
        self._whole: dict[int, Content] = {}
        shares = self._fractions.tocoo()
        blocks = ground.inside[shares.col].tolist()
        for piece, block, share in zip(shares.row.tolist(), blocks, shares.data, strict=True):
            if share == 1:
                self._plain[block] = piece
            else:
                self._candidates.setdefault(block, []).append(piece)
        shapely.prepare([*self._polygons, self._edited])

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
                index = self._indices[piece]
                dig_blocks[index] = dig_blocks.get(index, 0.0) + share
                if self._edited and shapely.intersects_xy(self._edited, easting, northing):
                    overridden += share
        if not blocks:
            return None
        return Content(self._ground.mix(blocks), dig_blocks, outside, overridden)

    def content_of(self, dig_block: int) -> Content:
        """For a load that gives no position: the mean of the dig block with this index."""
        if dig_block not in self._whole:
            rock = self._ground.mix(self._tonnes_in(dig_block))
            rock = rock._replace(blocks={b: float(f"{s:.7g}") for b, s in rock.blocks.items()})
            polygon = self._polygons[self._indices.index(dig_block)]
            edited = polygon.intersection(self._edited).area / polygon.area if self._edited else 0
            self._whole[dig_block] = Content(rock, {dig_block: 1.0}, 0.0, float(edited > 0.5))
        return self._whole[dig_block]

    def spread_over(self, dig_block: int) -> list[Bucket]:
        """A bucket in each block whose middle lies in the dig block."""
        places = self._ground.anchors[list(self._tonnes_in(dig_block))]
        places = places[
            shapely.intersects_xy(self._polygons[self._indices.index(dig_block)], places)
        ]
        return [Bucket(easting=easting, northing=northing) for easting, northing in places.tolist()]

    def _tonnes_in(self, dig_block: int) -> dict[int, float]:
        own = self._fractions[[self._indices.index(dig_block)]].tocoo()
        blocks = self._ground.inside[own.col]
        shares = own.data / self._fractions.sum(axis=0)[own.col]
        tonnes = np.maximum(shares * self._ground.tonnes[blocks], 1e-30)
        return dict(zip(blocks.tolist(), tonnes.tolist(), strict=True))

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


class Recent(Generic[Kept]):
    """What was last put for each of a limited number of blasts. Threads may share it."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._kept: dict[str, Kept] = {}
        self._lock = threading.Lock()

    def get(self, blast_id: str) -> Kept | None:
        return self._kept.get(blast_id)

    def put(self, blast_id: str, kept: Kept) -> None:
        with self._lock:
            self._kept.pop(blast_id, None)
            self._kept[blast_id] = kept
            if len(self._kept) > self._most:
                del self._kept[next(iter(self._kept))]

    def forget(self, blast_id: str) -> None:
        with self._lock:
            self._kept.pop(blast_id, None)


class LookupCache:
    """The lookups in use."""

    def __init__(self) -> None:
        self._open: Recent[BucketLookup] = Recent(_MOST_OPEN_LOOKUPS)
        self._closed: Recent[BucketLookup] = Recent(_MOST_CLOSED_LOOKUPS)
        self._prepared: Recent[list[BucketLookup]] = Recent(_MOST_OPEN_LOOKUPS)

    def expect(self, blast_id: str, lookups: list[BucketLookup]) -> None:
        """Keep the lookups of limits that are being published, so that no truck waits for one."""
        self._prepared.put(blast_id, lookups)

    def get(self, state: State, blast_id: str, version: int) -> BucketLookup:
        last = self._open.get(blast_id) or self._closed.get(blast_id)
        if last and last.limits.version == version:
            return last
        limits = limits_of(state, blast_id, version)
        if limits is None:
            raise LookupError(f"limits {version} of blast {blast_id} are not in the store")
        earlier = *(self._prepared.get(blast_id) or ()), last
        if ready := next((lookup for lookup in earlier if lookup and lookup.serves(limits)), None):
            lookup = copy.copy(ready)
            lookup.limits = limits
        else:
            lookup = BucketLookup(limits, estimate_of(state, blast_id, limits.estimate_version))
        if limits.status == "closed":
            self.forget(blast_id)
        (self._closed if limits.status == "closed" else self._open).put(blast_id, lookup)
        return lookup

    def forget(self, blast_id: str) -> None:
        """The blast is closed. Its last lookup stays a while, for loads that come late."""
        if last := self._open.get(blast_id):
            self._closed.put(blast_id, last)
        self._open.forget(blast_id)
        self._prepared.forget(blast_id)
