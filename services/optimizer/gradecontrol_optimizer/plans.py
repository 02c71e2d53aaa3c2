"""One version of a blast's limits, laid out so that a bucket is looked up in microseconds."""

import math
import threading
from collections import OrderedDict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from gradecontrol.digging import Dig, Ground, Layout
from gradecontrol.events import BlastEstimated, DigBlock, LimitsPublished
from gradecontrol.runtime import State
from gradecontrol_optimizer.records import estimate_of, limits_of

_MOST_OPEN_PLANS = 128


class Content(NamedTuple):
    """What a load holds. Shares are of the whole load; the rest is of the part within the blast."""

    dig_blocks: dict[int, float]
    outside: float
    overridden: float
    blocks: dict[int, float]
    grades: dict[str, float]
    profit: dict[str, float]
    score: dict[str, float]
    probability: dict[str, float]
    material: str | None


class Plan:
    def __init__(self, limits: LimitsPublished, estimate: BlastEstimated) -> None:
        self.limits = limits
        self.dig_blocks: list[DigBlock] = limits.dig_blocks
        ground = self._ground = Ground(estimate, limits.movement)
        grid = self._grid = ground.grid
        self._sine = math.sin(math.radians(grid.azimuth)) / grid.block_size
        self._cosine = math.cos(math.radians(grid.azimuth)) / grid.block_size
        self._table = np.hstack(
            [ground.grades, ground.profit, ground.score, ground.probability, ground.material_shares]
        )
        self._origin_starts = ground.origins.indptr.tolist()
        self._origin_blocks = ground.origin_index[ground.origins.indices].tolist()
        self._origin_shares = ground.origins.data.tolist()

        self._polygons = np.array([piece.polygon for piece in Layout.of(limits).pieces])
        self._overrides = [override.polygon for override in limits.overrides]
        self._candidates: dict[int, list[int]] = {}
        squares = grid.squares()[ground.inside]
        for piece, square in zip(
            *shapely.STRtree(squares).query(self._polygons, "intersects").tolist(), strict=True
        ):
            self._candidates.setdefault(int(ground.inside[square]), []).append(piece)
        whole = shapely.covers(ground.outline, squares)
        self._plain = {
            block: self._candidates[block][0]
            for block in ground.inside[whole].tolist()
            if len(self._candidates.get(block, ())) == 1
        }
        """Blocks that lie wholly in one dig block, and so need no geometry."""
        shapely.prepare(self._polygons)

    def content(
        self, digs: Sequence[Dig], shares: Sequence[float], tolerance: float | None
    ) -> Content | None:
        """None if no bucket is within `tolerance` of the blast."""
        blocks: dict[int, float] = {}
        dig_blocks: dict[int, float] = {}
        outside = overridden = 0.0
        for (easting, northing, _), share in zip(digs, shares, strict=True):
            if (found := self._find(easting, northing, tolerance)) is None:
                outside += share
            elif share:
                block, piece = found
                blocks[block] = blocks.get(block, 0.0) + share
                dig_blocks[piece] = dig_blocks.get(piece, 0.0) + share
                if any(shapely.intersects_xy(area, easting, northing) for area in self._overrides):
                    overridden += share
        if not blocks:
            return None
        ground, within = self._ground, sum(blocks.values())
        row = iter((np.dot(list(blocks.values()), self._table[list(blocks)]) / within).tolist())
        grades, profit, score, probability = (
            {name: next(row) for name in names}
            for names in (ground.variables, *[ground.destinations] * 3)
        )
        materials = list(row)
        material = ground.materials[materials.index(max(materials))]
        origins: dict[int, float] = {}
        for block, share in blocks.items():
            for entry in range(self._origin_starts[block], self._origin_starts[block + 1]):
                origin = self._origin_blocks[entry]
                origins[origin] = (
                    origins.get(origin, 0.0) + share / within * self._origin_shares[entry]
                )
        return Content(
            dig_blocks, outside, overridden, origins, grades, profit, score, probability, material
        )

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


class Plans:
    """The plans in use. A blast's loads are handled one at a time, but blasts side by side."""

    def __init__(self) -> None:
        self._open: OrderedDict[str, Plan] = OrderedDict()
        self._last_closed: Plan | None = None
        self._lock = threading.Lock()

    def get(self, state: State, blast_id: str, version: int) -> Plan:
        with self._lock:
            plan = self._open.get(blast_id) or self._last_closed
        if plan and (plan.limits.blast_id, plan.limits.version) == (blast_id, version):
            return plan
        limits = limits_of(state, blast_id, version)
        if limits is None:
            raise LookupError(f"limits {version} of blast {blast_id} are not in the store")
        plan = Plan(limits, estimate_of(state, blast_id, limits.estimate_version))
        with self._lock:
            self._open.pop(blast_id, None)
            if limits.status == "closed":
                self._last_closed = plan
            else:
                self._open[blast_id] = plan
            if len(self._open) > _MOST_OPEN_PLANS:
                self._open.popitem(last=False)
        return plan

    def forget(self, blast_id: str) -> None:
        with self._lock:
            self._open.pop(blast_id, None)
