"""A blast's rock: its bench and blocks, how it moves, what is dug, and how blocks mix."""

from gradecontrol.rock.blast import Blast, Blocks
from gradecontrol.rock.blocks import BlastBlocks, Mix
from gradecontrol.rock.dug import Dig, bucket_shares, digs_of, tonnes_taken
from gradecontrol.rock.mixing import mix, shares_of
from gradecontrol.rock.movement import Movement, MovementVector, Muckpile, move_blast, movement_of
from gradecontrol.rock.shapes import DigPolygon, Shape, is_sliver, polygons_of, rings_of

__all__ = [
    "Blast",
    "BlastBlocks",
    "Blocks",
    "Dig",
    "DigPolygon",
    "Mix",
    "Movement",
    "MovementVector",
    "Muckpile",
    "Shape",
    "bucket_shares",
    "digs_of",
    "is_sliver",
    "mix",
    "move_blast",
    "movement_of",
    "polygons_of",
    "rings_of",
    "shares_of",
    "tonnes_taken",
]
