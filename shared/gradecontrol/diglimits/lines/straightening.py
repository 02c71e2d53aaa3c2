"""Staircases of block edges become straight lines that a surveyor can stake.

Each limit is straightened by itself. Where the lines then cross, pinch a dig block below the
mining width or take it below the minimum tonnage, the corner that was cut most is pinned, and that
limit is straightened again. At worst the staircase comes back.
"""

import math
from collections.abc import Iterator

import numpy as np
import shapely

from gradecontrol.diglimits.blocks.problem import WidthProblem, typical
from gradecontrol.diglimits.lines.network import OUTSIDE, Arc, Network
from gradecontrol.diglimits.lines.shortcuts import Side, best_stakes
from gradecontrol.diglimits.lines.surfaces import Surfaces
from gradecontrol.diglimits.lines.width import narrow_parts
from gradecontrol.values import Bools, Floats

# In blocks.
_TOUCHING = 1e-6
_NARROWING_IGNORED = 0.5
_STAKES_BESIDE_CORNER = 3  # half blocks


class _Limit:
    def __init__(self, arc: Arc, left: Side, right: Side, price: float) -> None:
        points = _from_best_corner(arc.points) if arc.is_ring else arc.points
        self.arc, self.left, self.right, self.price = arc, left, right, price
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


def straighten(
    staircase: Network,
    problem: WidthProblem,
    surfaces: Surfaces,
    *,
    tolerance: float,
    width: float,
    minimum_tonnes: float,
) -> Network:
    """The same dig blocks with straight sides. `tolerance` and `width` are in blocks."""
    arcs = staircase.arcs()
    outline = [arc for arc in arcs if arc.right == OUTSIDE]
    price = typical(problem.losses()[problem.core].ravel()) or 1.0

    def side(face: int, other: int) -> Side:
        label, other_label = staircase.labels[[face, other]]
        is_held, faces_held = label >= problem.destinations, other_label >= problem.destinations
        # Against held ground a line passes outside every corner, which takes in some centres.
        guarded = problem.inside if tolerance <= 1 and not faces_held else problem.frozen >= 0
        totals = surfaces.values[min(label, problem.destinations)]
        # The whole depth of the steps, which is greatest on a diagonal, then falls on this side.
        reach = tolerance * math.sqrt(2) if faces_held else float(tolerance)
        return Side(totals, 0.0 if is_held else reach, guarded)

    limits = [
        _Limit(arc, side(arc.left, arc.right), side(arc.right, arc.left), price)
        for arc in arcs
        if arc.right != OUTSIDE
    ]
    if not limits:
        return staircase
    checks = _Checks(staircase, surfaces, width, minimum_tonnes)
    while True:
        network = Network.of_arcs([limit.line for limit in limits] + outline, staircase.labels)
        cuts = np.concatenate([limit.cuts for limit in limits])
        faulty = checks.faulty_lines(network, cuts)
        if not faulty.size:
            return network
        firsts = np.cumsum([0] + [len(limit.cuts) for limit in limits])
        owners = np.searchsorted(firsts, faulty, side="right") - 1
        for line, owner in zip(faulty, owners, strict=True):
            limits[owner].pin(line - firsts[owner])
        for owner in np.unique(owners):
            limits[owner].straighten()


class _Checks:
    def __init__(
        self, staircase: Network, surfaces: Surfaces, width: float, minimum: float
    ) -> None:
        self.surfaces, self.width = surfaces, width
        self.staircases = staircase.polygons()
        is_heavy = surfaces.tonnes_by_face(staircase) >= minimum * (1 - 1e-9)
        self.least_tonnes = np.where(is_heavy, minimum, 0.0)
        self.passed: set[tuple[int, bytes]] = set()

    def faulty_lines(self, network: Network, cuts: np.ndarray) -> np.ndarray:
        """The first edges of `network` replace the parts of staircase that `cuts` enclose."""
        cuts_a_corner = shapely.area(cuts) > 0
        faulty = _colliding(network, cuts) & cuts_a_corner
        if not faulty.any():
            weights = self.surfaces.tonnes_by_face(network)
            light = np.flatnonzero(weights < self.least_tonnes * (1 - 1e-9))
            sides = network.sides[: len(cuts)]
            faulty = np.isin(sides[:, 0], light) | np.isin(sides[:, 1], light)
            for face, pinch in self._pinches(network):
                own = np.flatnonzero((sides == face).any(axis=1) & cuts_a_corner)
                taken = shapely.area(shapely.difference(cuts[own], self.polygons[face]))
                near = shapely.dwithin(cuts[own], pinch, _TOUCHING) & (taken > _TOUCHING)
                faulty[own[near]] = True
        return np.flatnonzero(faulty & cuts_a_corner)

    def _pinches(self, network: Network) -> Iterator[tuple[int, shapely.Geometry]]:
        """Ground that is too narrow now and was not in the staircase."""
        self.polygons = network.polygons()
        for face, polygon in self.polygons.items():
            if (key := (face, polygon.wkb)) in self.passed:
                continue
            pinches = shapely.get_parts(narrow_parts(np.array([polygon]), self.width))
            pinches = pinches[shapely.area(pinches) > _NARROWING_IGNORED]
            if pinches.size:
                before = narrow_parts(np.array([self.staircases[face]]), self.width)[0]
                new = shapely.area(shapely.difference(pinches, before))
                pinches = pinches[new > _NARROWING_IGNORED]
            if pinches.size:
                yield face, shapely.MultiPolygon(list(pinches))
            else:
                self.passed.add(key)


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
