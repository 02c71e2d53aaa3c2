"""A simulated pit, as rough as a real one, to judge the services by where the true rock ends up.

It shares no code with estimating, dig limits, movement or locating. See docs/replay.md.
"""

from gradecontrol.rough_mine.loads import Load
from gradecontrol.rough_mine.mine import RoughMine
from gradecontrol.rough_mine.scoring import Score, fault_sizes, score
from gradecontrol.rough_mine.settings import ROUGH, TIDY, Faults, MinePlan, Roughness

__all__ = [
    "ROUGH",
    "TIDY",
    "Faults",
    "Load",
    "MinePlan",
    "RoughMine",
    "Roughness",
    "Score",
    "fault_sizes",
    "score",
]
