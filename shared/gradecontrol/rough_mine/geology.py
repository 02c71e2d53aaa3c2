"""The mine's drill rigs, laboratory and blast crew, and the events that they send."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np

from gradecontrol import events
from gradecontrol.rough_mine.chance import is_picked
from gradecontrol.rough_mine.deposits import Deposit
from gradecontrol.rough_mine.drilling import RC_BENCHES, Drilling, drill_blastholes, drill_rc_holes
from gradecontrol.rough_mine.layout import BlastLayout, lay_out
from gradecontrol.rough_mine.outbox import Outbox
from gradecontrol.rough_mine.settings import MinePlan
from gradecontrol.rough_mine.throw import Throw
from gradecontrol.values import Bools

_LABORATORY_TIME = timedelta(hours=6)
_LAST_ASSAYS_AFTER = timedelta(hours=9)
"""From the start of digging."""
MONITOR_SEARCH = timedelta(hours=1)


class Geology:
    """Designs, assays and fires blasts."""

    def __init__(self, plan: MinePlan, deposit: Deposit, outbox: Outbox) -> None:
        self._plan, self._deposit, self._outbox = plan, deposit, outbox
        self.assayed_at: dict[int, datetime] = {}
        """By the number of each drilled blast: when the laboratory reports on it."""
        self._blastholes: dict[int, Drilling] = {}
        self._rc_holes: dict[int, Drilling] = {}
        self._finished_rc: set[int] = set()

    def drill(self, number: int, now: datetime) -> None:
        """Send a blast's design, and its assays some hours later, unless that has been done."""
        if number in self.assayed_at:
            return
        plan, blast = self._plan, lay_out(self._plan, number)
        self.assayed_at[number] = now + _LABORATORY_TIME
        holes: list[dict[str, Any]] = []
        if plan.drilling != "rc":
            drilling = self._blastholes[number] = drill_blastholes(plan, self._deposit, blast)
            holes = drilling.holes
            self._report(drilling, blast.blast_id, ~drilling.late, self.assayed_at[number])
        if plan.drilling != "blastholes" and (top := _top_bench(blast)) not in self._rc_holes:
            drilling = self._rc_holes[top] = drill_rc_holes(plan, self._deposit, top)
            self._outbox.post(events.HolesDrilled, f"rc/{top}", now, holes=drilling.holes)
            self._report(drilling, None, ~drilling.late, self.assayed_at[number])
        fields = events.rings_of(blast.outline) | {"holes": holes, "floor": blast.floor}
        if plan.flitches > 1:
            fields["flitches"] = plan.flitches
        name = blast.blast_id
        self._outbox.post(events.BlastDesigned, f"{name}/designed", now, blast_id=name, **fields)

    def drillings(self, blast: BlastLayout) -> list[Drilling]:
        """All that have been drilled in a blast's bench."""
        on_bench = [
            drilling
            for number, drilling in self._blastholes.items()
            if number // self._plan.blasts_per_bench == blast.bench
        ]
        return on_bench + ([rc] if (rc := self._rc_holes.get(_top_bench(blast))) else [])

    def report_firing(self, blast: BlastLayout, now: datetime) -> None:
        """At once, and again when the monitors have been found. Or never."""
        plan, name = self._plan, blast.blast_id
        if is_picked(plan.seed, "unfired", blast.number, plan.roughness.unfired):
            return
        fields: dict[str, Any] = {"blast_id": name}
        if plan.firing_azimuths:
            fields["firing_azimuth"] = blast.firing_azimuth
        self._outbox.post(events.BlastFired, f"{name}/fired", now, **fields)
        if monitors := Throw(plan, blast).monitors():
            fields |= {"revision": 1, "movement": monitors}
            self._outbox.post(events.BlastFired, f"{name}/moved", now + MONITOR_SEARCH, **fields)

    def report_last_assays(self, blast: BlastLayout, digging_from: datetime) -> datetime:
        """The late ones, and the corrections. Returns when they come."""
        drillings: dict[str | None, Drilling] = {}
        if blast.number in self._blastholes:
            drillings[blast.blast_id] = self._blastholes[blast.number]
        if (top := _top_bench(blast)) in self._rc_holes and top not in self._finished_rc:
            self._finished_rc.add(top)
            drillings[None] = self._rc_holes[top]
        for blast_id, drilling in drillings.items():
            chosen = drilling.late | (drilling.assays != drilling.first_assays)
            self._report(drilling, blast_id, chosen, digging_from + _LAST_ASSAYS_AFTER, revision=1)
        return digging_from + _LAST_ASSAYS_AFTER

    def _report(
        self,
        drilling: Drilling,
        blast_id: str | None,
        chosen: Bools,
        at: datetime,
        revision: int = 0,
    ) -> None:
        assays = drilling.assays if revision else drilling.first_assays
        for sample in np.flatnonzero(chosen & ~drilling.lost).tolist():
            fields: dict[str, Any] = {
                "blast_id": blast_id,
                "hole_id": drilling.holes[drilling.hole_index[sample]]["hole_id"],
                "revision": 0 if drilling.late[sample] else revision,
                "grades": {self._deposit.variable: float(assays[sample])},
            }
            if drilling.from_depths is not None:
                depth = float(drilling.from_depths[sample])
                fields |= {"from_depth": depth, "to_depth": depth + 1}
            name = f"{blast_id or 'rc'}/{fields['hole_id']}/assay/{sample}/{revision}"
            self._outbox.post(events.AssayReported, name, at, **fields)


def _top_bench(blast: BlastLayout) -> int:
    return blast.bench - blast.bench % RC_BENCHES
