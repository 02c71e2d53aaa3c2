"""Blasts, their benches and their holes."""

from datetime import datetime

from pydantic import Field

from gradecontrol.events import (
    Blast,
    BlastClosed,
    BlastFired,
    BlastOpened,
    BlastReopened,
    Hole,
)
from gradecontrol.events.blasts import MovementVector
from gradecontrol.events.revisions import supersedes
from gradecontrol.runtime import Collection, Context, State
from gradecontrol.values import Value
from gradecontrol_gateway.views.changes import announce
from gradecontrol_gateway.views.feeds import hear
from gradecontrol_gateway.views.keys import Entry, fetch


class Design(Value):
    blast: Blast
    holes: int
    designed_at: datetime


class Pattern(Value):
    holes: list[Hole]


class Firing(Value):
    revision: int
    fired_at: datetime
    movement: list[MovementVector]
    firing_azimuth: float | None = None
    surface: list[tuple[float, float, float]] = Field(default_factory=list)
    withdrawn: bool = False


class Bench(Value):
    pit: str
    bench: str
    floor: float
    """Elevation, in the site's length unit."""


DESIGNS = Collection("designs", Design)
PATTERNS = Collection("patterns", Pattern)
FIRINGS = Collection("firings", Firing)
CLOSURES = Collection("closures", BlastClosed)
BENCHES = Collection("benches", Bench)
"""By pit and bench."""
BLASTS_BY_BENCH = Collection("blasts-by-bench", Entry)
"""By pit, bench and blast."""
OPEN_BLASTS = Collection("open-blasts", Entry)


def on_opened(context: Context, event: BlastOpened) -> None:
    blast, entry = event.blast, Entry(id=event.blast_id)
    earlier = context.get(DESIGNS, event.blast_id)
    # Reopening a blast, or widening the halo, sends the same design again.
    same = (
        earlier
        and earlier.blast == blast
        and fetch(context, PATTERNS, blast.blast_id).holes == event.holes
    )
    if same:
        return
    if earlier:
        _leave_bench(context, earlier.blast)
    design = Design(blast=blast, holes=len(event.holes), designed_at=event.occurred_at)
    context.put(DESIGNS, event.blast_id, design)
    context.put(PATTERNS, event.blast_id, Pattern(holes=event.holes))
    bench = Bench(pit=blast.pit, bench=blast.bench, floor=blast.floor)
    context.put(BENCHES, (blast.pit, blast.bench), bench)
    context.put(BLASTS_BY_BENCH, (blast.pit, blast.bench, event.blast_id), entry)
    if context.get(CLOSURES, event.blast_id) is None:
        context.put(OPEN_BLASTS, event.blast_id, entry)
    hear(context, "designs", event)
    announce(context, event, f"{event.blast_id} designed with {len(event.holes):,} holes")


def on_fired(context: Context, event: BlastFired) -> None:
    earlier = context.get(FIRINGS, event.blast_id)
    rank = event.revision, event.occurred_at, event.id
    if earlier and not supersedes(rank, (earlier.revision, earlier.fired_at, "")):
        return
    shared = event.model_dump(include=set(Firing.model_fields))
    context.put(FIRINGS, event.blast_id, Firing(fired_at=event.occurred_at, **shared))
    revised = earlier and not earlier.withdrawn
    what = "firing withdrawn" if event.withdrawn else "movement revised" if revised else "fired"
    announce(context, event, f"{event.blast_id} {what}")


def firing_of(state: State, blast_id: str) -> Firing | None:
    firing = state.get(FIRINGS, blast_id)
    return None if firing is None or firing.withdrawn else firing


def on_closed(context: Context, event: BlastClosed) -> None:
    context.put(CLOSURES, event.blast_id, event)
    context.delete(OPEN_BLASTS, event.blast_id)
    if event.withdrawn and (design := context.get(DESIGNS, event.blast_id)):
        _leave_bench(context, design.blast)
        context.delete(DESIGNS, event.blast_id)
    what = "withdrawn" if event.withdrawn else "dug out and closed"
    announce(context, event, f"{event.blast_id} {what}")


def on_reopened(context: Context, event: BlastReopened) -> None:
    context.delete(CLOSURES, event.blast_id)
    if context.get(DESIGNS, event.blast_id):  # Otherwise it was withdrawn, and its design follows.
        context.put(OPEN_BLASTS, event.blast_id, Entry(id=event.blast_id))
        announce(context, event, f"{event.blast_id} reopened by {event.author}")


def _leave_bench(context: Context, blast: Blast) -> None:
    context.delete(BLASTS_BY_BENCH, (blast.pit, blast.bench, blast.blast_id))
    if not context.scan(BLASTS_BY_BENCH, (blast.pit, blast.bench), limit=1):
        context.delete(BENCHES, (blast.pit, blast.bench))
