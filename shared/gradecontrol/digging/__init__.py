"""Published limits on a blast's rock: what they hold, and what changing them is worth."""

from gradecontrol.digging.dig_map import DigMap
from gradecontrol.digging.editing import EditOutcome, preview_edit
from gradecontrol.digging.frozen import frozen_blocks
from gradecontrol.digging.measuring import Measured

__all__ = ["DigMap", "EditOutcome", "Measured", "frozen_blocks", "preview_edit"]
