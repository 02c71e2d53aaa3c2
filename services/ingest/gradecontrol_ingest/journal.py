"""The facts that each import touched, and every version that an undo may have to restore."""

import time
from collections.abc import Iterator
from typing import Any

from gradecontrol import events
from gradecontrol.events import Input, decode, encode
from gradecontrol.runtime import Collection, Context, State
from gradecontrol.values import Value
from gradecontrol_ingest.register import Mark

Fact = tuple[str, ...]
"""An event's type, and what makes another event of that type a version of the same thing."""
CONTROL = "control"
"""In place of the type, for a blank, standard or duplicate."""


class Version(Value):
    body: str
    since: int
    """Nanoseconds since the epoch, for the order of arrival."""


TOUCHED = Collection("imported-facts", Mark)
"""By import and fact."""
_VERSIONS = Collection("versions", Version)
"""By fact and event."""


def note_fact(context: Context, event: Input, fact: Fact) -> None:
    if event.imported:
        context.put(TOUCHED, (event.imported.import_id, *fact), Mark())


def keep_versions(context: Context, event: Input) -> None:
    """Keep the event as a version of each fact that it states."""
    for fact, version in _facts(event):
        context.put(
            _VERSIONS, (*fact, event.id), Version(body=encode(version), since=time.time_ns())
        )
        note_fact(context, event, fact)


def versions_of(state: State, fact: Fact) -> list[Any]:
    """In their order of arrival, those of undone imports too."""
    kept = sorted((version for _, version in state.scan(_VERSIONS, fact)), key=lambda v: v.since)
    return [decode(version.body) for version in kept]


def has_versions(state: State, event: Input) -> bool:
    return all(state.scan(_VERSIONS, fact, limit=1) for fact, _ in _facts(event))


def _facts(event: Input) -> Iterator[tuple[Fact, Input]]:
    match event:
        case events.BlastDesigned() | events.BlastFired():
            yield (event.type, event.blast_id), event
        case events.DomainsMapped():
            yield (event.type, event.pit, repr(event.floor)), event
        case events.HolesDrilled():
            for hole in event.holes:
                yield (
                    (event.type, event.pit, hole.hole_id),
                    event.model_copy(update={"holes": [hole]}),
                )
        case events.AssayReported():
            names = event.batch_id, event.kind, event.sample_id, event.hole_id
            yield (CONTROL, *(name or "" for name in names)), event
        case events.TruckDumped():
            yield (event.type, event.load_id), event
        case events.MillReported():
            period = (repr(moment.timestamp()) for moment in (event.start, event.end))
            yield (event.type, event.destination, *period), event
        case events.StockpileSurveyed():
            yield (event.type, event.stockpile, repr(event.occurred_at.timestamp())), event
