"""Blast movement: where each block's rock lies after firing, conserving tonnes and metal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike
from pydantic import Field
from scipy import sparse
from scipy.spatial import KDTree, distance
from shapely.geometry.base import BaseGeometry

from gradecontrol.errors import InputError
from gradecontrol.grid import MAX_BLOCKS, BlockGrid
from gradecontrol.values import Coordinate, Floats, Ints, Value

_STRAIGHTENING = 0.02
"""How far, in blocks, a moved line may be from its true curve."""
_NEGLIGIBLE_SHARE = 1e-7
_INVERSION_STEPS = 50
_CLOSE_ENOUGH = 1e-7


class MovementVector(Value):
    """Where a monitor lay before the blast, and how far it moved."""

    easting: Coordinate
    northing: Coordinate
    east_shift: float = Field(ge=-1000, le=1000)
    north_shift: float = Field(ge=-1000, le=1000)
    elevation: Coordinate | None = None
    """Before the blast. Without it the monitor counts as lying at mid-bench."""
    up_shift: float | None = Field(default=None, ge=-1000, le=1000)
    confirmed: bool = False
    """It has been checked, and is obeyed however far out of line with the rest."""

    @property
    def length(self) -> float:
        """How far it moved in plan."""
        return math.hypot(self.east_shift, self.north_shift)


class Movement:
    """Horizontal movement between monitors, by inverse squared distance.

    It is exact at each monitor, and never larger than the largest that was measured.
    """

    def __init__(self, monitors: ArrayLike, shifts: ArrayLike) -> None:
        """Each monitor's (easting, northing) before the blast, and its (east, north) shift."""
        self.monitors = np.asarray(monitors, dtype=float).reshape(-1, 2)
        self.shifts = np.asarray(shifts, dtype=float).reshape(-1, 2)
        if len(self.monitors) != len(self.shifts):
            raise InputError("every movement monitor needs one position and one shift")
        if not (np.isfinite(self.monitors).all() and np.isfinite(self.shifts).all()):
            raise InputError("a movement vector is not a finite number")

    @property
    def is_still(self) -> bool:
        return not self.shifts.any()

    def shift_at(self, points: ArrayLike) -> Floats:
        """(n, 2): how far the rock that lay at each point has moved."""
        places = np.asarray(points, dtype=float).reshape(-1, 2)
        if self.is_still:
            return np.zeros_like(places)
        weights = 1 / (distance.cdist(places, self.monitors, "sqeuclidean") + 1e-12)
        return weights @ self.shifts / weights.sum(axis=1, keepdims=True)

    def error_at(self, places: Floats) -> Floats:
        """The root mean square distance by which `shift_at` may miss. Here it is taken as exact."""
        return np.zeros(len(places))

    def forward(self, points: Floats) -> Floats:
        return points + self.shift_at(points)

    def backward(self, points: Floats) -> Floats:
        """Where the rock that now lies at each point came from."""
        origins = points - self.shift_at(points)
        for _ in range(_INVERSION_STEPS):
            # Half steps converge where the movement changes as fast as the position does.
            miss = points - self.forward(origins)
            origins = origins + miss / 2
            if not (np.abs(miss) > _CLOSE_ENOUGH).any():
                break
        return origins

    def carry(self, area: BaseGeometry, step: float, *, back: bool = False) -> BaseGeometry:
        """The area moved with its rock, or moved back. Its lines bend every `step` at most."""
        if self.is_still:
            return area
        dense = shapely.segmentize(area, step)
        # Each point moves once, or rounding could part the two ends of a ring.
        points, order = np.unique(shapely.get_coordinates(dense), axis=0, return_inverse=True)
        carried = self.backward(points) if back else self.forward(points)
        moved = shapely.transform(dense, lambda _: carried[order])
        valid = shapely.make_valid(moved, method="structure", keep_collapsed=False)
        return valid.simplify(_STRAIGHTENING * step)


def movement_of(vectors: Sequence[MovementVector]) -> Movement:
    """The movement that these monitors measured."""
    return Movement(
        [(vector.easting, vector.northing) for vector in vectors],
        [(vector.east_shift, vector.north_shift) for vector in vectors],
    )


@dataclass(frozen=True)
class Muckpile:
    """A blast after firing, on a grid of its own."""

    grid: BlockGrid
    outline: shapely.Polygon
    transfer: sparse.csr_array
    """(blocks after, blocks before): the share of each block's rock that lands in each block."""

    def move(self, amounts: ArrayLike) -> Floats:
        """Move what adds up (tonnes, metal, money; never a grade), given by flat block index."""
        return np.asarray(self.transfer @ np.asarray(amounts, dtype=float))

    @cached_property
    def inside(self) -> Ints:
        """The flat indices of the blocks that the outline reaches."""
        return np.flatnonzero(self.grid.fractions(self.outline))


def move_blast(grid: BlockGrid, outline: shapely.Polygon, movement: Movement) -> Muckpile:
    """Move each block's corners, and share its rock among the blocks that it then overlaps."""
    if movement.is_still:
        return Muckpile(grid, outline, sparse.eye_array(grid.size, format="csr"))
    sources = np.flatnonzero(grid.fractions(outline))
    moved_outline = footprint(outline, movement.carry(outline, grid.block_size))
    centres = grid.centres()[sources]
    moved_grid = following_grid(grid, movement.shift_at(centres).mean(axis=0), moved_outline)

    fractions = moved_grid.fractions(moved_outline).ravel()
    targets = np.flatnonzero(fractions)
    ground = moved_grid.squares()[targets]
    cut = fractions[targets] < 1
    ground[cut] = shapely.intersection(ground[cut], moved_outline)
    landed = shapely.convex_hull(shapely.transform(grid.squares()[sources], movement.forward))
    source, target = shapely.STRtree(ground).query(landed)
    overlap = shapely.area(shapely.intersection(landed[source], ground[target]))
    real = overlap > _NEGLIGIBLE_SHARE * grid.block_size**2
    source, target, overlap = source[real], target[real], overlap[real]

    # A tip of the outline, or rock thrown past it, joins the nearest block.
    strays = np.setdiff1d(np.arange(sources.size), source)
    _, nearest = KDTree(moved_grid.centres()[targets]).query(movement.forward(centres[strays]))
    source, target = np.concatenate([source, strays]), np.concatenate([target, nearest])
    overlap = np.concatenate([overlap, np.ones(strays.size)])
    shares = overlap / np.bincount(source, overlap)[source]
    transfer = sparse.csr_array(
        (shares, (targets[target], sources[source])), shape=(moved_grid.size, grid.size)
    )
    return Muckpile(moved_grid, moved_outline, transfer)


def footprint(outline: shapely.Polygon, moved: BaseGeometry) -> shapely.Polygon:
    """The main part of an outline that has been moved."""
    parts = shapely.get_parts(moved)
    if not parts.size or shapely.area(parts).max() < outline.area / 4:
        raise InputError("the movement vectors fold the blast onto itself: check their signs")
    return parts[shapely.area(parts).argmax()]


def following_grid(grid: BlockGrid, shift: Floats, outline: shapely.Polygon) -> BlockGrid:
    """The grid travels with the mean shift, so that only uneven movement mixes blocks."""
    cells = grid.to_cells(shapely.get_coordinates(outline) - shift)
    low, high = np.floor(cells.min(axis=0) + 1e-6), np.ceil(cells.max(axis=0) - 1e-6)
    columns, rows = (max(1, int(count)) for count in high - low)
    if columns * rows > MAX_BLOCKS:
        raise InputError(f"the movement spreads the blast over more than {MAX_BLOCKS:,} blocks")
    easting, northing = (grid.to_world(low) + shift).tolist()
    return grid.model_copy(
        update={"easting": easting, "northing": northing, "columns": columns, "rows": rows}
    )
