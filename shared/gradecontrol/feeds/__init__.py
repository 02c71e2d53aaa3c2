"""Simulated mining, as a stream of input events for any transport."""

from gradecontrol.feeds.line import EmbeddedLine, Line
from gradecontrol.feeds.pit import Pit, PlannedBlast

__all__ = ["EmbeddedLine", "Line", "Pit", "PlannedBlast"]
