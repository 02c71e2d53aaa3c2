"""Staircases of block edges become straight lines that a surveyor can stake.

Each limit is straightened by itself. Where the lines then cross, or take a dig block below the
minimum tonnage, the corner that was cut most is pinned, and that limit is straightened again. The
stakes are then polished. Where that fails to restore the mining width, corners are pinned too.
At worst the staircase comes back.
"""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from scipy import ndimage
from shapely.geometry.base import BaseGeometry

from gradecontrol.diglimits.blocks.problem import WidthProblem
from gradecontrol.diglimits.lines.depth import CONTACT, edge_kinds, shortfalls
from gradecontrol.diglimits.lines.mesh import mesh_of, network_of
from gradecontrol.diglimits.lines.network import OUTSIDE, Arc, Network
from gradecontrol.diglimits.lines.polishing import Terms, polish
from gradecontrol.diglimits.lines.shortcuts import Side, best_stakes
from gradecontrol.diglimits.lines.surfaces import Surfaces
from gradecontrol.values import Bools, Floats, Ints

# In blocks.
_TOUCHING = 1e-6
_STAKES_BESIDE_CORNER = 3  # half blocks

_MOST_SHORTFALL = 0.08  # share of the width
# In stakes' prices.
_NARROW_FINE, _NECK_FINE = 50.0, 8.0


class _Limit:
    def __init__(self, arc: Arc, sides: list[Side], price: float) -> None:
        points = _from_best_corner(arc.points) if arc.is_ring else arc.points
        self.arc, (self.left, self.right), self.price = arc, sides, price
        self.points = np.repeat(points, 2, axis=0)[:-1]
        self.points[1::2] = (points[:-1] + points[1:]) / 2
        corners = np.concatenate([[True], _turns(self.points), [True]])
        beside = np.convolve(corners, np.ones(2 * _STAKES_BESIDE_CORNER + 1))
        self.stakeable = beside[_STAKES_BESIDE_CORNER:-_STAKES_BESIDE_CORNER] > 0
        self.pinned = np.zeros(len(self.points), bool)
        self.straighten()

    def straighten(self) -> None:
        previous = np.zeros(len(self.points), np.int64)
        costs = np.empty(len(self.points))
        path = self.points, self.stakeable, self.pinned
        best_stakes(*path, self.left, self.right, self.price, costs, previous)
        stakes = [len(self.points) - 1]
        while stakes[-1]:
            stakes.append(int(previous[stakes[-1]]))
        self.stakes = np.array(stakes[::-1])
        self.line = self.arc._replace(points=self.points[self.stakes])
        # Neighbouring lines both own the stake between them.
        line_of = np.searchsorted(self.stakes, np.arange(len(self.points) - 1), side="right") - 1
        passed = np.concatenate([self.points[:-1], self.points[self.stakes[1:]]])
        owners = np.concatenate([line_of, np.arange(len(self.stakes) - 1)])
        order = np.argsort(owners, kind="stable")
        paths = np.asarray(shapely.linestrings(passed[order], indices=owners[order]))
        self.cuts = shapely.convex_hull(paths)

    def pin(self, line: int) -> None:
        start, end = self.stakes[line : line + 2]
        offsets = self.points[start : end + 1] - self.points[start]
        away = np.abs(offsets[:, 0] * offsets[-1, 1] - offsets[:, 1] * offsets[-1, 0])
        self.pinned[start + away.argmax()] = True


@dataclass(frozen=True)
class Straightener:
    """Lengths are in blocks, and prices in the unit of the values."""

    problem: WidthProblem
    surfaces: Surfaces
    tolerance: float
    """How far a line may leave the block edges."""
    widths: complex
    """The mining width along the rows, plus i times that across them."""
    stake_price: float
    contact_prices: Floats
    minimum_tonnes: float

    def run(self, staircase: Network) -> Network:
        """The same dig blocks with straight sides."""
        arcs = staircase.arcs()
        outline = [arc for arc in arcs if arc.right == OUTSIDE]
        limits = [
            _Limit(arc, self._sides(staircase, arc), self.stake_price)
            for arc in arcs
            if arc.right != OUTSIDE
        ]
        if not limits:
            return staircase
        weights = self.surfaces.tonnes_by_face(staircase)
        least_tonnes = np.where(weights >= self.minimum_tonnes * (1 - 1e-9), self.minimum_tonnes, 0)
        guarded = self._guarded(staircase)
        # Where polishing has failed, or cannot be tried, straight lines must keep the width.
        pinched: BaseGeometry | None = None
        if self.tolerance <= 1:
            pinched = shapely.box(0, 0, *guarded.shape[::-1])
        while True:
            network = Network.of_arcs([limit.line for limit in limits] + outline, staircase.labels)
            cuts = np.concatenate([limit.cuts for limit in limits])
            faulty = self._faulty(network, cuts, least_tonnes, pinched)
            if not faulty.size and self.tolerance >= 1:
                polished = self._polished(network, guarded)
                if (narrow := self._narrow(polished)).any():
                    lines = shapely.linestrings(polished.points[polished.edges[narrow]])
                    pinched = shapely.union_all([pinched, *np.asarray(lines)])
                    faulty = self._faulty(network, cuts, least_tonnes, pinched)
                if not faulty.size and narrow.sum() <= self._narrow(network).sum():
                    return polished
            if not faulty.size:
                return network
            _pin(limits, faulty)

    def _sides(self, staircase: Network, arc: Arc) -> list[Side]:
        problem, sides = self.problem, []
        for label, other in staircase.labels[[[arc.left, arc.right], [arc.right, arc.left]]]:
            is_held, faces_held = label >= problem.destinations, other >= problem.destinations
            # Against held ground a line passes outside every corner, which takes in some centres.
            keeps_centres = self.tolerance <= 1 and not faces_held
            # The whole depth of the steps, greatest on a diagonal, then falls on this side.
            reach = self.tolerance * (math.sqrt(2) if faces_held else 1.0)
            sides.append(
                Side(
                    self.surfaces.values[min(label, problem.destinations)],
                    0.0 if is_held else reach,
                    problem.inside if keeps_centres else problem.frozen >= 0,
                )
            )
        return sides

    def _guarded(self, staircase: Network) -> Bools:
        """The blocks whose centres are frozen, or further from a limit than the tolerance."""
        problem = self.problem
        loose = np.zeros(problem.inside.shape, bool)
        if (rings := math.ceil(self.tolerance) - 1) > 0:
            middles = staircase.points[staircase.edges[staircase.is_limit]].mean(axis=1)
            for shift in (-0.25, 0.25):
                column, row = np.clip(middles + shift, 0, np.array(loose.shape[::-1]) - 1).T
                loose[row.astype(int), column.astype(int)] = True
            loose = ndimage.maximum_filter(loose, 2 * rings - 1)
        return problem.inside & ~loose | (problem.frozen >= 0)

    def _faulty(
        self, network: Network, cuts: np.ndarray, least_tonnes: Floats, pinched: BaseGeometry | None
    ) -> Ints:
        """The first edges of `network` replace the parts of staircase that `cuts` enclose."""
        cuts_a_corner = shapely.area(cuts) > 0
        faulty = _colliding(network, cuts) & cuts_a_corner
        if not faulty.any():
            is_light = self.surfaces.tonnes_by_face(network) < least_tonnes * (1 - 1e-9)
            faulty = np.asarray(is_light[network.sides[: len(cuts)]].any(axis=1))
            if pinched is not None:
                narrow = np.flatnonzero(self._narrow(network)[: len(cuts)])
                faulty[narrow] |= shapely.dwithin(cuts[narrow], pinched, self.tolerance)
        return np.flatnonzero(faulty & cuts_a_corner)

    def _narrow(self, network: Network) -> Bools:
        kinds = edge_kinds(network, self.problem.destinations, self.problem.beyond)
        return (shortfalls(network, kinds, self.widths) > _MOST_SHORTFALL) & (kinds == CONTACT)

    def _polished(self, network: Network, guarded: Bools) -> Network:
        count, surfaces = self.problem.destinations, self.surfaces
        mesh = mesh_of(network, network.labels >= count, spares=0)
        spare = surfaces.tonnes_by_face(network) - self.minimum_tonnes * (1 + 1e-9)
        terms = Terms(
            values=surfaces.values,
            labels=np.append(np.minimum(network.labels, count), count),
            contact_prices=self.contact_prices,
            stake_price=self.stake_price,
            narrow_fine=_NARROW_FINE * self.stake_price,
            neck_fine=_NECK_FINE * self.stake_price,
            widths=self.widths,
            kinds=edge_kinds(network, count, self.problem.beyond),
            guarded=guarded,
            tonnes=surfaces.tonnes[0] if self.minimum_tonnes else np.zeros((0, 0)),
            spare_tonnes=np.append(spare.clip(0), np.inf),
            near=np.zeros(len(network.edges) + 1, np.int64),
            is_restless=np.ones(len(network.points), bool),
        )
        polish(mesh, terms)
        return network_of(mesh, network.labels)


def _pin(limits: list[_Limit], lines: Ints) -> None:
    """Pin a corner of each of `lines`, which count on through all the limits."""
    firsts = np.cumsum([0] + [len(limit.cuts) for limit in limits])
    owners = np.searchsorted(firsts, lines, side="right") - 1
    for line, owner in zip(lines, owners, strict=True):
        limits[owner].pin(line - firsts[owner])
    for owner in np.unique(owners):
        limits[owner].straighten()


def _colliding(network: Network, cuts: np.ndarray) -> Bools:
    """Lines that cross or double another, or that passed over a vertex on their way."""
    segments = np.asarray(shapely.linestrings(network.points[network.edges]))
    colliding = np.zeros(len(segments), bool)
    colliding[shapely.STRtree(segments).query(segments[: len(cuts)], "crosses")[0]] = True
    _, pair, copies = np.unique(
        np.sort(network.edges) @ (len(network.points), 1), return_inverse=True, return_counts=True
    )
    colliding |= copies[pair] > 1
    vertices = shapely.STRtree(np.asarray(shapely.points(network.points)))
    line, vertex = vertices.query(cuts, "dwithin", distance=_TOUCHING)
    colliding[line[(network.edges[line] != vertex[:, None]).all(axis=1)]] = True
    return colliding[: len(cuts)]


def _turns(points: Floats) -> Bools:
    """Whether the line bends at each point but the first and the last."""
    steps = np.diff(points, axis=0)
    return steps[:-1, 0] * steps[1:, 1] != steps[:-1, 1] * steps[1:, 0]


def _from_best_corner(ring: Floats) -> Floats:
    """The ring, begun at the corner most sure to stay: that between the longest straights."""
    corners = np.flatnonzero(_turns(np.concatenate([ring[-2:-1], ring])))
    straights = np.diff(corners, append=corners[0] + len(ring) - 1)
    first = corners[np.minimum(straights, np.roll(straights, 1)).argmax()]
    return np.concatenate([ring[first:-1], ring[: first + 1]])
