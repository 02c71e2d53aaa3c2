"""A move that a lone polygon needs as it grows from a seed: cut a whole lobe off with one chord.

Where two growing fronts meet they leave a slit between them, and no move of a single vertex can
close it without breaking the shortest edge. Networks of limits start near their best, and do
without this move.
"""

from gradecontrol.diglimits.diglim.objective import (
    Objective,
    corner_penalty,
    edge_penalty,
    edge_value,
)
from gradecontrol.diglimits.kernel import kernel
from gradecontrol.diglimits.lines.collisions import crosses, distance_to
from gradecontrol.diglimits.lines.mesh import Mesh, ends, length, link, remove

_MOST_EDGES = 200
_CLEARANCE = 1e-5


@kernel
def try_cut(
    mesh: Mesh, objective: Objective, first: int, chords: tuple[float, float], allowance: float
) -> bool:
    """Replace the largest lobe that starts with half-edge `first` by a chord of allowed length."""
    last = _end_of_lobe(mesh, first, chords)
    if last < 0:
        return False
    second, second_end, onward = (
        mesh.following[first],
        mesh.origins[first ^ 1],
        mesh.following[last],
    )
    loss = _worth(mesh, objective, first, onward)
    mesh.origins[first ^ 1] = mesh.origins[onward]
    link(mesh, first, onward)
    link(mesh, onward ^ 1, first ^ 1)
    loss -= _worth(mesh, objective, first, onward)
    mesh.origins[first ^ 1] = second_end
    link(mesh, first, second)
    link(mesh, second ^ 1, first ^ 1)
    link(mesh, last, onward)
    link(mesh, onward ^ 1, last ^ 1)
    if not loss < allowance or not _is_clear(mesh, first, onward):
        return False
    end = mesh.origins[onward]
    while mesh.origins[first ^ 1] != end:
        bend = mesh.origins[first ^ 1]
        mesh.leaving[bend] = mesh.following[first]  # so that it is `first` that survives
        remove(mesh, bend)
    return True


@kernel
def _end_of_lobe(mesh: Mesh, first: int, chords: tuple[float, float]) -> int:
    start, behind = ends(mesh, first)[0], mesh.preceding[first]
    half, path, last = first, 0.0, -1
    for _ in range(_MOST_EDGES):
        if mesh.following[half] == behind:
            break
        path += length(mesh, half)
        step = ends(mesh, half)[1] - start
        square = step.real**2 + step.imag**2
        if chords[0] ** 2 <= square <= chords[1] ** 2 and path * path > 1.2 * square:
            last = half
        half = mesh.following[half]
    return last


@kernel
def _worth(mesh: Mesh, objective: Objective, first: int, onward: int) -> float:
    total, half = -2 * corner_penalty(mesh, objective, onward), first
    while half != onward:
        total += edge_value(mesh, objective, half) - edge_penalty(mesh, objective, half)
        total -= 2 * corner_penalty(mesh, objective, half)
        half = mesh.following[half]
    return total


@kernel
def _is_clear(mesh: Mesh, first: int, onward: int) -> bool:
    """The chord meets no edge that stays, and what is left of the ring runs the same way round."""
    start, end = ends(mesh, first)[0], ends(mesh, onward)[0]
    lobe, whole = (end.conjugate() * start).imag, 0.0
    half, in_lobe = first, True
    while True:
        in_lobe &= half != onward
        a, b = ends(mesh, half)
        if not in_lobe and half != onward and distance_to(a, start, end) < _CLEARANCE:
            return False
        if not in_lobe and crosses(start, end, a, b):
            return False
        whole += (a.conjugate() * b).imag
        lobe += (a.conjugate() * b).imag * in_lobe
        half = mesh.following[half]
        if half == first:
            return whole * (whole - lobe) > 0
