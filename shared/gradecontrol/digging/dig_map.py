"""Polygons that tile a blast, each with a destination."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
import shapely
from scipy import sparse
from shapely.geometry.base import BaseGeometry

from gradecontrol.diglimits import LimitSettings
from gradecontrol.diglimits.lines.dividing import Divider
from gradecontrol.diglimits.lines.width import by_destination
from gradecontrol.events import LimitsPublished
from gradecontrol.grid import BlockGrid
from gradecontrol.rock import BlastBlocks, DigPolygon, is_sliver, polygons_of
from gradecontrol.values import Floats, Ints

NOWHERE = -1


@dataclass(frozen=True)
class DigMap:
    """The dig blocks of one flitch as polygons, without their names, tonnes and grades."""

    pieces: tuple[DigPolygon, ...]

    @classmethod
    def of(cls, limits: LimitsPublished, flitch: int = 1) -> Self:
        blocks = limits.dig_blocks_on(flitch)
        return cls(tuple(DigPolygon(b.polygon, None if b.held else b.destination) for b in blocks))

    def locate(self, points: Floats) -> Ints:
        """The index of the last piece that holds each point, or NOWHERE."""
        found, (x, y) = np.full(len(points), NOWHERE), np.reshape(points, (-1, 2)).T
        for index, piece in enumerate(self.pieces):
            west, south, east, north = piece.polygon.bounds
            near = np.flatnonzero((x >= west) & (x <= east) & (y >= south) & (y <= north))
            found[near[shapely.intersects_xy(piece.polygon, x[near], y[near])]] = index
        return found

    def labels(self, points: Floats, destinations: Sequence[str]) -> Ints:
        """The index of each point's destination: one past the last if held, and -1 if none."""
        known = {name: index for index, name in enumerate([*destinations, None])}
        labels = [known.get(piece.destination, NOWHERE) for piece in self.pieces]
        return np.array([*labels, NOWHERE])[self.locate(points)]

    def fractions(self, grid: BlockGrid) -> sparse.csr_array:
        """(pieces, blocks): the share of each block's area that lies in each piece."""
        covered = (_covered(grid, piece.polygon.wkb) for piece in self.pieces)
        blocks, shares = zip(*covered, strict=True)
        starts = np.cumsum([0, *map(len, blocks)])
        entries = np.concatenate(shares), np.concatenate(blocks), starts
        return sparse.csr_array(entries, (len(self.pieces), grid.size))

    def within(self, area: BaseGeometry) -> list[DigPolygon]:
        return [
            DigPolygon(part, piece.destination)
            for piece in self.pieces
            for part in polygons_of(piece.polygon.intersection(area))
        ]

    def repainted(self, paint: Sequence[DigPolygon], block_size: float) -> Self:
        """The same ground, with the destinations of `paint` where it lies. Later paint covers."""
        if not paint:
            return self
        layers = DigMap((*self.pieces, *paint))
        # Faces of one noded network share their edges exactly, which overlays in pairs would not.
        lines = shapely.union_all([piece.polygon.boundary for piece in layers.pieces])
        faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))
        points = shapely.get_coordinates(shapely.point_on_surface(faces))
        own = self.locate(points) != NOWHERE
        pieces = _dissolved(
            DigPolygon(face, layers.pieces[top].destination)
            for face, top in zip(faces[own], layers.locate(points[own]), strict=True)
        )
        return type(self)(tuple(_without_slivers(pieces, block_size)))

    def divided(self, ground: BlastBlocks, settings: LimitSettings, earlier: Self | None) -> Self:
        """The same destinations, parted at necks and cut into parcels, if it can as `earlier`."""
        grid, pieces = ground.grid, _dissolved(self.pieces)
        shares = grid.fractions(ground.outline).ravel()
        divider = Divider(grid, ground.tonnes / np.where(shares > 0, shares, 1), settings)
        parts = divider.divide(
            [piece.polygon for piece in pieces],
            [piece.destination is None for piece in pieces],
            earlier.parcel_lines() if earlier and settings.maximum_tonnes else None,
        )
        return type(self)(tuple(DigPolygon(part, pieces[own].destination) for part, own in parts))

    def contacts(self) -> Iterator[tuple[int, int, BaseGeometry]]:
        """The indices of each two pieces that meet, and what they have in common."""
        edges = np.asarray(shapely.boundary(np.array([p.polygon for p in self.pieces], object)))
        one, other = shapely.STRtree(edges).query(edges, "intersects")
        one, other = one[one < other], other[one < other]
        return zip(
            one, other, np.asarray(shapely.intersection(edges[one], edges[other])), strict=True
        )

    def parcel_lines(self) -> BaseGeometry:
        """The lines between pieces of one destination."""
        lines = [
            line
            for one, other, common in self.contacts()
            if self.pieces[one].destination == self.pieces[other].destination
            for line in shapely.get_parts(common)
            if line.length
        ]
        return shapely.MultiLineString(lines)

    def same_as(self, other: "DigMap") -> bool:
        return len(self.pieces) == len(other.pieces) and all(
            any(
                mine.destination == theirs.destination and mine.polygon.equals(theirs.polygon)
                for theirs in other.pieces
            )
            for mine in self.pieces
        )


@lru_cache(maxsize=4096)
def _covered(grid: BlockGrid, polygon: bytes) -> tuple[Ints, Floats]:
    """Blocks and their shares. They are kept, since most estimates leave the lines as they are."""
    shares = grid.fractions(shapely.from_wkb(polygon)).ravel()
    blocks = np.flatnonzero(shares)
    return blocks, shares[blocks]


def _dissolved(pieces: Iterable[DigPolygon]) -> list[DigPolygon]:
    return [
        DigPolygon(part, destination)
        for destination, area in by_destination(pieces).items()
        for part in polygons_of(area)
    ]


def _without_slivers(pieces: list[DigPolygon], block_size: float) -> list[DigPolygon]:
    """Each sliver joins the neighbour with which it shares most of its edge."""
    slivers = [piece.polygon for piece in pieces if is_sliver(piece.polygon, block_size)]
    sound = [piece for piece in pieces if not is_sliver(piece.polygon, block_size)]
    if not slivers or not sound:
        return pieces
    edges = shapely.boundary([piece.polygon for piece in sound])
    joined = [
        DigPolygon(
            sliver, sound[shapely.length(sliver.boundary.intersection(edges)).argmax()].destination
        )
        for sliver in slivers
    ]
    return _dissolved([*sound, *joined])
