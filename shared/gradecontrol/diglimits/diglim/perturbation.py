"""The inner loop of polygon annealing: move, add or remove one vertex. Lengths are in blocks."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gradecontrol.diglimits.diglim.lobes import try_cut
from gradecontrol.diglimits.diglim.objective import Objective, round_about, value_and_penalty
from gradecontrol.diglimits.kernel import kernel
from gradecontrol.diglimits.lines.collisions import collides, passes_centre, shift_tonnes
from gradecontrol.diglimits.lines.mesh import (
    BEND,
    SLIDING,
    Mesh,
    ends,
    is_limit,
    length,
    place,
    point,
    remove,
    round_vertex,
    split,
)
from gradecontrol.values import Bools, Floats

_CHANCE_TO_ADD, _CHANCE_TO_REMOVE, _CHANCE_TO_CUT = 0.05, 0.1, 0.03
_SHARE_FOR_GROWTH = 0.55
_LONGEST_CHORD = 4  # longest edges
_ROOM_TO_SLIDE = 0.05
_MOST_PICKS = 10_000

Dice = NDArray[np.uint64]


class Rules(NamedTuple):
    shortest: float
    longest: float
    step: float
    """The farthest that a vertex moves at once."""
    gap: float
    """Limits do not close on each other to less than this."""
    outline_gap: float
    is_lone: bool
    """The only limit is one ring."""
    corners: tuple[complex, complex]
    """A vertex that would leave this box stops at its side."""
    stake_price: float
    """What a vertex must gain to be worth staking."""
    shortness_price: float
    """Per block that an edge of the starting limits falls short, until it is gone."""
    dug: Bools
    """Blocks whose centres no limit may pass; empty if there are none."""
    tonnes: Floats
    spare_tonnes: Floats
    """What each face can lose and keep the minimum tonnage. Kept up to date."""


@kernel
def anneal(
    mesh: Mesh,
    objective: Objective,
    rules: Rules,
    schedule: tuple[float, float, int, int, int, int, int],
    dice: Dice,
    trace: Floats,
    face_penalties: Floats,
) -> int:
    """Run the schedule, fill `trace`, and return how many of its rows are in use."""
    temperature, reduction, most_tried, most_accepted, most_stalls, perturbations, every = schedule
    for edge in range(mesh.counts[2]):
        _split_if_long(mesh, rules, 2 * edge)
    growing = _SHARE_FOR_GROWTH * min(perturbations, most_stalls * most_tried)
    tried = accepted = stalls = rows = 0
    for done in range(perturbations + 1):
        vertex = _pick(mesh, dice)
        is_last = done == perturbations or stalls >= most_stalls or vertex < 0
        if is_last or done % every == 0:
            value, penalty = value_and_penalty(mesh, objective, face_penalties)
            trace[rows, 0], trace[rows, 1] = done, value
            trace[rows, 2], trace[rows, 3] = penalty, temperature
            rows += 1
        if is_last:
            break
        allowance = -temperature * math.log(1 - _roll(dice))
        eased = _eased(objective, done / growing if rules.is_lone else 1.0)
        accepted += _perturb(mesh, eased, rules, vertex, allowance, dice)
        tried += 1
        if tried >= most_tried or accepted >= most_accepted:
            stalls += accepted < most_accepted
            temperature *= reduction
            tried = accepted = 0
    return rows


@kernel
def _eased(objective: Objective, progress: float) -> Objective:
    """The penalties come in gradually: at full price, a seed is too stiff to grow."""
    share = min(0.02 + progress**4, 1.0)
    return Objective(
        objective.values,
        objective.layers,
        share * objective.turn_price,
        objective.easy_turn,
        share * objective.crossing_price,
        objective.direction,
    )


@kernel
def _perturb(
    mesh: Mesh, objective: Objective, rules: Rules, vertex: int, allowance: float, dice: Dice
) -> bool:
    kind, choice = mesh.kinds[vertex], _roll(dice)
    if rules.is_lone and choice < _CHANCE_TO_CUT:
        first = mesh.leaving[vertex]
        chords = rules.shortest, rules.shortest + _LONGEST_CHORD * rules.longest * _roll(dice) ** 2
        is_cut = try_cut(mesh, objective, first, chords, allowance)
        _split_if_long(mesh, rules, first)
        return is_cut
    if kind == BEND and choice < _CHANCE_TO_REMOVE:
        return _try_removal(mesh, objective, rules, vertex, allowance)
    angle, reach = 2 * math.pi * _roll(dice), rules.step * _roll(dice)
    step = complex(reach * math.cos(angle), reach * math.sin(angle))
    if choice > 1 - _CHANCE_TO_ADD:
        half = mesh.leaving[vertex]
        for _ in range(int(6 * _roll(dice))):
            half = round_vertex(mesh, half)
        return _try_addition(mesh, objective, rules, half, step, allowance)
    at = point(mesh, vertex)
    to = _boxed(rules, at + step)
    if kind == SLIDING:
        ahead = ends(mesh, mesh.leaving[vertex])[1]
        behind = ends(mesh, mesh.preceding[mesh.leaving[vertex]])[0]
        if (
            step.real >= abs(ahead - at) - _ROOM_TO_SLIDE
            or -step.real >= abs(at - behind) - _ROOM_TO_SLIDE
        ):
            return False
        to = at + (ahead - behind) * (step.real / abs(ahead - behind))
    return _try_move(mesh, objective, rules, vertex, to, allowance)


@kernel
def _try_move(
    mesh: Mesh, objective: Objective, rules: Rules, vertex: int, to: complex, allowance: float
) -> bool:
    shortfall = _shortfall(mesh, rules, vertex, point(mesh, vertex))
    lengthening = shortfall - _shortfall(mesh, rules, vertex, to)
    if lengthening < 0 or mesh.counts[0] < 8:
        return False
    if not _move_if_allowed(
        mesh,
        objective,
        rules,
        vertex,
        to,
        allowance + rules.shortness_price * lengthening,
        rules.gap,
    ):
        return False
    half = first = mesh.leaving[vertex]
    while True:
        _split_if_long(mesh, rules, half)
        half = round_vertex(mesh, half)
        if half == first:
            return True


@kernel
def _try_addition(
    mesh: Mesh, objective: Objective, rules: Rules, half: int, step: complex, allowance: float
) -> bool:
    if not is_limit(mesh, half) or length(mesh, half) < 2 * rules.shortest or not mesh.counts[0]:
        return False
    bend = split(mesh, half)
    to = _boxed(rules, point(mesh, bend) + step)
    if _try_move(mesh, objective, rules, bend, to, allowance - rules.stake_price):
        return True
    remove(mesh, bend)
    return False


@kernel
def _try_removal(
    mesh: Mesh, objective: Objective, rules: Rules, bend: int, allowance: float
) -> bool:
    """Move the bend halfway between its neighbours, where it can go without changing anything."""
    onward = mesh.leaving[bend]
    start, end = ends(mesh, mesh.preceding[onward])[0], ends(mesh, onward)[1]
    span = abs(end - start)
    lengthening = _shortfall(mesh, rules, bend, point(mesh, bend)) - max(rules.shortest - span, 0.0)
    if lengthening < 0 or span == 0:
        return False
    allowance += rules.shortness_price * lengthening + rules.stake_price * (span <= rules.longest)
    gap = min(rules.gap, 0.499 * span)
    if not _move_if_allowed(mesh, objective, rules, bend, (start + end) / 2, allowance, gap):
        return False
    if span <= rules.longest:
        remove(mesh, bend)
    return True


@kernel
def _move_if_allowed(
    mesh: Mesh,
    objective: Objective,
    rules: Rules,
    vertex: int,
    to: complex,
    allowance: float,
    gap: float,
) -> bool:
    at = point(mesh, vertex)
    loss = round_about(mesh, objective, vertex)
    place(mesh, vertex, to)
    loss -= round_about(mesh, objective, vertex)
    place(mesh, vertex, at)
    if not loss < allowance or collides(mesh, vertex, to, gap, min(gap, rules.outline_gap)):
        return False
    if passes_centre(mesh, vertex, to, rules.dug):
        return False
    if shift_tonnes(mesh, rules.tonnes, rules.spare_tonnes, vertex, to):
        return True
    shift_tonnes(mesh, rules.tonnes, rules.spare_tonnes, vertex, at)
    return False


@kernel
def _shortfall(mesh: Mesh, rules: Rules, vertex: int, at: complex) -> float:
    """By how much the vertex's limits would be too short, in all, were it at `at`."""
    total = 0.0
    half = first = mesh.leaving[vertex]
    while True:
        if is_limit(mesh, half):
            step = ends(mesh, half)[1] - at
            total += max(rules.shortest - math.sqrt(step.real**2 + step.imag**2), 0.0)
        half = round_vertex(mesh, half)
        if half == first:
            return total


@kernel
def _split_if_long(mesh: Mesh, rules: Rules, half: int) -> None:
    """Halve the limit, and its halves, until none is too long."""
    if mesh.origins[half] < 0 or not is_limit(mesh, half) or _is_fixed(mesh, half):
        return
    far = mesh.origins[half ^ 1]
    while True:
        if length(mesh, half) > rules.longest and split(mesh, half) >= 0:
            continue
        if mesh.origins[half ^ 1] == far:
            return
        half = mesh.following[half]


@kernel
def _is_fixed(mesh: Mesh, half: int) -> bool:
    return mesh.fixed_faces[mesh.faces[half]] or mesh.fixed_faces[mesh.faces[half ^ 1]]


@kernel
def _boxed(rules: Rules, at: complex) -> complex:
    low, high = rules.corners
    return complex(min(max(at.real, low.real), high.real), min(max(at.imag, low.imag), high.imag))


@kernel
def _pick(mesh: Mesh, dice: Dice) -> int:
    """A vertex that can move, or -1 if there seems to be none."""
    for _ in range(_MOST_PICKS):
        vertex = int(_roll(dice) * mesh.counts[1])
        if mesh.kinds[vertex] >= SLIDING:
            return vertex
    return -1


@kernel
def _roll(dice: Dice) -> float:
    """Uniform in [0, 1), by SplitMix64: numpy's generators cannot be passed to these kernels."""
    dice[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (dice[0] ^ (dice[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
