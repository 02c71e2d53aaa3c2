"""Which rock each bucket of a load was dug from. Nothing here reads or writes the store."""

from gradecontrol_optimizer.locating.choosing import (
    Location,
    flitches_at,
    is_thrown_to,
    locate,
    locate_in,
)
from gradecontrol_optimizer.locating.facts import (
    ABOVE_TOP,
    BELOW_FLOOR,
    IDLE_AFTER,
    Candidate,
    Dug,
    Loading,
    RockSlice,
    Shovel,
)

__all__ = [
    "ABOVE_TOP",
    "BELOW_FLOOR",
    "IDLE_AFTER",
    "Candidate",
    "Dug",
    "Loading",
    "Location",
    "RockSlice",
    "Shovel",
    "flitches_at",
    "is_thrown_to",
    "locate",
    "locate_in",
]
