"""The demo: a rough mine on a clock that can be paused and stepped."""

import math
import threading
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from gradecontrol import events
from gradecontrol.economics import Destination, Economics, Metal
from gradecontrol.rough_mine import ROUGH, Faults, MinePlan, RoughMine, score
from gradecontrol.rough_mine.layout import blast_id_of
from gradecontrol.rough_mine.mine import START, STEP
from gradecontrol.simulator.connection import Connection
from gradecontrol.simulator.pit import PlannedBlast
from gradecontrol.simulator.working import work_step, write_mine_site
from gradecontrol.site.digging import DiggingSettings
from gradecontrol.values import Value

SITE = "demo"
MOST_BLASTS = 288
LIVE_STEP = timedelta(minutes=20)
_PAST = timedelta(days=8)
_SHIFT_START = 6
_PAUSED_POLL_SECONDS = 0.05
_RECOVERY = 0.9

_COPPER = MinePlan(
    site=SITE,
    blasts_per_cut=3,
    # Every roughness, but lapses are rarer than in the benchmark, to keep the alerts readable.
    roughness=replace(ROUGH, late_events=0.002, unfired=1 / 12, unclosed=1 / 6),
    faults=Faults(model_bias=1.3, model_bias_from_bench=1, misrouted=1 / 400),
)
_GOLD = replace(_COPPER.on_gold_lodes(), firing_azimuths=True, payload=140, tonnes_per_hour=1500)
DEPOSITS = {
    "copper": (_COPPER, Metal(price=4.0, selling_cost=0.5, per="lb")),
    "gold": (_GOLD, Metal(price=2400, selling_cost=100, per="oz", unit="g/t")),
}
"""By name: the mine, and its metal's price in USD."""


class Earnings(Value):
    """The true profit of the rock dug in this run, in `currency`."""

    currency: str
    tonnes: float
    gradecontrol: float
    """Where the trucks were sent."""
    usual_practice: float
    """With dig lines from inverse distance cubed and cutoffs."""
    perfect_knowledge: float


class DemoStatus(Value):
    """What a page needs to show the demo."""

    now: datetime
    """The mine's clock, which runs ahead of the real one."""
    step_minutes: float
    paused: bool
    finished: bool
    blast_being_dug: str | None
    blast_to_approve: str | None
    """A blast whose draft the mine leaves to the visitor, until it has to be fired."""
    earnings: Earnings


class Demo:
    """A simulated mine of `blasts` blasts. Another `seed` is another deposit.

    One thread works it. Any thread may call `status`, `pause`, `resume` and `step`.
    """

    def __init__(self, seed: int = 0, deposit: str = "copper", blasts: int = MOST_BLASTS) -> None:
        plan, self._metal = DEPOSITS[deposit]
        plan = replace(plan, seed=seed, benches=math.ceil(blasts / plan.blasts_per_bench))
        self.mine = RoughMine(plan, START, blasts)
        self._paused = False
        self._steps_asked = threading.Semaphore(0)
        self._status = self._take_stock()

    def write_site(self, folder: Path) -> None:
        """A site with prices, on which limits wait for approval."""
        variable, (low, high) = self.mine.deposit.variable, self.mine.deposit.cutoffs
        economics = Economics(
            currency="USD",
            metals={variable: self._metal},
            destinations=[
                Destination(name="waste"),
                Destination(name="stockpile", cutoff=low, recovery={variable: _RECOVERY / 2}),
                Destination(name="crusher", cutoff=high, recovery={variable: _RECOVERY}),
            ],
        )
        digging = DiggingSettings(release="on_approval")
        write_mine_site(self.mine, folder, economics=economics, digging=digging)

    def status(self) -> DemoStatus:
        """As of the last step."""
        return self._status.model_copy(update={"paused": self._paused})

    def pause(self) -> None:
        self._paused = True

    def resume(self) -> None:
        self._paused = False

    def step(self) -> None:
        """Pause, and ask for one more step."""
        self.pause()
        self._steps_asked.release()

    def run_to_end(self, connection: Connection) -> Iterator[int]:
        """Mine at full speed. Yields each blast's number once it is dug."""
        while not self.mine.is_finished:
            dug = self.mine.blasts_dug
            work_step(self.mine, connection)
            yield from range(dug, self.mine.blasts_dug)
        self._status = self._take_stock()

    def run_past(self, connection: Connection) -> Iterator[datetime]:
        """Mine the last eight days at full speed, and yield the clock after each step.

        After an earlier run it goes on with the next whole blast.
        """
        now, plan = datetime.now(UTC), self.mine.plan
        earlier: list[events.Event] = []
        while published := connection.receive():
            earlier += published
        loads = [event for event in earlier if isinstance(event, events.TruckRouted)]
        dug = {load.load_id.removeprefix("sim-").rpartition("-")[0] for load in loads}
        blasts = self.mine.blasts
        first = max((n + 1 for n in range(blasts) if blast_id_of(plan, n) in dug), default=0)
        start = max([_past_start(now), *(load.occurred_at + LIVE_STEP for load in loads)])
        self.mine = RoughMine(plan, start, blasts, first)
        self.mine.hear(earlier)
        while self.mine.now < now and not self.mine.is_finished:
            length = min(STEP, now - self.mine.now)
            self._advance(connection, length, for_visitor=now - self.mine.now <= 2 * STEP)
            yield self.mine.now

    def run_live(
        self, connection: Connection, stop: threading.Event, seconds_per_step: float = 1.5
    ) -> None:
        """Take steps of 20 minutes until `stop` is set, or all is dug."""
        while not self.mine.is_finished:
            if stop.wait(_PAUSED_POLL_SECONDS if self._paused else seconds_per_step):
                return
            if self._steps_asked.acquire(blocking=False) or not self._paused:
                self._advance(connection, LIVE_STEP, for_visitor=True)

    def _advance(self, connection: Connection, length: timedelta, *, for_visitor: bool) -> None:
        mine, per_bench = self.mine, self.mine.plan.blasts_per_bench
        last_of_bench = (mine.blasts_dug + 3) // per_bench * per_bench + per_bench - 1
        if for_visitor and not mine.left_to_approve and last_of_bench < mine.blasts:
            mine.left_to_approve.add(blast_id_of(mine.plan, last_of_bench))
            mine.geology.drill(last_of_bench, mine.now)
        work_step(mine, connection, length)
        self._status = self._take_stock()

    def _take_stock(self) -> DemoStatus:
        mine, so_far, value = self.mine, score(self.mine), self._metal.value_per_grade * _RECOVERY
        waiting = (mine.published.latest.get(blast_id) for blast_id in mine.left_to_approve)
        return DemoStatus(
            now=mine.now,
            step_minutes=LIVE_STEP / timedelta(minutes=1),
            paused=self._paused,
            finished=mine.is_finished,
            blast_being_dug=mine.blast_being_dug,
            blast_to_approve=next((w.blast_id for w in waiting if w and w.status == "draft"), None),
            earnings=Earnings(
                currency="USD",
                tonnes=so_far.tonnes,
                gradecontrol=so_far.profit * value,
                usual_practice=so_far.inverse_distance * value,
                perfect_knowledge=so_far.perfect_by_flitch * value,
            ),
        )


def past_steps() -> int:
    """How many `Demo.run_past` takes on a new site."""
    now = datetime.now(UTC)
    return math.ceil((now - _past_start(now)) / STEP)


def _past_start(now: datetime) -> datetime:
    return (now - _PAST).replace(hour=_SHIFT_START, minute=0, second=0, microsecond=0)


def planned_blasts(geology: Iterable[events.Event]) -> list[PlannedBlast]:
    """Each blast that was designed in these events, with the last assay of each of its holes."""
    designs: dict[str, events.BlastDesigned] = {}
    assays: dict[str | None, dict[str | None, events.AssayReported]] = {}
    for event in {event.id: event for event in geology}.values():
        if isinstance(event, events.BlastDesigned):
            designs[event.blast_id] = event
        elif isinstance(event, events.AssayReported):
            assays.setdefault(event.blast_id, {})[event.hole_id] = event
    return [
        PlannedBlast(design, list(assays.get(name, {}).values()))
        for name, design in designs.items()
    ]
