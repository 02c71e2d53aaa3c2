"""Dig limits: polygons that a shovel can dig, drawn on a value per block and destination."""

from gradecontrol.diglimits.limits import DigLimits, Region, draw_limits
from gradecontrol.diglimits.settings import LimitSettings

__all__ = ["DigLimits", "LimitSettings", "Region", "draw_limits"]
