"""Published limits on a blast's rock: what they hold, and what changing them is worth."""

from gradecontrol.digging.dig_map import Layout
from gradecontrol.digging.editing import EditOutcome, preview_edit
from gradecontrol.digging.frozen import dug_blocks
from gradecontrol.digging.measuring import Measured

__all__ = ["EditOutcome", "Layout", "Measured", "dug_blocks", "preview_edit"]
