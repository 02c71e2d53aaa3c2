"""The best straight lines along one staircase: a shortest path over its shortcuts."""

import math
from typing import NamedTuple

from gradecontrol.diglimits.kernel import kernel
from gradecontrol.diglimits.lines.integrals import along_edge
from gradecontrol.values import Bools, Floats, Ints

# A stake costs 1 (more within a block of the last), as does giving up `price` of value, or
# shifting two blocks of ground.
_COST_OF_SHIFT = 0.25
# Steps that keep rising along one straight line are the blocks' picture of a slanting contact, so
# most of the value that the line seems to lose on them is not real.
_SLANT_CORNERS, _SLANT_TOLERANCE, _SLANT_DISCOUNT = 5, 0.95, 0.15
_CENTRE_CLEARANCE = 0.05
_ROUNDING = 1e-9


class Side(NamedTuple):
    """The dig block on one side of a staircase. Lengths are in blocks."""

    totals: Floats
    """Running totals of its destination's value."""
    tolerance: float
    """How far a line may cut into it."""
    guarded: Bools
    """The blocks whose centres it must keep."""


@kernel
def best_stakes(
    points: Floats,
    stakeable: Bools,
    pinned: Bools,
    left: Side,
    right: Side,
    price: float,
    costs: Floats,
    previous: Ints,
) -> None:
    """Fill `previous` with the stake before each point on the cheapest path from the first.

    From each stake, the bearings that still suit every point passed form a wedge that only
    narrows, so the look ahead ends as soon as it closes.
    """
    # A line that may cut only one side is bound to shift ground, and is not charged for it.
    is_one_sided = min(left.tolerance, right.tolerance) == 0
    costs[:] = math.inf
    costs[0] = 0.0
    for start in range(len(points) - 1):
        if costs[start] == math.inf:
            continue
        x0, y0 = points[start, 0], points[start, 1]
        ahead = points[start + 1, 0] - x0, points[start + 1, 1] - y0
        lowest, highest = -math.pi, math.pi
        slant_lowest, slant_highest, corners, is_level = -math.pi, math.pi, 0, ahead[1] == 0
        farthest, value, area, walked = 0.0, 0.0, 0.0, 0.0
        for end in range(start + 1, len(points)):
            xa, ya, x, y = points[end - 1, 0], points[end - 1, 1], points[end, 0], points[end, 1]
            value += _gain(left, right, xa, ya, x, y)
            area += ((xa - x0) * (y - y0) - (x - x0) * (ya - y0)) / 2

            step = math.hypot(x - xa, y - ya)
            walked, corners, is_level = walked + step, corners + (is_level != (y == ya)), y == ya
            across_x, across_y = (ya - y) / step / 2, (x - xa) / step / 2
            for sign, side in ((1.0, left), (-1.0, right)):
                column = math.floor((xa + x) / 2 + sign * across_x)
                row = math.floor((ya + y) / 2 + sign * across_y)
                rows, columns = side.guarded.shape
                if 0 <= row < rows and 0 <= column < columns and side.guarded[row, column]:
                    bearing, distance = _sight(ahead, column + 0.5 - x0, row + 0.5 - y0)
                    clear = math.asin(_CENTRE_CLEARANCE / distance)
                    if sign > 0:
                        highest = min(highest, bearing - clear)
                    else:
                        lowest = max(lowest, bearing + clear)

            bearing, distance = _sight(ahead, x - x0, y - y0)
            is_next = end == start + 1
            if not is_next and (lowest > highest + _ROUNDING or distance < farthest - 1):
                break
            suits = lowest - _ROUNDING <= bearing <= highest + _ROUNDING and distance > farthest
            if (stakeable[end] or pinned[end]) and (suits or is_next):
                lost = max(value - _gain(left, right, x0, y0, x, y), 0.0)
                is_rising = walked < abs(x - x0) + abs(y - y0) + _ROUNDING
                is_straight = slant_lowest <= bearing <= slant_highest
                is_slant = is_rising and is_straight and corners >= _SLANT_CORNERS
                lost *= _SLANT_DISCOUNT if is_slant else 1.0
                cost = costs[start] + max(1.0, 1 / distance)
                if not is_one_sided:
                    cost += lost / price + _COST_OF_SHIFT * area * area
                if cost < costs[end] - _ROUNDING:
                    costs[end], previous[end] = cost, start
            if pinned[end] or distance == 0:
                break
            farthest = max(farthest, distance)
            if distance > _SLANT_TOLERANCE:
                spread = math.asin(_SLANT_TOLERANCE / distance)
                slant_lowest = max(slant_lowest, bearing - spread)
                slant_highest = min(slant_highest, bearing + spread)
            if distance > left.tolerance:
                highest = min(highest, bearing + math.asin(left.tolerance / distance))
            if distance > right.tolerance:
                lowest = max(lowest, bearing - math.asin(right.tolerance / distance))


@kernel
def _gain(left: Side, right: Side, x0: float, y0: float, x1: float, y1: float) -> float:
    return along_edge(left.totals, x0, y0, x1, y1) - along_edge(right.totals, x0, y0, x1, y1)


@kernel
def _sight(ahead: tuple[float, float], dx: float, dy: float) -> tuple[float, float]:
    """The bearing to the left of `ahead`, in radians, and the distance."""
    bearing = math.atan2(ahead[0] * dy - ahead[1] * dx, ahead[0] * dx + ahead[1] * dy)
    return bearing, math.hypot(dx, dy)
