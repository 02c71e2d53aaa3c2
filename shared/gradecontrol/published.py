"""What a site holds now, worked out from the events that it has published."""

from collections.abc import Iterable

import numpy as np

from gradecontrol.events import BlastOpened, BlastSampled, Event
from gradecontrol.geostats import Samples


def published_holes(events: Iterable[Event]) -> Samples:
    """Every blast's own holes with their latest grades, from the events of the `blasts` topic."""
    blasts: dict[str, dict[str, tuple]] = {}
    for event in events:
        if isinstance(event, BlastOpened):
            middle = event.blast.floor + event.blast.height / 2
            blasts[event.blast_id] = {
                h.hole_id: (h, middle if h.elevation is None else h.elevation, {})
                for h in event.holes
            }
        elif isinstance(event, BlastSampled):
            own = (sample for sample in event.samples if sample.blast_id == event.blast_id)
            blasts[event.blast_id] |= {s.hole_id: (s, s.elevation, s.grades) for s in own}
    rows = [holes[name] for _, holes in sorted(blasts.items()) for name in sorted(holes)]
    names = {name for *_, grades in rows for name in grades}
    return Samples(
        [(hole.easting, hole.northing, elevation) for hole, elevation, _ in rows],
        {name: [grades.get(name, np.nan) for *_, grades in rows] for name in names},
        domains=[hole.domain for hole, *_ in rows],
        types=[hole.sample_type for hole, *_ in rows],
    )
