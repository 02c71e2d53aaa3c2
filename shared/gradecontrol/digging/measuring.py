"""What a layout holds. Every tonne of the ground is in exactly one piece."""

from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np
import shapely
from scipy import sparse

from gradecontrol.digging.dig_map import DigMap
from gradecontrol.diglimits import narrow_ground
from gradecontrol.diglimits.lines.width import by_destination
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
        return 1 - sum(part.area for part in self.narrow(site)) / self.ground.outline.area

    def narrow(self, site: Site) -> list[shapely.Polygon]:
        """The ground that is under the mining width."""
        diggable = [area for name, area in by_destination(self.layout.pieces).items() if name]
        limits, outline = site.limits, self.ground.outline
        narrow = narrow_ground(diggable, outline, limits.narrowest, overhang=limits.overhang)
        return [part for area in narrow for part in polygons_of(area)]

    def published(self, site: Site, earlier: Sequence[DigBlock]) -> dict[str, Any]:
        """`published_fields`, for a blast of one flitch."""
        return published_fields(site, [self], earlier)

    def dig_blocks(self, site: Site, earlier: Sequence[DigBlock] = ()) -> list[DigBlock]:
        """A dig block keeps the name of the `earlier` one whose ground and destination it has."""
        ground = self.ground
        grades, profit = self._mean(ground.grades).tolist(), self._mean(ground.profit).tolist()
        materials = self._mean(ground.material_shares).argmax(axis=1)
        dilution, ore_loss = self._misplaced(site.limits.mixing)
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
                dilution_tonnes=dilution[index] if destination else None,
                ore_loss_tonnes=ore_loss[index] if destination else None,
                in_situ=self._in_situ(polygon),
                **rings_of(polygon),
            )
            for index, (name, (polygon, destination)) in enumerate(
                zip(self._names(earlier), self.layout.pieces, strict=True)
            )
        ]
        return sorted(blocks, key=lambda block: (len(block.dig_block_id), block.dig_block_id))

    def _misplaced(self, mixing_depth: float) -> tuple[Floats, Floats]:
        """The tonnes of each piece that belong at a less, and at a more valuable destination."""
        ground, pieces = self.ground, self.layout.pieces
        ranks = {name: rank for rank, name in enumerate(ground.destinations)}
        own = np.array([ranks.get(piece.destination or "", -1) for piece in pieces])
        is_best = np.eye(len(ranks))[ground.score.argmax(axis=1)]
        shares = self._mean(is_best)
        mixed, areas = shares.copy(), shapely.area([piece.polygon for piece in pieces])
        # A quarter of the mixing depth changes sides, and is like the dig block that it leaves.
        for one, other, common in self.layout.contacts():
            if own[one] != own[other] and min(own[one], own[other]) >= 0:
                swapped = common.length * mixing_depth / 4 * (shares[other] - shares[one])
                mixed[one] += swapped / areas[one]
                mixed[other] -= swapped / areas[other]
        tonnes = mixed.clip(0, 1) * self.tonnes[:, None]
        order = np.arange(len(ranks)) - own[:, None]
        return (tonnes * (order < 0)).sum(axis=1), (tonnes * (order > 0)).sum(axis=1)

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
