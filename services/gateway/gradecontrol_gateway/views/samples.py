"""Every change to a blast's samples, so that those behind any estimate can be listed again."""

import shapely
from pydantic import Field

from gradecontrol.events import BlastOpened, BlastSampled, Sample
from gradecontrol.runtime import Collection, Context, State
from gradecontrol.values import Value
from gradecontrol_gateway.views import blasts
from gradecontrol_gateway.views.changes import announce, note_order
from gradecontrol_gateway.views.feeds import hear
from gradecontrol_gateway.views.keys import Entry, number_key


class Delivery(Value):
    samples: list[Sample]
    voids_earlier: bool = False


class Assays(Value):
    """Of the blast's own holes, as they stand."""

    grades: dict[str, dict[str, float]]
    """By hole, and then by variable."""
    crossing: dict[str, bool] = Field(default_factory=dict)
    """Whether each hole that passes through the blast, and belongs to none, is assayed."""


class Sampling(Value):
    sequence: int
    assayed: int
    opened_by: str | None
    crossing: int = 0


_DELIVERIES = Collection("deliveries", Delivery)
ASSAYS = Collection("assays", Assays)
SAMPLING = Collection("sampling", Sampling)
SAMPLES = Collection("samples", Sample)
"""By blast and name: those of its own holes, and of the holes of no blast that pass through it."""
BATCH_BLASTS = Collection("batch-blasts", Entry)
"""By laboratory batch and blast."""


def on_opened(context: Context, event: BlastOpened) -> None:
    blasts.on_opened(context, event)
    delivery = Delivery(samples=[], voids_earlier=True)
    _keep(context, event, delivery, Assays(grades={}), event.caused_by)
    for key, _ in context.scan(SAMPLES, event.blast_id):
        context.delete(SAMPLES, key)


def on_sampled(context: Context, event: BlastSampled) -> None:
    assays, sampling = context.get(ASSAYS, event.blast_id), context.get(SAMPLING, event.blast_id)
    own = {s.hole_id: s.grades for s in event.samples if s.blast_id == event.blast_id}
    standing = (assays.grades if assays else {}) | own
    opened_by = sampling.opened_by if sampling else None
    grades = {hole_id: results for hole_id, results in standing.items() if results}
    crossing = dict(assays.crossing) if assays else {}
    for sample in event.samples:
        key = event.blast_id, sample.name
        if sample.blast_id is None and _passes_through(context, event.blast_id, sample):
            crossing[sample.hole_id] = bool(sample.grades)
        elif sample.blast_id != event.blast_id:
            if sample.blast_id is None and crossing.pop(sample.hole_id, None) is not None:
                context.delete(SAMPLES, key)
            continue
        context.put(SAMPLES, key, sample)
        if sample.batch_id:
            context.put(BATCH_BLASTS, (sample.batch_id, event.blast_id), Entry(id=event.blast_id))
    now = Assays.model_construct(grades=grades, crossing=crossing)
    assayed = _keep(context, event, Delivery(samples=event.samples), now, opened_by)
    note_order(context, event)
    # A new design is sent its halo's old assays, which are no news from the laboratory.
    if event.caused_by != opened_by:
        hear(context, "assays", event)
    if own or crossing != (assays.crossing if assays else {}):
        announce(context, event, f"{event.blast_id} has {assayed:,} holes assayed")


def samples_at(state: State, blast_id: str, sequence: int) -> list[Sample] | None:
    """The blast's and its halo's samples as they stood. None until the history has caught up."""
    if state.get(_DELIVERIES, (blast_id, number_key(sequence))) is None:
        return None
    latest: dict[str, Sample] = {}
    end = blast_id, number_key(sequence + 1)
    for _, delivery in state.scan(_DELIVERIES, blast_id, after=end, reverse=True):
        for sample in delivery.samples:
            latest.setdefault(sample.name, sample)
        if delivery.voids_earlier:
            break
    return [sample for sample in latest.values() if sample.grades]


def _keep(
    context: Context,
    event: BlastOpened | BlastSampled,
    delivery: Delivery,
    assays: Assays,
    opened_by: str | None,
) -> int:
    """Returns the number of assayed holes."""
    context.put(_DELIVERIES, (event.blast_id, number_key(event.sequence)), delivery)
    context.put(ASSAYS, event.blast_id, assays)
    assayed = len(assays.grades) + sum(assays.crossing.values())
    sampling = Sampling(
        sequence=event.sequence, assayed=assayed, opened_by=opened_by, crossing=len(assays.crossing)
    )
    context.put(SAMPLING, event.blast_id, sampling)
    return assayed


def _passes_through(state: State, blast_id: str, sample: Sample) -> bool:
    if (design := state.get(blasts.DESIGNS, blast_id)) is None:
        return False
    blast = design.blast
    within = [part for part in sample.composites if part.flitch in blast.flitch_numbers]
    polygon = blast.polygon
    return any(shapely.intersects_xy(polygon, part.easting, part.northing) for part in within)
