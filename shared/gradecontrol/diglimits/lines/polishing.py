"""Move and remove the stakes of straightened limits, for the most value at the full width.

A pattern search on one stake at a time. Its objective is the exact value of the polygons, less the
price of their contacts and stakes, and less a heavy fine on ground under the mining width, which
pushes apart lines that straightening left too close. Lengths are in blocks.
"""

import math
from typing import NamedTuple

from gradecontrol.diglimits.kernel import kernel
from gradecontrol.diglimits.lines.collisions import hits, passes_centre, shift_tonnes
from gradecontrol.diglimits.lines.depth import CONTACT, OPEN, shortfall
from gradecontrol.diglimits.lines.integrals import along_edge
from gradecontrol.diglimits.lines.mesh import (
    BEND,
    SLIDING,
    Mesh,
    ends,
    length,
    place,
    point,
    remove,
    round_vertex,
    split,
)
from gradecontrol.values import Bools, Floats, Ints

_SWEEPS = 4
_STEPS = (0.8, 0.4, 0.15, 0.05)
_MOST_MOVES = 3  # of one length
_FARTHEST = _MOST_MOVES * sum(_STEPS)
_GAP = 0.4
_LEAST_GAIN = 0.02  # of a stake's price
_HOPELESS = 6.0  # stakes' prices
_DEEPEST_NECK = 0.45  # share of the width: a neck that lacks more is parted, and not widened

Box = tuple[float, float, float, float]


class Terms(NamedTuple):
    """What the search is to maximise, and within what bounds. Amounts are money."""

    values: Floats
    """Running totals by destination."""
    labels: Ints
    """The layer of `values` for each face, and last for OUTSIDE."""
    contact_prices: Floats
    """For a block of line, by the two destinations."""
    stake_price: float
    narrow_fine: float
    """For a block of area missing from the width."""
    neck_fine: float
    """For a neck, in proportion to the share of the width that it lacks."""
    widths: complex
    kinds: Ints
    """Of each edge."""
    guarded: Bools
    """Blocks whose centres no line may pass."""
    tonnes: Floats
    """Running totals."""
    spare_tonnes: Floats
    """What each face can lose. Kept up to date."""
    near: Ints
    """The number of edges near the vertex in hand, and then the edges."""
    is_restless: Bools
    """The vertices near which something has moved since they were last tried."""


@kernel
def polish(mesh: Mesh, terms: Terms) -> None:
    """Improve the mesh in place."""
    for _ in range(_SWEEPS):
        for vertex in range(mesh.counts[1]):
            if mesh.kinds[vertex] < SLIDING or not terms.is_restless[vertex]:
                continue
            terms.is_restless[vertex] = False
            _gather(mesh, terms, vertex)
            onward = mesh.leaving[vertex]
            before, after = mesh.origins[mesh.preceding[onward]], mesh.origins[onward ^ 1]
            is_removed = mesh.kinds[vertex] == BEND and _try_removal(mesh, terms, vertex)
            if is_removed or _settle(mesh, terms, vertex) > 0:
                terms.is_restless[before] = terms.is_restless[after] = True
                terms.is_restless[vertex] = True


@kernel
def _try_removal(mesh: Mesh, terms: Terms, bend: int) -> bool:
    """Take the bend out, let its neighbours settle, and put all back unless that gains."""
    onward = mesh.leaving[bend]
    half = mesh.preceding[onward]
    before, after = mesh.origins[half], mesh.origins[onward ^ 1]
    at, start, end = point(mesh, bend), point(mesh, before), point(mesh, after)
    middle = (start + end) / 2
    if abs(end - start) < 2.5 * _GAP:
        return False
    gain = terms.stake_price - _worth(mesh, terms, bend)
    place(mesh, bend, middle)
    gain += _worth(mesh, terms, bend)
    place(mesh, bend, at)
    if gain < -_HOPELESS * terms.stake_price or not _is_clear(mesh, terms, bend, middle):
        return False
    gain += _fines(mesh, terms, bend)
    if _shift(mesh, terms, bend, middle):
        gain -= _fines(mesh, terms, bend)
        remove(mesh, bend)
        if gain <= 0:
            gain += _settle(mesh, terms, before) + _settle(mesh, terms, after)
        if gain > 0:
            return True
        _shift(mesh, terms, before, start)
        _shift(mesh, terms, after, end)
        split(mesh, half)  # which takes the same vertex and edge again
    _shift(mesh, terms, bend, at)
    return False


@kernel
def _settle(mesh: Mesh, terms: Terms, vertex: int) -> float:
    """Move the vertex while that pays, and return the gain."""
    if mesh.kinds[vertex] < SLIDING:
        return 0.0
    worth, fines = _worth(mesh, terms, vertex), _fines(mesh, terms, vertex)
    first = worth - fines
    for step in _STEPS:
        for _ in range(_MOST_MOVES):
            at, has_moved = point(mesh, vertex), False
            for way in range(2 if mesh.kinds[vertex] == SLIDING else 8):
                to = at + _move(mesh, vertex, way, step)
                least = worth - fines + _LEAST_GAIN * terms.stake_price
                place(mesh, vertex, to)
                new_worth = _worth(mesh, terms, vertex)
                new_fines = _fines(mesh, terms, vertex) if new_worth > least else 0.0
                place(mesh, vertex, at)
                if new_worth - new_fines > least and _is_clear(mesh, terms, vertex, to):
                    if _shift(mesh, terms, vertex, to):
                        worth, fines, has_moved = new_worth, new_fines, True
                        break
                    _shift(mesh, terms, vertex, at)
            if not has_moved:
                break
    return worth - fines - first


@kernel
def _move(mesh: Mesh, vertex: int, way: int, step: float) -> complex:
    """One of eight moves, set by the vertex's own edge; on the outline, one of two along it."""
    half = mesh.leaving[vertex]
    if mesh.kinds[vertex] == SLIDING:
        half = mesh.preceding[half] ^ 1 if way else half
        step, way = min(step, max(length(mesh, half) - _GAP / 4, 0.0)), 0
    start, end = ends(mesh, half)
    angle = way * math.pi * 3 / 4
    return (end - start) * (step / length(mesh, half)) * complex(math.cos(angle), math.sin(angle))


@kernel
def _worth(mesh: Mesh, terms: Terms, vertex: int) -> float:
    """The value less the price of contact, as far as they depend on the vertex."""
    total = 0.0
    half = first = mesh.leaving[vertex]
    while True:
        a, b = ends(mesh, half)
        left, right = terms.labels[mesh.faces[half]], terms.labels[mesh.faces[half ^ 1]]
        total += along_edge(terms.values[left], a.real, a.imag, b.real, b.imag)
        total -= along_edge(terms.values[right], a.real, a.imag, b.real, b.imag)
        if terms.kinds[half >> 1] == CONTACT:
            total -= terms.contact_prices[left, right] * length(mesh, half)
        half = round_vertex(mesh, half)
        if half == first:
            return total


@kernel
def _fines(mesh: Mesh, terms: Terms, vertex: int) -> float:
    """For the narrow ground beside the vertex's contacts, and the necks at their ends."""
    area, necks, reach = 0.0, 0.0, max(terms.widths.real, terms.widths.imag)
    half = first = mesh.leaving[vertex]
    while True:
        line = a, b = ends(mesh, half)
        for i in range(1, terms.near[0] + 1 if terms.kinds[half >> 1] == CONTACT else 0):
            edge = terms.near[i]
            if edge == half >> 1 or terms.kinds[edge] == OPEN or mesh.origins[2 * edge] < 0:
                continue
            rival = c, d = ends(mesh, 2 * edge)
            if (
                (min(c.real, d.real) > max(a.real, b.real) + reach)
                | (max(c.real, d.real) < min(a.real, b.real) - reach)
                | (min(c.imag, d.imag) > max(a.imag, b.imag) + reach)
                | (max(c.imag, d.imag) < min(a.imag, b.imag) - reach)
            ):
                continue
            is_wall = terms.kinds[edge] != CONTACT
            area += shortfall(line, rival, is_wall, terms.widths)[1]
            if vertex != mesh.origins[2 * edge] and vertex != mesh.origins[2 * edge + 1]:
                area += shortfall(rival, line, is_wall, terms.widths)[1]
            for other in (2 * edge, 2 * edge + 1):
                if not is_wall and mesh.leaving[mesh.origins[other]] == other:
                    necks += _neck(mesh, half, other, terms.widths) / 2
                    necks += _neck(mesh, half ^ 1, other, terms.widths)
        half = round_vertex(mesh, half)
        if half == first:
            return terms.narrow_fine * area + terms.neck_fine * necks


@kernel
def _neck(mesh: Mesh, one: int, other: int, widths: complex) -> float:
    """The share of the width that is lacking between the origins, if they are bends that face."""
    a, b = point(mesh, mesh.origins[one]), point(mesh, mesh.origins[other])
    square = ((b - a).real / widths.real) ** 2 + ((b - a).imag / widths.imag) ** 2
    if not 0 < square < 1:
        return 0.0
    for half, at, across in ((one, a, b - a), (other, b, a - b)):
        if mesh.kinds[mesh.origins[half]] != BEND:
            return 0.0
        for away in (half, round_vertex(mesh, half)):
            if ((ends(mesh, away)[1] - at) * across.conjugate()).real > 1e-9:
                return 0.0
    return min(1 - math.sqrt(square), _DEEPEST_NECK)


@kernel
def _is_clear(mesh: Mesh, terms: Terms, vertex: int, to: complex) -> bool:
    for i in range(1, terms.near[0] + 1):
        if hits(mesh, vertex, to, terms.near[i], _GAP, _GAP):
            return False
    return not passes_centre(mesh, vertex, to, terms.guarded)


@kernel
def _shift(mesh: Mesh, terms: Terms, vertex: int, to: complex) -> bool:
    """Move the vertex, and say whether every face round it keeps the tonnes that it must."""
    return shift_tonnes(mesh, terms.tonnes, terms.spare_tonnes, vertex, to)


@kernel
def _gather(mesh: Mesh, terms: Terms, vertex: int) -> None:
    """Fill `near` with every edge that the vertex or its neighbours can affect."""
    at = point(mesh, vertex)
    box = at.real, at.imag, at.real, at.imag
    half = first = mesh.leaving[vertex]
    while True:
        if terms.kinds[half >> 1] == CONTACT:
            box = _with_contacts(mesh, terms, half ^ 1, box)
        half = round_vertex(mesh, half)
        if half == first:
            break
    west, south, east, north = box
    reach = max(terms.widths.real, terms.widths.imag) + _FARTHEST
    terms.near[0] = 0
    for edge in range(mesh.counts[2]):
        if mesh.origins[2 * edge] >= 0:
            a, b = ends(mesh, 2 * edge)
            if (
                (max(a.real, b.real) >= west - reach)
                & (min(a.real, b.real) <= east + reach)
                & (max(a.imag, b.imag) >= south - reach)
                & (min(a.imag, b.imag) <= north + reach)
            ):
                terms.near[0] += 1
                terms.near[terms.near[0]] = edge


@kernel
def _with_contacts(mesh: Mesh, terms: Terms, first: int, box: Box) -> Box:
    """`box`, grown to hold the contacts at the origin of half-edge `first`."""
    west, south, east, north = box
    half = first
    while True:
        if terms.kinds[half >> 1] == CONTACT:
            a, b = ends(mesh, half)
            west, east = min(west, a.real, b.real), max(east, a.real, b.real)
            south, north = min(south, a.imag, b.imag), max(north, a.imag, b.imag)
        half = round_vertex(mesh, half)
        if half == first:
            return west, south, east, north
