"""A simulated pit: it drills, fires, digs and dumps, and acts on what the services publish."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, TypeVar

from gradecontrol import events
from gradecontrol.errors import InputError
from gradecontrol.geostats import Samples
from gradecontrol.simulator.connection import Connection
from gradecontrol.simulator.trucks import truckloads

Sent = TypeVar("Sent", bound=events.Input)
_TRUCKS = 24


@dataclass(frozen=True)
class PlannedBlast:
    """A blast's design and its holes' assays, as events that are yet to be sent."""

    design: events.BlastDesigned
    assays: Sequence[events.AssayReported]

    @property
    def blast_id(self) -> str:
        return self.design.blast_id

    def samples(self, variable: str) -> Samples:
        """In plan, with NaN for a hole that has no assay."""
        grades = {assay.hole_id: assay.grades.get(variable, math.nan) for assay in self.assays}
        holes = self.design.holes
        return Samples(
            [(hole.easting, hole.northing) for hole in holes],
            {variable: [grades.get(hole.hole_id, math.nan) for hole in holes]},
        )

    def event(self, event_class: type[Sent], name: str, at: datetime, **fields: Any) -> Sent:
        """An input whose id is the same in every run, so that sending it again does nothing."""
        design = self.design
        return event_class(
            id=f"{self.blast_id}/{name}", site=design.site, pit=design.pit, occurred_at=at, **fields
        )


@dataclass
class _Published:
    """What has been published about a blast that is not yet closed."""

    sequence: int = 0
    fired: bool = False
    estimate: events.BlastEstimated | None = None
    limits: events.LimitsPublished | None = None

    def is_ready(self) -> bool:
        latest = self.estimate, self.limits
        return self.fired and all(e and e.sample_sequence >= self.sequence for e in latest)


@dataclass
class SimulatedPit:
    """Digs each dig block exactly, in loads near `payload` tonnes, over the connection `line`."""

    line: Connection
    payload: float = 300.0
    closed: set[str] = field(default_factory=set, init=False)
    destinations: dict[str, str] = field(default_factory=dict, init=False)
    """Of the loads that have been routed, by load id."""
    _published: dict[str, _Published] = field(default_factory=dict, init=False)
    _rejections: list[events.EventRejected] = field(default_factory=list, init=False)

    def catch_up(self) -> bool:
        """Take in what has been published. False if there was nothing new."""
        published = self.line.receive()
        for event in published:
            self._note(event)
        return bool(published)

    def is_drilled(self, blast: PlannedBlast) -> bool:
        return blast.blast_id in self._published or blast.blast_id in self.closed

    def drill(self, blasts: Sequence[PlannedBlast], fired_at: datetime) -> None:
        """Design, assay and fire blasts in one submission."""
        designs = [blast.design for blast in blasts]
        assays = [assay for blast in blasts for assay in blast.assays]
        self.line.submit([*designs, *assays, *(self.firing(blast, fired_at) for blast in blasts)])

    @staticmethod
    def firing(blast: PlannedBlast, at: datetime) -> events.BlastFired:
        return blast.event(events.BlastFired, "fired", at, blast_id=blast.blast_id)

    def loads(
        self, blast: PlannedBlast, start: datetime, end: datetime
    ) -> list[events.TruckLoaded]:
        """Wait until the fired blast's limits use all its assays, and plan its loads."""
        known = self._published.setdefault(blast.blast_id, _Published())
        self.wait(known.is_ready, f"released limits for blast {blast.blast_id}")
        assert known.limits and known.estimate
        loads = list(truckloads(known.limits, known.estimate, self.payload))
        return [
            blast.event(
                events.TruckLoaded,
                f"loaded/{number}",
                start + (end - start) * (number / len(loads)),
                load_id=f"sim-{blast.blast_id}-{number + 1:04d}",
                truck_id=f"sim-truck-{number % _TRUCKS + 1:02d}",
                tonnes=sum(bucket.tonnes or 0.0 for bucket in buckets),
                elevation=blast.design.floor,
                buckets=buckets,
            )
            for number, buckets in enumerate(loads)
        ]

    def haul(
        self, blast: PlannedBlast, loads: Sequence[events.TruckLoaded], trip: timedelta
    ) -> list[events.TruckDumped]:
        """Send the loads, wait for their decisions, and return the dumps that would follow."""
        self.line.submit(load for load in loads if load.load_id not in self.destinations)
        self.wait(
            lambda: all(load.load_id in self.destinations for load in loads),
            f"decisions for the loads of blast {blast.blast_id}",
        )
        return [
            blast.event(
                events.TruckDumped,
                f"dumped/{load.load_id}",
                load.occurred_at + trip,
                load_id=load.load_id,
                truck_id=load.truck_id,
                destination=self.destinations[load.load_id],
            )
            for load in loads
        ]

    def close(self, blast: PlannedBlast, at: datetime, last: Iterable[events.Input] = ()) -> None:
        """Send the blast's `last` events and its closing in one submission."""
        closing = blast.event(events.BlastClosed, "closed", at, blast_id=blast.blast_id)
        self.line.submit([*last, closing])
        self.wait(lambda: blast.blast_id in self.closed, f"the closing of blast {blast.blast_id}")

    def wait(self, done: Callable[[], bool], awaited: str) -> None:
        heard = time.monotonic()
        while not done():
            if self.catch_up():
                heard = time.monotonic()
            elif time.monotonic() - heard >= self.line.patience:
                if self._rejections:
                    last = self._rejections[-1]
                    cause = f"event {last.event_id} was rejected, as {last.reason}"
                    raise InputError(f"no {awaited}: {cause}")
                raise TimeoutError(f"gave up waiting for {awaited}")

    def _note(self, event: events.Event) -> None:
        if isinstance(event, events.TruckRouted):
            self.destinations[event.load_id] = event.destination
        elif isinstance(event, events.EventRejected):
            self._rejections.append(event)
        elif isinstance(event, events.BlastClosed):
            self.closed.add(event.blast_id)
            self._published.pop(event.blast_id, None)
        elif (blast_id := getattr(event, "blast_id", None)) and blast_id not in self.closed:
            known = self._published.setdefault(blast_id, _Published())
            match event:
                case events.BlastOpened() | events.BlastSampled():
                    known.sequence = max(known.sequence, event.sequence)
                case events.BlastFired():
                    known.fired = True
                case events.BlastEstimated() if (
                    not known.estimate or event.version > known.estimate.version
                ):
                    known.estimate = event
                case events.LimitsPublished() if event.status != "draft" and (
                    not known.limits or event.version > known.limits.version
                ):
                    known.limits = event
