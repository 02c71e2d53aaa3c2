"""Real blastholes, mined again from the top bench down with simulated trucks."""

import itertools
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from gradecontrol.events import AssayReported, BlastDesigned, Hole, rings_of
from gradecontrol.geostats import Samples
from gradecontrol.layout import Benches, Pattern, outline_blasts
from gradecontrol.simulator.connection import Connection
from gradecontrol.simulator.pit import PlannedBlast, SimulatedPit

START = datetime(2000, 1, 2, 6, tzinfo=UTC)
"""A hole file has no dates, so the replay's clock is made up: one blast a day from here.

It is in January in every time zone, so that no shift falls into the month before.
"""
_DAY = timedelta(days=1)
_TRIP = timedelta(minutes=20)


def plan_blasts(
    site_name: str,
    holes: Samples,
    benches: Benches,
    spacing: float,
    names: Sequence[str] | None = None,
) -> list[PlannedBlast]:
    """In mining order. `names` gives each hole's blast, where the file has them."""
    planned: list[PlannedBlast] = []
    taken: set[str] = set()
    for floor in np.unique(benches.floors)[::-1].tolist():
        rows = np.flatnonzero(benches.floors == floor)
        on_bench = holes[rows]
        drilled_at = START + len(planned) * _DAY
        bench_names = None if names is None else [names[row] for row in rows.tolist()]
        patterns = outline_blasts(on_bench.coordinates[:, :2], spacing, names=bench_names)
        for number, pattern in enumerate(patterns, start=1):
            blast_id = _unused(pattern.name or f"{floor:g}-{number:02d}", taken)
            planned.append(
                _plan(site_name, blast_id, floor, pattern, on_bench[pattern.holes], drilled_at)
            )
    return planned


def replay(
    line: Connection, blasts: Sequence[PlannedBlast], payload: float = 300.0
) -> Iterator[PlannedBlast]:
    """Drill each bench whole and then dig it, yielding each blast as it is finished.

    Run again on the same store, it goes on from where it was stopped.
    """
    pit = SimulatedPit(line, payload)
    pit.catch_up()
    days = (START + day * _DAY for day in itertools.count())
    for _, group in itertools.groupby(blasts, key=lambda blast: blast.design.floor):
        bench = list(group)
        if not pit.is_drilled(bench[0]):
            pit.drill(bench, bench[0].design.occurred_at)
        for blast, day in zip(bench, days, strict=False):
            if blast.blast_id not in pit.closed:
                loads = pit.loads(blast, day, day + _DAY - _TRIP)
                pit.close(blast, day + _DAY, pit.haul(blast, loads, _TRIP))
            yield blast


def _unused(name: str, taken: set[str]) -> str:
    """A named blast may have separate patches, or its name may recur on another bench."""
    candidates = itertools.chain([name], (f"{name} ({part})" for part in itertools.count(2)))
    taken.add(unused := next(candidate for candidate in candidates if candidate not in taken))
    return unused


def _plan(
    site: str, blast_id: str, floor: float, pattern: Pattern, samples: Samples, at: datetime
) -> PlannedBlast:
    used: set[str] = set()
    holes = [
        Hole(
            hole_id=_unused(str(hole_id), used),
            easting=easting,
            northing=northing,
            elevation=elevation,
            domain=str(domain) or None,
            sample_type=str(sample_type) or None,
        )
        for hole_id, (easting, northing, elevation), domain, sample_type in zip(
            samples.ids, samples.coordinates.tolist(), samples.domains, samples.types, strict=True
        )
    ]
    design = BlastDesigned(
        id=f"{blast_id}/designed",
        site=site,
        occurred_at=at,
        blast_id=blast_id,
        floor=floor,
        holes=holes,
        **rings_of(pattern.outline),
    )
    blast = PlannedBlast(design, [])
    assays = []
    for row, hole in enumerate(holes):
        results = {name: float(column[row]) for name, column in samples.values.items()}
        if grades := {name: grade for name, grade in results.items() if not np.isnan(grade)}:
            fields = {"blast_id": blast_id, "hole_id": hole.hole_id, "grades": grades}
            assays.append(blast.event(AssayReported, f"assay/{row}", at, **fields))
    return PlannedBlast(design, assays)
