"""Published limits on estimated ground: what they hold, and what changing them is worth."""

from gradecontrol.digging.dug import Dig, digs_of, dug_blocks
from gradecontrol.digging.editing import EditOutcome, preview_edit
from gradecontrol.digging.ground import Ground
from gradecontrol.digging.layout import Layout, Piece
from gradecontrol.digging.measuring import Measured

__all__ = [
    "Dig",
    "EditOutcome",
    "Ground",
    "Layout",
    "Measured",
    "Piece",
    "digs_of",
    "dug_blocks",
    "preview_edit",
]
