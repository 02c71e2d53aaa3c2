"""A network of limits in a form that a kernel can edit: half-edges in flat arrays.

Half-edges 2e and 2e + 1 are the two directions of edge e, and each has its face on the left.
"""

import math
from typing import NamedTuple

import numpy as np

from gradecontrol.diglimits.kernel import kernel
from gradecontrol.diglimits.lines.network import OUTSIDE, Network
from gradecontrol.values import Bools, Floats, Ints

UNUSED, FIXED, SLIDING, JUNCTION, BEND = range(5)
"""Kinds of vertex. A limit's end slides along the outline; only a bend can be added or removed."""


class Mesh(NamedTuple):
    points: Floats
    kinds: Ints
    leaving: Ints
    """One half-edge that starts at each vertex."""
    origins: Ints
    """-1 for an unused half-edge."""
    following: Ints
    preceding: Ints
    faces: Ints
    fixed_faces: Bools
    spares: Ints
    """A stack of unused (vertex, edge) pairs."""
    counts: Ints
    """Spares left, and how many vertices and edges have ever been in use."""


def mesh_of(network: Network, fixed_faces: Bools, spares: int) -> Mesh:
    points, origins, faces = network.points, network.edges.ravel(), network.sides.ravel()
    halves = np.arange(len(origins))
    steps = points[origins[halves ^ 1]] - points[origins]
    order = np.lexsort((np.arctan2(steps[:, 1], steps[:, 0]), origins))
    degrees = np.bincount(origins, minlength=len(points))
    first = np.cumsum(degrees) - degrees
    # Round a face, a half-edge is followed by the next one clockwise from its own reverse.
    at = origins[order]
    following, preceding = np.empty_like(halves), np.empty_like(halves)
    following[order ^ 1] = order[first[at] + (halves - first[at] - 1) % degrees[at]]
    preceding[following] = halves

    kinds = np.where(degrees == 2, BEND, JUNCTION)
    outer = halves[faces == OUTSIDE]
    before, after = steps[preceding[outer]], steps[outer]
    off_line = np.abs(before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0])
    is_straight = off_line < 1e-9 * np.hypot(*(before + after).T)
    kinds[origins[outer]] = np.where(is_straight & (degrees[origins[outer]] > 2), SLIDING, FIXED)
    kinds[np.bincount(origins[outer], minlength=len(points)) > 1] = FIXED
    kinds[origins[(faces != OUTSIDE) & fixed_faces[faces]]] = FIXED
    leaving = order[np.minimum(first, len(order) - 1)]
    leaving[origins[outer]] = outer

    unused = np.arange(spares)[::-1, None] + np.array([len(points), len(network.edges)])

    def grown(array: np.ndarray, each: int, value: int) -> np.ndarray:
        return np.concatenate([array, np.full((each * spares, *array.shape[1:]), value)])

    return Mesh(
        points=grown(points, 1, 0),
        kinds=grown(np.where(degrees > 0, kinds, UNUSED), 1, UNUSED),
        leaving=grown(leaving, 1, -1),
        origins=grown(origins, 2, -1),
        following=grown(following, 2, -1),
        preceding=grown(preceding, 2, -1),
        faces=grown(faces, 2, OUTSIDE),
        fixed_faces=fixed_faces,
        spares=np.pad(unused, [(0, len(points)), (0, 0)]),
        counts=np.array([spares, len(points), len(network.edges)]),
    )


def network_of(mesh: Mesh, labels: Ints) -> Network:
    edges, sides = mesh.origins.reshape(-1, 2), mesh.faces.reshape(-1, 2)
    used = edges[:, 0] >= 0
    vertices, numbers = np.unique(edges[used], return_inverse=True)
    return Network(mesh.points[vertices], numbers.reshape(-1, 2), sides[used], labels)


@kernel
def point(mesh: Mesh, vertex: int) -> complex:
    return complex(mesh.points[vertex, 0], mesh.points[vertex, 1])


@kernel
def place(mesh: Mesh, vertex: int, at: complex) -> None:
    mesh.points[vertex, 0], mesh.points[vertex, 1] = at.real, at.imag


@kernel
def ends(mesh: Mesh, half: int) -> tuple[complex, complex]:
    return point(mesh, mesh.origins[half]), point(mesh, mesh.origins[half ^ 1])


@kernel
def length(mesh: Mesh, half: int) -> float:
    start, end = ends(mesh, half)
    return math.sqrt((end - start).real ** 2 + (end - start).imag ** 2)


@kernel
def is_limit(mesh: Mesh, half: int) -> bool:
    return mesh.faces[half] != OUTSIDE and mesh.faces[half ^ 1] != OUTSIDE


@kernel
def round_vertex(mesh: Mesh, half: int) -> int:
    """The next half-edge with the same origin."""
    return mesh.following[half ^ 1]


@kernel
def split(mesh: Mesh, half: int) -> int:
    """Add a bend halfway along, and return it; -1 if there is no room."""
    if not mesh.counts[0]:
        return -1
    mesh.counts[0] -= 1
    vertex, edge = mesh.spares[mesh.counts[0], 0], mesh.spares[mesh.counts[0], 1]
    mesh.counts[1], mesh.counts[2] = max(mesh.counts[1], vertex + 1), max(mesh.counts[2], edge + 1)
    start, end = ends(mesh, half)
    place(mesh, vertex, (start + end) / 2)
    back, onward, far = half ^ 1, 2 * edge, mesh.origins[half ^ 1]
    mesh.kinds[vertex], mesh.leaving[vertex] = BEND, onward
    if mesh.leaving[far] == back:
        mesh.leaving[far] = onward ^ 1
    mesh.origins[back], mesh.origins[onward], mesh.origins[onward ^ 1] = vertex, vertex, far
    mesh.faces[onward], mesh.faces[onward ^ 1] = mesh.faces[half], mesh.faces[back]
    link(mesh, onward, mesh.following[half])
    link(mesh, half, onward)
    link(mesh, mesh.preceding[back], onward ^ 1)
    link(mesh, onward ^ 1, back)
    return vertex


@kernel
def remove(mesh: Mesh, bend: int) -> None:
    onward = mesh.leaving[bend]
    half, far = mesh.preceding[onward], mesh.origins[onward ^ 1]
    mesh.origins[half ^ 1] = far
    if mesh.leaving[far] == onward ^ 1:
        mesh.leaving[far] = half ^ 1
    link(mesh, half, mesh.following[onward])
    link(mesh, mesh.preceding[onward ^ 1], half ^ 1)
    mesh.kinds[bend], mesh.origins[onward], mesh.origins[onward ^ 1] = UNUSED, -1, -1
    mesh.spares[mesh.counts[0], 0], mesh.spares[mesh.counts[0], 1] = bend, onward >> 1
    mesh.counts[0] += 1


@kernel
def link(mesh: Mesh, half: int, following: int) -> None:
    mesh.following[half], mesh.preceding[following] = following, half
