"""The mine at work: a clock, and what is drilled, fired and dug as it runs."""

from collections import deque
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta

import numpy as np

from gradecontrol import events
from gradecontrol.rough_mine.chance import is_picked
from gradecontrol.rough_mine.deposits import deposit_of
from gradecontrol.rough_mine.face import Face
from gradecontrol.rough_mine.geology import MONITOR_SEARCH, Geology
from gradecontrol.rough_mine.layout import blast_id_of, lay_out
from gradecontrol.rough_mine.loads import FleetSystem, Load
from gradecontrol.rough_mine.muck import fire, parcel_tonnes
from gradecontrol.rough_mine.outbox import LONGEST_DELAY, Outbox
from gradecontrol.rough_mine.plant import Plant
from gradecontrol.rough_mine.published import Published
from gradecontrol.rough_mine.settings import MinePlan

START = datetime(2026, 1, 5, 6, tzinfo=UTC)
STEP = timedelta(hours=12)
_DRILLED_AHEAD = 2
_TRUCKS = 14
_FIRST_LOADS = timedelta(minutes=30)
_PATIENCE = timedelta(days=1)
"""How long the shovel stands at undecided ground before it digs anyway."""


class RoughMine:
    """A simulated pit that knows the true grade of every cubic metre, and speaks only events.

    Send each batch that `step` yields to the services, and pass what they publish to `hear` before
    taking the next, as `gradecontrol.simulator.work` does. The same plan and the same answers give
    the same events. Its clock begins at `start`. It mines up to the plan's last blast, or the
    first `blasts`, but passes over the `already_dug`.
    """

    def __init__(
        self,
        plan: MinePlan,
        start: datetime = START,
        blasts: int | None = None,
        already_dug: int = 0,
    ) -> None:
        self.plan, self.now = plan, start
        self.blasts = blasts or plan.benches * plan.blasts_per_bench
        self.blasts_dug = already_dug
        self.deposit = deposit_of(plan.deposit, plan.seed)
        self.loads: dict[str, Load] = {}
        """The truth about every load so far, by id."""
        self.published = Published()
        self.left_to_approve: set[str] = set()
        """The mine approves each draft that it sees, but those of these blasts only once fired."""
        self._outbox = Outbox(plan)
        self.geology = Geology(plan, self.deposit, self._outbox)
        self.plant = Plant(plan, self.deposit.variable, self._outbox, start)
        if already_dug:
            self.plant.stockpiled = None
        self._faces: deque[tuple[Face, datetime]] = deque()
        self._fleet: FleetSystem | None = None
        self._loads_of_blast, self._digs_undecided = 0, False
        self._shovel_free_at = self._last_load_at = start
        self._news_at: list[datetime] = []
        self._unanswered: set[str] = set()
        self._approved: set[tuple[str, int]] = set()

    @property
    def is_finished(self) -> bool:
        """Whether all is dug, and every event has been sent."""
        return self.blasts_dug == self.blasts and not self._outbox and not self.plant.has_unreported

    @property
    def blast_being_dug(self) -> str | None:
        """Its id, from its firing on."""
        return self._faces[0][0].blast.blast_id if self._faces else None

    def awaited(self) -> str | None:
        """What running services still owe the mine, if anything."""
        if self._unanswered:
            return f"a decision for load {min(self._unanswered)}"
        if (name := self.blast_being_dug) and not self._fleet:
            if not self.published.is_current(name):
                return f"limits for blast {name}"
            if (name, self.published.latest[name].version) in self._approved:
                return f"the release of blast {name}"
        return None

    def hear(self, published: Iterable[events.Event]) -> None:
        """Take in events that the services have published, in any order and any number of times."""
        for event in published:
            self.published.hear(event)
            if isinstance(event, events.TruckRouted) and event.load_id in self._unanswered:
                self._unanswered.remove(event.load_id)
                load = self.loads[event.load_id]
                load.decision = event
                self.plant.tip(load, event.destination)

    def step(self, length: timedelta = STEP) -> Iterator[list[events.Input]]:
        """Work for `length`, and yield the events in batches, which may be empty."""
        end = self.now + length
        for number in range(self.blasts_dug, self.blasts)[: _DRILLED_AHEAD + 1]:
            self.geology.drill(number, self.now)
        self._fire_next()
        before_digging = self.now + min(length, MONITOR_SEARCH)
        yield self._sent(self._outbox.overdue(self.now) + self._outbox.due(before_digging))
        self._approve_drafts(before_digging)
        yield self._sent(self._outbox.due(before_digging))
        while (heard_at := self._dig(end)) < end:
            yield self._sent(self._outbox.due(heard_at))
            self._approve_drafts(heard_at)
            yield self._sent(self._outbox.due(heard_at))
        self.now = end
        yield self._sent(self._outbox.due(end))
        settled = end - length - LONGEST_DELAY
        is_over = self.blasts_dug == self.blasts and self._last_load_at < settled
        self.plant.report(settled, self.blasts_dug / self.blasts, last=is_over)

    def _sent(self, batch: list[events.Input]) -> list[events.Input]:
        self._unanswered.update(
            event.load_id
            for event in batch
            if isinstance(event, events.TruckLoaded) and not self.loads[event.load_id].decision
        )
        return batch

    def _fire_next(self) -> None:
        """Beside the muck being dug, once half of that has gone. A new cut needs a clear face."""
        number = self.blasts_dug + len(self._faces)
        if number == self.blasts or len(self._faces) > 1:
            return
        if self._faces and (
            number % self.plan.blasts_per_cut == 0 or self._faces[0][0].share_left > 0.5
        ):
            return
        if self.geology.assayed_at[number] > self.now:
            return
        blast = lay_out(self.plan, number)
        muck = fire(self.plan, self.deposit, blast, self.geology.drillings(blast))
        face = Face(self.plan, blast, muck)
        if self._faces and self.plan.roughness.mixing:
            self._faces[0][0].take_over(face)
        self._faces.append((face, self.now + 2 * MONITOR_SEARCH))
        self.left_to_approve.discard(blast.blast_id)
        self.geology.report_firing(blast, self.now)

    def _approve_drafts(self, at: datetime) -> None:
        for number, assayed_at in self.geology.assayed_at.items():
            name = blast_id_of(self.plan, number)
            limits = self.published.latest.get(name)
            if limits is None or limits.status != "draft" or name in self.left_to_approve:
                continue
            is_wanted = number >= self.blasts_dug and assayed_at <= self.now
            is_wanted = is_wanted and self.published.is_current(name)
            if is_wanted and (name, limits.version) not in self._approved:
                self._approved.add((name, limits.version))
                self._outbox.post(
                    events.LimitsApproved,
                    f"{name}/approved/{limits.version}",
                    at,
                    blast_id=name,
                    version=limits.version,
                    author="simulated geologist",
                )

    def _dig(self, end: datetime) -> datetime:
        """Until `end`, or until the services should be heard, since they may move the lines."""
        while self._faces:
            face, open_from = self._faces[0]
            at = max(self._shovel_free_at, open_from, self.now)
            limits = self.published.in_force.get(face.blast.blast_id)
            if at >= end:
                return end
            if self._fleet is None:
                self._fleet, self._loads_of_blast = FleetSystem(self.plan, face.blast), 0
                self._last_load_at = at
                assays_at = self.geology.report_last_assays(face.blast, at)
                self._news_at = [at + _FIRST_LOADS, assays_at]
            face.follow(limits.dig_blocks if limits else ())
            may_dig_undecided = at - self._last_load_at >= _PATIENCE or self._digs_undecided
            until = min([end, *self._news_at])
            while face.share_left and at < until and (may_dig_undecided or not face.is_undecided):
                self._digs_undecided = face.is_undecided
                at = self._shovel_free_at = self._load_truck(face, self._fleet, at)
            if face.share_left:
                if until < end:
                    self._news_at.remove(until)
                    self._shovel_free_at = max(at, until)
                return until
            self._close(face, at)
        return end

    def _load_truck(self, face: Face, fleet: FleetSystem, at: datetime) -> datetime:
        """Returns when the shovel is free again."""
        (muck, dig_block), plan = face.dig(), self.plan
        self._loads_of_blast += 1
        self._last_load_at = at
        numbers, counts = np.unique(muck.blast_number, return_counts=True)
        load = Load(
            load_id=f"sim-{face.blast.blast_id}-{self._loads_of_blast:04d}",
            truck_id=f"sim-truck-{len(self.loads) % _TRUCKS + 1:02d}",
            loaded_at=at,
            tonnes=len(muck) * parcel_tonnes(plan),
            grade=float(muck.grade.mean()),
            sources={
                blast_id_of(plan, number): count / len(muck)
                for number, count in zip(numbers.tolist(), counts.tolist(), strict=True)
            },
            marked_as=dig_block.destination if dig_block else None,
            grade_before_blast=float(muck.grade_before_blast.mean()),
            yardstick_profits=muck.yardstick_profits.sum(axis=0) * parcel_tonnes(plan),
        )
        self.loads[load.load_id] = load
        self._outbox.post(
            events.TruckLoaded,
            f"{load.load_id}/loaded",
            at,
            may_lag=True,
            load_id=load.load_id,
            truck_id=load.truck_id,
            shovel_id="sim-shovel-1",
            **fleet.report(muck),
        )
        return at + timedelta(seconds=round(3600 * load.tonnes / plan.tonnes_per_hour))

    def _close(self, face: Face, at: datetime) -> None:
        self._faces.popleft()
        self._fleet, self._digs_undecided = None, False
        self.blasts_dug += 1
        plan, name = self.plan, face.blast.blast_id
        if not is_picked(plan.seed, "unclosed", face.blast.number, plan.roughness.unclosed):
            self._outbox.post(events.BlastClosed, f"{name}/closed", at, blast_id=name)
