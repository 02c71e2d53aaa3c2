"""What polygon annealing maximises: the value of the dig blocks less a penalty for their shape.

Norrena, Neufeld and Deutsch (2002) penalise the angle at each vertex by a curve that one digability
factor slides, and draw the curve without giving its formula. The curve here is `turn_penalty`.
Lengths are in blocks, and prices in the unit of the values.
"""

import math
from typing import NamedTuple

from gradecontrol.diglimits.kernel import kernel
from gradecontrol.diglimits.lines.integrals import along_edge
from gradecontrol.diglimits.lines.mesh import BEND, Mesh, ends, is_limit, round_vertex
from gradecontrol.diglimits.lines.network import OUTSIDE
from gradecontrol.values import Floats, Ints

_RIGHT_ANGLE = math.pi / 2


class Objective(NamedTuple):
    values: Floats
    """Running totals by layer."""
    layers: Ints
    """The layer of each face. The last entry, which OUTSIDE indexes, is the layer of zeros."""
    turn_price: float
    """The penalty of a right angle is about this."""
    easy_turn: float
    """In radians: beyond this, the penalty climbs steeply."""
    crossing_price: float
    """Of one block of limit square across the direction of mining."""
    direction: complex


def turn_curve(digability: float, margin: float) -> tuple[float, float]:
    """`turn_price` and `easy_turn`, where a typical block is worth `margin`."""
    return margin * (0.01 + 3 * digability**3), math.radians(120 - 75 * digability)


@kernel
def turn_penalty(objective: Objective, turn: float) -> float:
    """The linear term charges for winding however finely it is cut; the square, for sharpness."""
    return objective.turn_price * (turn / _RIGHT_ANGLE + (turn / objective.easy_turn) ** 2) / 2


@kernel
def edge_value(mesh: Mesh, objective: Objective, half: int) -> float:
    start, end = ends(mesh, half)
    left = objective.values[objective.layers[mesh.faces[half]]]
    right = objective.values[objective.layers[mesh.faces[half ^ 1]]]
    return along_edge(left, start.real, start.imag, end.real, end.imag) - along_edge(
        right, start.real, start.imag, end.real, end.imag
    )


@kernel
def edge_penalty(mesh: Mesh, objective: Objective, half: int) -> float:
    if not is_limit(mesh, half):
        return 0.0
    start, end = ends(mesh, half)
    return objective.crossing_price * abs(((end - start) * objective.direction.conjugate()).imag)


@kernel
def corner_penalty(mesh: Mesh, objective: Objective, half: int) -> float:
    """Of the corner at which `half` starts, in the face on its left."""
    before = mesh.preceding[half]
    if mesh.faces[half] == OUTSIDE or not (is_limit(mesh, half) or is_limit(mesh, before)):
        return 0.0
    (start, corner), end = ends(mesh, before), ends(mesh, half)[1]
    bend = (end - corner) * (corner - start).conjugate()
    turn = math.atan2(bend.imag, bend.real)
    if mesh.kinds[mesh.origins[half]] == BEND:
        return turn_penalty(objective, abs(turn)) / 2  # the other face pays the other half
    return turn_penalty(
        objective, max(turn - _RIGHT_ANGLE, 0.0)
    )  # lines must meet: only wedges pay


@kernel
def round_about(mesh: Mesh, objective: Objective, vertex: int) -> float:
    """Every term of the objective that depends on where the vertex is."""
    total = 0.0
    half = first = mesh.leaving[vertex]
    while True:
        total += edge_value(mesh, objective, half) - edge_penalty(mesh, objective, half)
        total -= corner_penalty(mesh, objective, half) + corner_penalty(mesh, objective, half ^ 1)
        total -= corner_penalty(mesh, objective, mesh.following[half])
        half = round_vertex(mesh, half)
        if half == first:
            return total


@kernel
def value_and_penalty(
    mesh: Mesh, objective: Objective, face_penalties: Floats
) -> tuple[float, float]:
    """Of the whole mesh. `face_penalties` gets what would be saved were each face merged away."""
    value, penalty = 0.0, 0.0
    face_penalties[:] = 0.0
    for half in range(2 * mesh.counts[2]):
        if mesh.origins[half] >= 0:
            own = corner_penalty(mesh, objective, half) + edge_penalty(mesh, objective, half) / 2
            penalty += own
            face_penalties[mesh.faces[half]] += 2 * own
            if half & 1:
                value += edge_value(mesh, objective, half)
    return value, penalty
