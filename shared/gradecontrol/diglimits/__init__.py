"""Dig limits: polygons that a shovel can dig, drawn on a value per block and destination."""

from gradecontrol.diglimits.blocks.certificate import Certificate
from gradecontrol.diglimits.blocks.selection import certify, select_blocks
from gradecontrol.diglimits.diglim.annealing import Schedule, Trace
from gradecontrol.diglimits.diglim.seeded import DiglimSettings, SeededLimit, anneal_polygon
from gradecontrol.diglimits.limits import DigLimits, Region, draw_limits, gain_in_sight
from gradecontrol.diglimits.lines.width import narrow_ground, width_held
from gradecontrol.diglimits.settings import LimitSettings

__all__ = [
    "Certificate",
    "DigLimits",
    "DiglimSettings",
    "LimitSettings",
    "Region",
    "Schedule",
    "SeededLimit",
    "Trace",
    "anneal_polygon",
    "certify",
    "draw_limits",
    "gain_in_sight",
    "narrow_ground",
    "select_blocks",
    "width_held",
]
