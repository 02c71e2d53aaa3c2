"""Where trucks tip, and what the mill and the surveyors report."""

from collections import defaultdict
from datetime import datetime, timedelta

from gradecontrol import events
from gradecontrol.rough_mine.chance import is_picked
from gradecontrol.rough_mine.deposits import DESTINATIONS
from gradecontrol.rough_mine.loads import Load
from gradecontrol.rough_mine.outbox import Outbox
from gradecontrol.rough_mine.settings import MinePlan

WASTE, STOCKPILE, CRUSHER = DESTINATIONS
_HAUL = timedelta(minutes=15)
_DAY = timedelta(days=1)
_DAYS_BETWEEN_SURVEYS = 7


class Plant:
    """The mill reports each day's true feed, and the stockpile is surveyed weekly."""

    def __init__(self, plan: MinePlan, variable: str, outbox: Outbox, start: datetime) -> None:
        self._plan, self._variable, self._outbox, self._start = plan, variable, outbox, start
        self.stockpiled: float | None = 0.0
        """Dry tonnes at the last report. None where they are unknown, and so never surveyed."""
        self.overstated: list[tuple[float, float]] = []
        """The tonnes and metal that the weightometer added to each report."""
        self._tipped: dict[int, list[Load]] = defaultdict(list)
        self._days_reported = self._ore_loads = 0

    @property
    def has_unreported(self) -> bool:
        return bool(self._tipped)

    def tip(self, load: Load, destination: str) -> None:
        """Follow a decision, or by mistake go to the dump."""
        if destination in (STOCKPILE, CRUSHER):
            self._ore_loads += 1
            plan = self._plan
            if is_picked(plan.seed, "misrouted", self._ore_loads, plan.faults.misrouted):
                destination = WASTE
        load.dumped_on, at = destination, load.loaded_at + _HAUL
        self._tipped[(at - self._start) // _DAY].append(load)
        self._outbox.post(
            events.TruckDumped,
            f"{load.load_id}/dumped",
            at,
            may_lag=True,
            load_id=load.load_id,
            truck_id=load.truck_id,
            destination=destination,
        )

    def report(self, until: datetime, progress: float, *, last: bool = False) -> None:
        """The days ended by `until`, or with `last` all. `progress` is the share of blasts dug."""
        days = max(self._tipped, default=-1) + 1 if last else (until - self._start) // _DAY
        for day in range(self._days_reported, days):
            self._days_reported += 1
            loads, end = self._tipped.pop(day, []), self._start + (day + 1) * _DAY
            self._report_feed([load for load in loads if load.dumped_on == CRUSHER], end, progress)
            if self.stockpiled is not None:
                self.stockpiled += sum(load.tonnes for load in loads if load.dumped_on == STOCKPILE)
                if (day + 1) % _DAYS_BETWEEN_SURVEYS == 0 or (last and day + 1 == days):
                    self._outbox.post(
                        events.StockpileSurveyed,
                        f"survey/{end:%Y%m%dT%H%M}",
                        end,
                        stockpile=STOCKPILE,
                        tonnes=round(self.stockpiled, 1),
                    )

    def _report_feed(self, fed: list[Load], end: datetime, progress: float) -> None:
        tonnes, metal = sum(load.tonnes for load in fed), sum(load.metal for load in fed)
        error = (self._plan.faults.weightometer - 1) * progress
        self.overstated.append((tonnes * error, metal * error))
        self._outbox.post(
            events.MillReported,
            f"mill/{end:%Y%m%dT%H%M}",
            end,
            start=end - _DAY,
            end=end,
            tonnes=round(tonnes * (1 + error), 1),
            grades={self._variable: round(metal / tonnes, 5)} if fed else {},
        )
