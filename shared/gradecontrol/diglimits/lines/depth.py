"""The mining width as a rule on lines, the same in every direction.

Behind each contact there must be a width of ground before the next one. The strip that is checked
stands square on the line, and lines nearly square to it do not count, so a corner may be as sharp
as 70 degrees. A *wall* is an edge of the blast beyond which nothing counts towards the width: a
contact may meet it at 30 degrees. Points are complex numbers, in blocks, and `widths` is the
mining width along x plus i times that along y.
"""

import math

import numpy as np
import shapely

from gradecontrol.diglimits.kernel import kernel
from gradecontrol.diglimits.lines.network import OUTSIDE, Network
from gradecontrol.values import Floats, Ints

OPEN, WALL, CONTACT = range(3)
"""Kinds of edge."""
_FACING_CONTACT, _FACING_WALL = math.cos(math.radians(70)), math.cos(math.radians(30))
_ROUNDING = 1e-6


def edge_kinds(network: Network, destinations: int, beyond: Ints | None) -> Ints:
    """`beyond` is the destination of each block outside the blast, or -1; None makes all walls."""
    labels = np.where(network.sides == OUTSIDE, destinations, network.labels[network.sides])
    is_diggable = labels < destinations
    kinds = np.where(is_diggable.all(axis=1), CONTACT, WALL * is_diggable.any(axis=1))
    if beyond is not None:
        start, end = (network.points @ np.array([1, 1j]))[network.edges.T]
        outside = (start + end) / 2 - 1j * (end - start) / np.abs(end - start)
        row = np.clip(outside.imag.astype(int), 0, beyond.shape[0] - 1)
        other = beyond[row, np.clip(outside.real.astype(int), 0, beyond.shape[1] - 1)]
        is_closed = (network.sides[:, 1] == OUTSIDE) & (other >= 0) & (other != labels[:, 0])
        kinds[(kinds == WALL) & ~is_closed] = OPEN
    return kinds


def shortfalls(network: Network, kinds: Ints, widths: complex) -> Floats:
    """For each edge, the greatest share of the width that is lacking between it and another."""
    counted = np.flatnonzero(kinds != OPEN)
    segments = network.points[network.edges]
    lines = np.asarray(shapely.linestrings(segments[counted]))
    reach = max(widths.real, widths.imag)
    boxes = np.asarray(shapely.box(*(shapely.bounds(lines) + reach * np.array([-1, -1, 1, 1])).T))
    pairs = np.ascontiguousarray(counted[shapely.STRtree(lines).query(boxes)])
    worst = np.zeros(len(segments))
    _worst_shortfalls(segments @ np.array([1, 1j]), kinds, pairs, widths, worst)
    return worst


@kernel
def _worst_shortfalls(
    ends: np.ndarray, kinds: Ints, pairs: Ints, widths: complex, worst: Floats
) -> None:
    for i in range(pairs.shape[1]):
        one, other = pairs[0, i], pairs[1, i]
        if one != other and CONTACT in (kinds[one], kinds[other]):
            line, rival = (ends[one, 0], ends[one, 1]), (ends[other, 0], ends[other, 1])
            share, _ = shortfall(line, rival, kinds[one] != kinds[other], widths)
            worst[one], worst[other] = max(worst[one], share), max(worst[other], share)


@kernel
def shortfall(
    line: tuple[complex, complex], rival: tuple[complex, complex], is_wall: bool, widths: complex
) -> tuple[float, float]:
    """What `rival` takes of the strip behind `line`: the most, as a share, and the area."""
    step = line[1] - line[0]
    square = step.real**2 + step.imag**2
    a, b = (rival[0] - line[0]) * step.conjugate(), (rival[1] - line[0]) * step.conjugate()
    if a.real > b.real:
        a, b = b, a
    low, high = max(a.real, 0.0), min(b.real, square)
    run, rise = b.real - a.real, b.imag - a.imag
    facing = _FACING_WALL if is_wall else _FACING_CONTACT
    if high - low < _ROUNDING or run * run < facing * facing * (run * run + rise * rise):
        return 0.0, 0.0
    # Up to the last line, lengths are multiplied by that of `line`.
    width = math.sqrt((widths.real * step.imag) ** 2 + (widths.imag * step.real) ** 2)
    first = width - abs(a.imag + rise * (low - a.real) / run)
    last = width - abs(a.imag + rise * (high - a.real) / run)
    most, least = max(first, last), min(first, last)
    if most < _ROUNDING:
        return 0.0, 0.0
    mean = (most + least) / 2 if least >= 0 else most * most / (most - least) / 2
    return most / width, mean * (high - low) / square
