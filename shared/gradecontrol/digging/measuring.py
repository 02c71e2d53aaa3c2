"""What a layout holds. Every tonne of the ground is in exactly one piece."""

from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np
import shapely
from scipy import sparse

from gradecontrol.digging.dig_map import DigMap
from gradecontrol.diglimits import width_held
from gradecontrol.events import DigBlock, Shape, rings_of
from gradecontrol.rock import BlastBlocks, polygons_of, shares_of
from gradecontrol.site import Site
from gradecontrol.values import Floats


class Measured:
    """The tonnes, grades and expected profit of the polygons of `layout` on `ground`."""

    def __init__(self, layout: DigMap, ground: BlastBlocks) -> None:
        self.layout = layout
        self.ground = ground
        self._shares = _shares(layout, ground)
        self.tonnes: Floats = self._shares @ ground.tonnes
        """Of each piece."""

    @property
    def profit(self) -> float:
        """Expected, in total. Held ground counts for nothing."""
        return self._total(self.ground.profit)

    @property
    def score(self) -> float:
        return self._total(self.ground.score)

    def width_held(self, site: Site) -> float:
        """The share of the blast that has the full mining width."""
        diggable = [polygon for polygon, destination in self.layout.pieces if destination]
        return width_held(diggable, self.ground.outline, site.limits.narrowest)

    def published(self, site: Site, earlier: Sequence[DigBlock]) -> dict[str, Any]:
        """`published_fields`, for a blast of one flitch."""
        return published_fields(site, [self], earlier)

    def dig_blocks(self, site: Site, earlier: Sequence[DigBlock] = ()) -> list[DigBlock]:
        """A dig block keeps the name of the `earlier` one whose ground and destination it has."""
        ground = self.ground
        grades, profit = self._mean(ground.grades).tolist(), self._mean(ground.profit).tolist()
        materials = self._mean(ground.material_shares).argmax(axis=1)
        blocks = [
            DigBlock(
                dig_block_id=name,
                destination=destination or site.digging.hold_destination,
                held=destination is None,
                code=destination
                and site.economics.dispatch_code(destination, ground.materials[materials[index]]),
                tonnes=self.tonnes[index],
                grades=dict(zip(ground.variables, grades[index], strict=True)),
                profit=dict(zip(ground.destinations, profit[index], strict=True)),
                flitch=ground.flitch,
                in_situ=self._in_situ(polygon),
                **rings_of(polygon),
            )
            for index, (name, (polygon, destination)) in enumerate(
                zip(self._names(earlier), self.layout.pieces, strict=True)
            )
        ]
        return sorted(blocks, key=lambda block: (len(block.dig_block_id), block.dig_block_id))

    def _in_situ(self, polygon: shapely.Polygon) -> Shape | None:
        movement = self.ground.movement
        if movement.is_still:
            return None
        parts = polygons_of(movement.carry(polygon, self.ground.grid.block_size, back=True))
        return Shape(**rings_of(max(parts, key=shapely.area, default=polygon)))

    def _mean(self, per_tonne: Floats) -> Floats:
        return shares_of(self._shares @ sparse.diags_array(self.ground.tonnes)) @ per_tonne

    def _total(self, per_tonne: Floats) -> float:
        names, totals = self.ground.destinations, self._mean(per_tonne) * self.tonnes[:, None]
        return sum(
            float(worth[names.index(piece.destination)])
            for piece, worth in zip(self.layout.pieces, totals, strict=True)
            if piece.destination in names
        )

    def _names(self, earlier: Sequence[DigBlock]) -> list[str]:
        pieces, flitch = self.layout.pieces, self.ground.flitch
        prefix = f"F{flitch}-" if self.ground.flitches > 1 else ""
        earlier = [b for b in earlier if b.flitch == flitch and b.dig_block_id.startswith(prefix)]
        overlaps = [
            (polygon.intersection(old).area, index, block.dig_block_id)
            for block, old in ((block, block.polygon) for block in earlier)
            for index, (polygon, destination) in enumerate(pieces)
            if destination == (None if block.held else block.destination)
        ]
        names: dict[int, str] = {}
        for area, index, name in sorted(overlaps, reverse=True):
            if area > 0 and index not in names and name not in names.values():
                names[index] = name
        used = [block.dig_block_id.removeprefix(prefix) for block in earlier]
        numbers = count(max((int(name) for name in used if name.isdecimal()), default=0) + 1)
        return [names.get(index) or f"{prefix}{next(numbers):02d}" for index in range(len(pieces))]


def published_fields(
    site: Site, flitches: Sequence[Measured], earlier: Sequence[DigBlock]
) -> dict[str, Any]:
    """The fields of a `LimitsPublished` that are measured, from all its flitches."""
    return {
        "dig_blocks": [block for each in flitches for block in each.dig_blocks(site, earlier)],
        "expected_profit": sum(each.profit for each in flitches),
    }


def _shares(layout: DigMap, ground: BlastBlocks) -> sparse.csr_array:
    """(pieces, blocks): the share of each block's rock that lies in each piece."""
    grid, polygons = ground.grid, [piece.polygon for piece in layout.pieces]
    areas = layout.fractions(grid)
    if (missed := np.flatnonzero((areas.sum(axis=0) == 0) & (ground.tonnes > 0))).size:
        nearest = shapely.STRtree(polygons).nearest(shapely.points(grid.centres()[missed]))
        areas = areas + sparse.csr_array((np.ones(missed.size), (nearest, missed)), areas.shape)
    return shares_of(areas.T).T.tocsr()
