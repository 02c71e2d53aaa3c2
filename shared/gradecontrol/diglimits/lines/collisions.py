"""What keeps polygons valid while their vertices move. Points are complex numbers, in blocks."""

import math

from gradecontrol.diglimits.kernel import kernel
from gradecontrol.diglimits.lines.integrals import along_edge
from gradecontrol.diglimits.lines.mesh import (
    SLIDING,
    Mesh,
    ends,
    is_limit,
    place,
    point,
    round_vertex,
)
from gradecontrol.values import Bools, Floats

_TOUCHING = 1e-5
_CENTRE_CLEARANCE = 0.02


@kernel
def collides(mesh: Mesh, vertex: int, to: complex, gap: float, outline_gap: float) -> bool:
    """Whether moving the vertex would hit another line, or close on one to within the gap.

    The first contact of a moving vertex is its own with an edge, or that of one of its edges with
    another vertex. So these two tests are enough to keep every polygon valid.
    """
    at = point(mesh, vertex)
    west, east = min(at.real, to.real), max(at.real, to.real)
    south, north = min(at.imag, to.imag), max(at.imag, to.imag)
    half = first = mesh.leaving[vertex]
    while True:
        far = ends(mesh, half)[1]
        if is_limit(mesh, half):
            west, east = min(west, far.real), max(east, far.real)
            south, north = min(south, far.imag), max(north, far.imag)
        half = round_vertex(mesh, half)
        if half == first:
            break
    west, south, east, north = west - gap, south - gap, east + gap, north + gap
    for edge in range(mesh.counts[2]):
        a, b = mesh.origins[2 * edge], mesh.origins[2 * edge + 1]
        if a < 0 or a == vertex or b == vertex:
            continue
        start, end = point(mesh, a), point(mesh, b)
        if not (
            (max(start.real, end.real) < west)
            | (min(start.real, end.real) > east)
            | (max(start.imag, end.imag) < south)
            | (min(start.imag, end.imag) > north)
        ) and hits(mesh, vertex, to, edge, gap, outline_gap):
            return True
    return False


@kernel
def hits(mesh: Mesh, vertex: int, to: complex, edge: int, gap: float, outline_gap: float) -> bool:
    """The test of `collides`, against one edge."""
    a, b = mesh.origins[2 * edge], mesh.origins[2 * edge + 1]
    if a < 0 or a == vertex or b == vertex:
        return False
    at, start, end = point(mesh, vertex), point(mesh, a), point(mesh, b)
    is_inner = is_limit(mesh, 2 * edge)
    room = gap if is_inner else outline_gap
    if not is_inner and mesh.kinds[vertex] == SLIDING:
        room = _TOUCHING
    if crosses(at, to, start, end):
        return True
    if _closes(distance_to(at, start, end), distance_to(to, start, end), room):
        return True
    return _sweeps(mesh, vertex, to, a, room) or _sweeps(mesh, vertex, to, b, room)


@kernel
def shift_tonnes(mesh: Mesh, tonnes: Floats, spare: Floats, vertex: int, to: complex) -> bool:
    """Move the vertex, and say whether every face round it still has tonnes to `spare`."""
    at, holds = point(mesh, vertex), True
    place(mesh, vertex, to)
    half = first = mesh.leaving[vertex]
    while tonnes.size:
        far = ends(mesh, half)[1]
        shift = along_edge(tonnes, to.real, to.imag, far.real, far.imag)
        shift -= along_edge(tonnes, at.real, at.imag, far.real, far.imag)
        spare[mesh.faces[half]] += shift
        spare[mesh.faces[half ^ 1]] -= shift
        half = round_vertex(mesh, half)
        if half == first:
            break
    while tonnes.size:
        holds &= spare[mesh.faces[half]] >= 0
        half = round_vertex(mesh, half)
        if half == first:
            break
    return holds


@kernel
def passes_centre(mesh: Mesh, vertex: int, to: complex, blocks: Bools) -> bool:
    """Whether moving the vertex would carry a limit over the centre of one of `blocks`."""
    at = point(mesh, vertex)
    half = first = mesh.leaving[vertex]
    while blocks.size:
        far = ends(mesh, half)[1]
        if is_limit(mesh, half):
            north = min(int(max(at.imag, to.imag, far.imag)), blocks.shape[0] - 1)
            east = min(int(max(at.real, to.real, far.real)), blocks.shape[1] - 1)
            for row in range(max(int(min(at.imag, to.imag, far.imag)), 0), north + 1):
                for column in range(max(int(min(at.real, to.real, far.real)), 0), east + 1):
                    centre = complex(column + 0.5, row + 0.5)
                    if blocks[row, column] and _passes(centre, at, to, far, _CENTRE_CLEARANCE):
                        return True
        half = round_vertex(mesh, half)
        if half == first:
            break
    return False


@kernel
def _sweeps(mesh: Mesh, vertex: int, to: complex, other: int, room: float) -> bool:
    at, spot = point(mesh, vertex), point(mesh, other)
    half = first = mesh.leaving[vertex]
    while True:
        if is_limit(mesh, half) and mesh.origins[half ^ 1] != other:
            far = ends(mesh, half)[1]
            if _passes(spot, at, to, far, room):
                return True
        half = round_vertex(mesh, half)
        if half == first:
            return False


@kernel
def _passes(spot: complex, at: complex, to: complex, far: complex, room: float) -> bool:
    """Whether the edge to `far` sweeps over `spot`, or closes on it, as `at` moves to `to`."""
    if _in_triangle(spot, at, to, far):
        return True
    return _closes(distance_to(spot, at, far), distance_to(spot, to, far), room)


@kernel
def _closes(before: float, after: float, room: float) -> bool:
    return after < _TOUCHING or (after < room and after < before - 1e-12)


@kernel
def _in_triangle(spot: complex, a: complex, b: complex, c: complex) -> bool:
    ab, bc, ca = _cross(b - a, spot - a), _cross(c - b, spot - b), _cross(a - c, spot - c)
    if abs(ab + bc + ca) < 1e-12:
        return False
    return min(ab, bc, ca) >= -1e-9 or max(ab, bc, ca) <= 1e-9


@kernel
def crosses(a: complex, b: complex, c: complex, d: complex) -> bool:
    return (
        _cross(b - a, c - a) * _cross(b - a, d - a) < -1e-20
        and _cross(d - c, a - c) * _cross(d - c, b - c) < -1e-20
    )


@kernel
def distance_to(spot: complex, start: complex, end: complex) -> float:
    step = end - start
    away = spot - start - step * min(max(_dot(spot - start, step) / _dot(step, step), 0.0), 1.0)
    return math.sqrt(_dot(away, away))


@kernel
def _cross(a: complex, b: complex) -> float:
    return a.real * b.imag - a.imag * b.real


@kernel
def _dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag
