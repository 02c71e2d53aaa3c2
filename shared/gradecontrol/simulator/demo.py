"""A tidy mine of square blasts, dug exactly. The `demo` command works `rough_demo` instead."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np

from gradecontrol import events
from gradecontrol.economics import Destination, Economics, Metal
from gradecontrol.formats import write_csv
from gradecontrol.geostats import Samples
from gradecontrol.grid import BlockGrid
from gradecontrol.simulator.connection import Connection
from gradecontrol.simulator.pit import PlannedBlast, SimulatedPit
from gradecontrol.site import write_site
from gradecontrol.site.proposal import propose_site
from gradecontrol.site.reconciliation import LongTermModel, ReconciliationSettings
from gradecontrol.studies.synthetic import VARIABLE, SyntheticDeposit

SITE = "demo"
BLASTS_PER_BENCH = 24
BENCHES = 12
HEIGHT = 10.0
_COLUMNS = 6
_SIDE = 50.0
_HOLES_PER_SIDE = 8
_TOP_FLOOR = 1200.0
_ORIGIN = (41_000.0, 72_000.0)
_CUTOFFS = (0.3, 0.45)
_ECONOMICS = Economics(
    currency="USD",
    metals={VARIABLE: Metal(price=4.0, selling_cost=0.5, per="lb")},
    destinations=[
        Destination(name="waste"),
        Destination(name="stockpile", cutoff=_CUTOFFS[0], recovery={VARIABLE: 0.45}),
        Destination(name="crusher", cutoff=_CUTOFFS[1], recovery={VARIABLE: 0.9}),
    ],
)

HISTORY = 12
"""Blasts that are already dug when a live run begins."""
_FIRST_OVERSTATED = 11
_OVERSTATEMENT = 1.3
_DAY = timedelta(days=1)
_TRIP = timedelta(minutes=20)


@dataclass(frozen=True)
class DemoMine:
    """Its long-term model overstates the grade from the twelfth blast on: a drift to find."""

    seed: int = 0

    def write_site(self, folder: Path) -> None:
        """The site file, fitted to a bench that was mined before, and the long-term model."""
        past = Samples.joined(*(self.holes(number) for number in range(-BLASTS_PER_BENCH, 0)))
        site = propose_site(
            past.replace(ids=None),
            units={VARIABLE: "%"},
            cutoffs=_CUTOFFS,
            spacing=_SIDE / _HOLES_PER_SIDE,
            block_size=2.5,
            width=7.5,
            name=SITE,
            simulated=True,
            bench_height=HEIGHT,
            reconciliation=ReconciliationSettings(
                models={"long-term": LongTermModel(file="long_term.csv")}
            ),
        )
        write_site(site.model_copy(update={"economics": _ECONOMICS}), folder)
        write_csv(folder / "long_term.csv", list(self._long_term_blocks()), decimals=4)

    def holes(self, number: int) -> Samples:
        pattern = grid_of(number, _HOLES_PER_SIDE)
        return self._deposit.drill(
            pattern, floor_of(number) + HEIGHT / 2, number + BLASTS_PER_BENCH
        )

    def true_grades(self, number: int, blocks_per_side: int, nodes_per_side: int = 2) -> np.ndarray:
        grid = grid_of(number, blocks_per_side)
        return self._deposit.true_grades(grid, floor_of(number) + HEIGHT / 2, nodes_per_side)

    def plan(self, number: int, at: datetime) -> PlannedBlast:
        holes, grid = self.holes(number), grid_of(number, 1)
        blast_id = f"{floor_of(number):g}-{number % BLASTS_PER_BENCH + 1:02d}"
        design = events.BlastDesigned(
            id=f"{blast_id}/designed",
            site=SITE,
            occurred_at=at,
            blast_id=blast_id,
            floor=floor_of(number),
            holes=[
                events.Hole(hole_id=str(hole_id), easting=easting, northing=northing)
                for hole_id, (easting, northing, _) in zip(
                    holes.ids, holes.coordinates.tolist(), strict=True
                )
            ],
            **events.rings_of(grid.squares()[0]),
        )
        blast = PlannedBlast(design, [])
        assays = [
            blast.event(
                events.AssayReported,
                f"assay/{hole.hole_id}",
                at,
                blast_id=blast_id,
                hole_id=hole.hole_id,
                grades={VARIABLE: grade},
            )
            for hole, grade in zip(design.holes, holes.column(VARIABLE).tolist(), strict=True)
        ]
        return PlannedBlast(design, assays)

    def run_past(self, pit: SimulatedPit, blasts: int, start: datetime) -> Iterator[PlannedBlast]:
        """Mine the first blasts at full speed, dated one a day. Each is yielded when it is dug."""
        pit.catch_up()
        for first in range(0, blasts, BLASTS_PER_BENCH):
            numbers = range(first, min(blasts, first + BLASTS_PER_BENCH))
            bench = [self.plan(number, start + first * _DAY) for number in numbers]
            if not pit.is_drilled(bench[0]):
                pit.drill(bench, start + first * _DAY)
            for number, blast in zip(numbers, bench, strict=True):
                day = start + number * _DAY
                if blast.blast_id not in pit.closed:
                    self._dig(pit, number, blast, day, day + _DAY, _TRIP)
                yield blast

    def run_history(self, pit: SimulatedPit) -> Iterator[PlannedBlast]:
        """The days before a live run. Blasts that are dug already are passed over."""
        return self.run_past(pit, HISTORY, _now() - HISTORY * _DAY)

    def run_live(
        self, line: Connection, stop: threading.Event, seconds_per_blast: float = 12.0
    ) -> None:
        """After the history, mine a blast each `seconds_per_blast`, until `stop` or the last."""
        pit = SimulatedPit(line)
        while pit.catch_up():
            pass
        list(self.run_history(pit))
        for number in range(HISTORY, BENCHES * BLASTS_PER_BENCH):
            start = _now()
            if not pit.is_drilled(blast := self.plan(number, start)):
                pit.drill([blast], start)
                if stop.wait(seconds_per_blast):
                    return
                self._dig(pit, number, blast, start, _now(), timedelta(0))

    def _dig(
        self,
        pit: SimulatedPit,
        number: int,
        blast: PlannedBlast,
        start: datetime,
        end: datetime,
        trip: timedelta,
    ) -> None:
        loads = pit.loads(blast, start, end - trip)
        dumps = pit.haul(blast, loads, trip)
        pit.close(blast, end, [*dumps, *self._mill_report(number, blast, loads, dumps, start, end)])

    def _mill_report(
        self,
        number: int,
        blast: PlannedBlast,
        loads: Sequence[events.TruckLoaded],
        dumps: Sequence[events.TruckDumped],
        start: datetime,
        end: datetime,
    ) -> list[events.MillReported]:
        """The mill measures the true grade of what it was sent."""
        fed = [
            b
            for load, dump in zip(loads, dumps, strict=True)
            if dump.destination == "crusher"
            for b in load.buckets
        ]
        if not fed:
            return []
        blocks = grid_of(number, 20).locate([(bucket.easting, bucket.northing) for bucket in fed])
        tonnes = [bucket.tonnes or 0.0 for bucket in fed]
        grade = float(np.average(self.true_grades(number, 20).ravel()[blocks], weights=tonnes))
        feed = {"tonnes": sum(tonnes), "grades": {VARIABLE: grade}}
        return [blast.event(events.MillReported, "milled", end, start=start, end=end, **feed)]

    def _long_term_blocks(self) -> Iterator[dict[str, float]]:
        random = np.random.default_rng([self.seed, 1])
        for number in range(BENCHES * BLASTS_PER_BENCH):
            bias = _OVERSTATEMENT if number >= _FIRST_OVERSTATED else 1.0
            grades = (
                self.true_grades(number, 2, 5).ravel() * random.lognormal(-0.005, 0.1, 4) * bias
            )
            for (x, y), grade in zip(
                grid_of(number, 2).centres().tolist(), grades.tolist(), strict=True
            ):
                yield {"X": x, "Y": y, "Z": floor_of(number) + HEIGHT / 2, VARIABLE: grade}

    @property
    def _deposit(self) -> SyntheticDeposit:
        return _deposit(self.seed)


_deposit = cache(SyntheticDeposit)


def floor_of(number: int) -> float:
    return _TOP_FLOOR - HEIGHT * (number // BLASTS_PER_BENCH)


def grid_of(number: int, blocks_per_side: int) -> BlockGrid:
    """A grid that covers exactly the blast with this number."""
    row, column = divmod(number % BLASTS_PER_BENCH, _COLUMNS)
    return BlockGrid(
        easting=_ORIGIN[0] + column * _SIDE,
        northing=_ORIGIN[1] + row * _SIDE,
        block_size=_SIDE / blocks_per_side,
        columns=blocks_per_side,
        rows=blocks_per_side,
    )


def _now() -> datetime:
    return datetime.now(UTC)
