"""Dig limits: polygons that a shovel can dig, drawn on a value per block and destination."""

from gradecontrol.diglimits.limits import DigLimits, Region, draw_limits
from gradecontrol.diglimits.movement import Movement, Muckpile, move_blast
from gradecontrol.diglimits.search import select_blocks
from gradecontrol.diglimits.settings import LimitSettings
from gradecontrol.diglimits.width import width_held

__all__ = [
    "DigLimits",
    "LimitSettings",
    "Movement",
    "Muckpile",
    "Region",
    "draw_limits",
    "move_blast",
    "select_blocks",
    "width_held",
]
