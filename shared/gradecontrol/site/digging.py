"""The `[digging]` section: when limits are released, and how trucks are routed."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from gradecontrol.economics import Economics
from gradecontrol.economics.fields import Name
from gradecontrol.errors import InputError
from gradecontrol.values import Value


class DiggingSettings(Value):
    hold_destination: Name = "hold"
    """Takes every load that cannot be decided. It may be a stockpile, but never a dump."""
    release: Literal["automatic", "on_approval"] = "automatic"
    """automatic, or on_approval: limits are drafts until a geologist approves them."""
    minimum_gain: NonNegativeFloat = 0.0
    """Released limits change only for more than this gain, in the unit of profit."""
    minimum_gain_share: float = Field(default=0.002, ge=0, le=1)
    """The gain must also exceed this share of what selection is worth in the undug ground: the
    difference between each block's best and worst destination."""
    settle_seconds: float = Field(default=5.0, ge=0, le=3600)
    """While assays keep arriving for an undug blast, its lines wait for a pause this long."""
    routing: Literal["dig_block", "load"] = "dig_block"
    """dig_block: a truck follows its dig block. load: it goes where its own buckets pay best."""
    max_held_share: float = Field(default=0.25, ge=0, lt=1)
    """A load is held if more than this share of it comes from ground that is not decided."""
    position_tolerance: NonNegativeFloat | None = None
    """A bucket this far outside its blast counts as on the edge. The default is one block,
    or more once loads have shown that unmeasured rock was thrown further."""
    capacities: dict[Name, PositiveFloat] = Field(default_factory=dict)
    """By stockpile, in tonnes. A load that would not fit is diverted."""
    diversions: dict[Name, list[Name]] = Field(default_factory=dict)
    """By destination: where its loads may go while it is closed, in order of preference. The
    default is the next best, but ore is held sooner than dumped, and waste sooner than milled."""
    rehandle_destinations: dict[Name, Name] = Field(default_factory=dict)
    """By stockpile: where its rehandled loads go. The default is the best that the rules allow."""

    def check_destinations(self, economics: Economics) -> None:
        """Raise InputError unless every destination that is named here exists."""
        if economics.kinds.get(self.hold_destination) == "dump":
            raise InputError("digging.hold_destination is a dump: undecided ore would be lost")
        known = {*economics.names, self.hold_destination}
        named = {
            "diversions": [n for key, to in self.diversions.items() for n in (key, *to)],
            "rehandle_destinations": list(self.rehandle_destinations.values()),
        }
        for setting, names in named.items():
            if unknown := [name for name in names if name not in known]:
                raise InputError(f"digging.{setting}: {unknown[0]!r} is not one of {sorted(known)}")
        for name in self.capacities:
            if economics.kinds.get(name) != "stockpile":
                raise InputError(f"digging.capacities: {name!r} is not a stockpile")
