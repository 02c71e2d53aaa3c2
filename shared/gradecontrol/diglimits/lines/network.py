"""Dig blocks as one network of lines, so that neighbours share their edges by construction."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import shapely
from numpy.typing import NDArray

from gradecontrol.diglimits.lines.integrals import along_edges
from gradecontrol.values import Bools, Floats, Ints

Polygons = NDArray[np.object_]

OUTSIDE = -1


class Arc(NamedTuple):
    """A line from one junction to the next, or a whole ring, with the faces on its two sides."""

    points: Floats
    left: int
    right: int
    is_ring: bool


@dataclass(frozen=True)
class Network:
    """Straight edges that meet only at their ends. Coordinates are in blocks."""

    points: Floats
    edges: Ints
    """(edges, 2) indices of points."""
    sides: Ints
    """(edges, 2): the face on the left, and that on the right or OUTSIDE."""
    labels: Ints
    """The destination of each face. A face that was merged away has no edges."""

    @classmethod
    def of_polygons(cls, polygons: Polygons, labels: Ints) -> Self:
        """From polygons that have the same vertices wherever they touch."""
        starts, ends, faces = _directed_edges(polygons)
        points, edges = _number_points(starts, ends)
        face_of = dict(zip(map(tuple, edges.tolist()), faces.tolist(), strict=True))
        opposite = np.array([face_of.get((end, start), OUTSIDE) for start, end in edges.tolist()])
        once = (opposite == OUTSIDE) | (edges[:, 0] < edges[:, 1])
        return cls(points, edges[once], np.column_stack([faces, opposite])[once], labels)

    @classmethod
    def of_arcs(cls, arcs: Sequence[Arc], labels: Ints) -> Self:
        points, edges = _number_points(
            np.concatenate([arc.points[:-1] for arc in arcs]),
            np.concatenate([arc.points[1:] for arc in arcs]),
        )
        counts = [len(arc.points) - 1 for arc in arcs]
        sides = np.repeat([(arc.left, arc.right) for arc in arcs], counts, axis=0)
        return cls(points, edges, sides, labels)

    @property
    def is_limit(self) -> Bools:
        """The edges between two dig blocks. The others are the blast's outline."""
        return self.sides[:, 1] != OUTSIDE

    def polygons(self) -> dict[int, shapely.Polygon]:
        """By face, counter-clockwise."""
        segments = self.points[self.edges]
        both_ways = np.concatenate([segments, segments[:, ::-1]]).reshape(-1, 4)
        faces = self.sides.T.ravel().tolist()
        face_of = dict(zip(map(tuple, both_ways.tolist()), faces, strict=True))
        found = shapely.get_parts(shapely.polygonize(np.asarray(shapely.linestrings(segments))))
        polygons = {}
        for polygon in shapely.orient_polygons(found):
            first_edge = shapely.get_coordinates(polygon)[:2].ravel()
            polygons[face_of[tuple(first_edge.tolist())]] = polygon
        return {face: polygons[face] for face in sorted(polygons) if face != OUTSIDE}

    def totals(self, running: Floats, layers: Ints) -> Floats:
        """The total in each face of its layer of the `running` totals."""
        faces = self.sides.T.ravel()
        edges = np.concatenate([self.edges, self.edges[:, ::-1]])[faces != OUTSIDE]
        faces = faces[faces != OUTSIDE]
        shares = np.empty(len(faces))
        along_edges(running, layers[faces], *self.points[edges.T], shares)
        return np.bincount(faces, shares, len(self.labels)).astype(float)

    def faces_at_centres(self, shape: tuple[int, ...]) -> Ints:
        """The face at the centre of each block, or OUTSIDE."""
        faces = np.full(shape, OUTSIDE)
        for face, polygon in self.polygons().items():
            west, south, east, north = (max(int(bound), 0) for bound in polygon.bounds)
            box = faces[south : north + 1, west : east + 1]
            row, column = np.indices(box.shape)
            shapely.prepare(polygon)
            box[shapely.intersects_xy(polygon, west + column + 0.5, south + row + 0.5)] = face
        return faces

    def neighbours(self, face: int) -> dict[int, float]:
        """The length of limit shared with each."""
        shared: dict[int, float] = defaultdict(float)
        for edge in np.flatnonzero((self.sides == face).any(axis=1) & self.is_limit):
            start, end = self.points[self.edges[edge]]
            shared[int(self.sides[edge].sum()) - face] += float(np.hypot(*(end - start)))
        return shared

    def relabelled(self, face: int, label: int) -> Self:
        """With `face` sent to `label`, and merged with its neighbours of that destination."""
        joined = [other for other in self.neighbours(face) if self.labels[other] == label]
        heir = min(joined, default=face)
        sides = np.where(np.isin(self.sides, [face, *joined]), heir, self.sides)
        labels = self.labels.copy()
        labels[face] = label
        kept = sides[:, 0] != sides[:, 1]
        return replace(self, edges=self.edges[kept], sides=sides[kept], labels=labels)

    def arcs(self) -> list[Arc]:
        edges, sides = self.edges.tolist(), self.sides.tolist()
        meeting = defaultdict(list)
        for edge, ends in enumerate(edges):
            for point in ends:
                meeting[point].append(edge)
        walked = [False] * len(edges)
        arcs = []
        # Junctions come first, so that whatever is left afterwards is a ring.
        for start in sorted(meeting, key=lambda point: len(meeting[point]) == 2):
            for edge in meeting[start]:
                if walked[edge]:
                    continue
                left, right = sides[edge] if edges[edge][0] == start else sides[edge][::-1]
                path = [start]
                while not walked[edge]:
                    walked[edge] = True
                    path.append(sum(edges[edge]) - path[-1])
                    if len(meeting[path[-1]]) == 2:
                        edge = sum(meeting[path[-1]]) - edge
                if left == OUTSIDE:
                    path, left, right = path[::-1], right, left
                arcs.append(Arc(self.points[path], left, right, len(meeting[start]) == 2))
        return arcs


def _directed_edges(polygons: Polygons) -> tuple[Floats, Floats, Ints]:
    """Starts, ends, and the polygon on the left of each."""
    rings, owners = shapely.get_rings(shapely.orient_polygons(polygons), return_index=True)
    points, ring_of = shapely.get_coordinates(rings, return_index=True)
    is_edge = ring_of[:-1] == ring_of[1:]
    return points[:-1][is_edge], points[1:][is_edge], owners[ring_of[:-1][is_edge]]


def _number_points(starts: Floats, ends: Floats) -> tuple[Floats, Ints]:
    as_complex = np.concatenate([starts, ends]) @ np.array([1, 1j])
    points, numbers = np.unique(as_complex, return_inverse=True)
    return np.column_stack([points.real, points.imag]), numbers.reshape(2, -1).T.copy()
