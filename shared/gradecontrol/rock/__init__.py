"""A blast's rock: its bench and blocks, how it moves, what is dug, and how blocks mix."""

from gradecontrol.rock.allowance import Allowance, allow_for, allow_for_unreported
from gradecontrol.rock.blast import Blast, Blocks
from gradecontrol.rock.blocks import BlastBlocks, Mix, muckpile_of
from gradecontrol.rock.dug import Dig, bucket_shares, digs_of, tonnes_taken
from gradecontrol.rock.mixing import mix, shares_of
from gradecontrol.rock.monitors import UsualMovement, doubtful_monitors, usual_movement
from gradecontrol.rock.movement import Movement, MovementVector, Muckpile, move_blast, movement_of
from gradecontrol.rock.shapes import DigPolygon, Shape, is_sliver, polygons_of, rings_of
from gradecontrol.rock.throw import MovementModel

__all__ = [
    "Allowance",
    "Blast",
    "BlastBlocks",
    "Blocks",
    "Dig",
    "DigPolygon",
    "Mix",
    "Movement",
    "MovementModel",
    "MovementVector",
    "Muckpile",
    "Shape",
    "UsualMovement",
    "allow_for",
    "allow_for_unreported",
    "bucket_shares",
    "digs_of",
    "doubtful_monitors",
    "is_sliver",
    "mix",
    "move_blast",
    "movement_of",
    "muckpile_of",
    "polygons_of",
    "rings_of",
    "shares_of",
    "tonnes_taken",
    "usual_movement",
]
