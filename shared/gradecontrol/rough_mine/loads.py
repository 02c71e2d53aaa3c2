"""What a truck really holds, and what the fleet system says of it."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from gradecontrol.events import TruckRouted
from gradecontrol.rough_mine.chance import is_picked, stream
from gradecontrol.rough_mine.layout import BlastLayout
from gradecontrol.rough_mine.muck import Muck, flitch_at, parcel_tonnes
from gradecontrol.rough_mine.settings import MinePlan
from gradecontrol.values import Floats

_BUCKETS = 5
_ELEVATION_ERROR = 1.5
"""Over the error in plan."""


@dataclass(eq=False)
class Load:
    """The truth about one truck. Tonnes are dry, and grades are in the deposit's unit."""

    load_id: str
    truck_id: str
    loaded_at: datetime
    tonnes: float
    grade: float
    sources: dict[str, float]
    """The share that came from each blast, by id."""
    marked_as: str | None
    """The destination of the dig block that the operator took it from."""
    grade_before_blast: float
    """Of the rock that lay, before the blast, where this load was dug."""
    yardstick_profits: Floats
    """What it would have earned under each of `muck.YARDSTICKS`, in grade x tonnes."""
    decision: TruckRouted | None = None
    dumped_on: str | None = None
    """Where it really went, once it has a decision."""

    @property
    def metal(self) -> float:
        """In grade x tonnes."""
        return self.tonnes * self.grade


class FleetSystem:
    """Weighs and locates the loads of one blast, with a real system's errors."""

    def __init__(self, plan: MinePlan, blast: BlastLayout) -> None:
        self._plan, self._blast = plan, blast
        self._random = stream(plan.seed, "gps", blast.number)
        self._on_top = is_picked(plan.seed, "on top", blast.number, plan.roughness.on_top)

    def report(self, muck: Muck) -> dict[str, Any]:
        """The fields of `events.TruckLoaded` that tell how much was dug, and where."""
        plan, blast = self._plan, self._blast
        wet_tonnes = parcel_tonnes(plan) / (1 - plan.faults.moisture)
        count = min(_BUCKETS, len(muck))
        ends = np.arange(count + 1) * len(muck) // count
        places = muck.place[(ends[:-1] + ends[1:]) // 2]
        errors = self._random.normal(size=(count + 1, 3)) * (1, 1, _ELEVATION_ERROR)
        errors *= plan.roughness.gps_error

        flitch_height = blast.height / plan.flitches
        flitch = int(flitch_at(blast, plan.flitches, places[count // 2, 2:])[0])
        floor = blast.floor + blast.height - flitch * flitch_height
        top = max(floor + flitch_height, muck.place[:, 2].max())
        places[:, 2] = np.add.reduceat(muck.place[:, 2], ends[:-1]) / np.diff(ends)
        names = ("easting", "northing", "elevation")[: 3 if plan.flitches > 1 else 2]
        buckets = [
            dict(zip(names, place, strict=False), tonnes=round(size * wet_tonnes, 2))
            for place, size in zip(
                (places + errors[1:]).round(2).tolist(), np.diff(ends).tolist(), strict=True
            )
        ]
        return {
            "tonnes": round(len(muck) * wet_tonnes, 2),
            "buckets": buckets,
            "elevation": round(float((top if self._on_top else floor) + errors[0, 2]), 2),
            "blast_id": None if plan.roughness.no_blast_ids else blast.blast_id,
        }
