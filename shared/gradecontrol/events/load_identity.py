"""Telling a load that is sent again from another load under the same id."""

from datetime import datetime, timedelta
from typing import Self

from pydantic import Field

from gradecontrol.events.base import derive_id
from gradecontrol.events.haulage import TruckLoaded
from gradecontrol.events.loads import TruckRouted
from gradecontrol.values import Value

_RESENT_WITHIN = timedelta(hours=6)
"""A sender may date each attempt anew. Cycle numbers start again a shift later at the soonest."""
_ELEVATION_ROUNDING = 1.0


class LoadIdentity(Value):
    """What sets a load apart. A detail that is None is not known, and conflicts with nothing."""

    tonnes: float
    positions: str
    """A digest."""
    truck_id: str | None = None
    occurred_at: datetime | None = None
    pit: str | None = None
    elevation: float | None = None
    stockpile: str | None = None
    blast_ids: list[str] = Field(default_factory=list)
    dig_block_id: str | None = None
    """Of a load that has no position."""

    @classmethod
    def of(cls, load: TruckLoaded | TruckRouted) -> Self:
        buckets = load.positions
        parts = load.parts if isinstance(load, TruckRouted) else []
        elevations = load.elevation, *(bucket.elevation for bucket in buckets)
        return cls(
            tonnes=load.tonnes,
            positions=derive_id(*(f"{b.easting:.2f} {b.northing:.2f}" for b in buckets)),
            truck_id=load.truck_id or "",
            occurred_at=load.occurred_at,
            pit=load.pit,
            elevation=next((given for given in elevations if given is not None), None),
            stockpile=load.stockpile,
            blast_ids=[p.blast_id for p in parts] or ([load.blast_id] if load.blast_id else []),
            dig_block_id=None
            if buckets or not load.dig_block_id
            else load.dig_block_id.lstrip("0"),
        )

    def refusal_of(self, load_id: str, new: "LoadIdentity") -> str | None:
        """Why `new` cannot be the load that was decided, or None if it is a repeat."""
        if cause := self._conflict(new):
            return (
                f"load {load_id!r} came before with {cause}, and its decision stands: "
                "a new load needs a new load_id"
            )
        return None

    def _conflict(self, new: "LoadIdentity") -> str | None:
        exact = {
            "another truck": (self.truck_id, new.truck_id),
            f"another payload ({self.tonnes:g} t)": (self.tonnes, new.tonnes),
            "other positions": (self.positions, new.positions),
            f"another pit ({self.pit})": (self.pit, new.pit),
            f"another stockpile ({self.stockpile})": (self.stockpile, new.stockpile),
            "another dig block": (self.dig_block_id, new.dig_block_id),
        }
        for cause, (was, now) in exact.items():
            if was is not None and now is not None and was != now:
                return cause
        if self.blast_ids and (new.stockpile or not {*new.blast_ids} <= {*self.blast_ids}):
            return f"another source (blast {self.blast_ids[0]})"
        if self.stockpile and not new.stockpile:
            return f"another source ({self.stockpile})"
        if (
            self.elevation is not None
            and new.elevation is not None
            and abs(self.elevation - new.elevation) > _ELEVATION_ROUNDING
        ):
            return f"another elevation ({self.elevation:g})"
        if (at := self.occurred_at) and abs(at - (new.occurred_at or at)) > _RESENT_WITHIN:
            return f"another time ({at.isoformat()})"
        return None
