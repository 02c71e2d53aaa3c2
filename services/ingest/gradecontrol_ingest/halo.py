"""Sending each sample to the blasts whose halo holds it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import compress

import shapely

from gradecontrol.blast_index import cells_of
from gradecontrol.events import Blast, BlastOpened, BlastSampled, Sample
from gradecontrol.runtime import Collection, Context, State
from gradecontrol.site import Site
from gradecontrol.values import Value
from gradecontrol_ingest.register import (
    HOLES,
    RC_HOLES,
    RC_TRACES,
    BlastRecord,
    blast_record,
    blasts_near,
)
from gradecontrol_ingest.results import Depths, HoleRecord
from gradecontrol_ingest.sampling import Sampler

_ROWS_PER_EVENT = 500
_Deliveries = defaultdict[str, list[Sample]]


class Sequenced(Value):
    last: int


SEQUENCES = Collection("sequences", Sequenced)


def open_blast(context: Context, record: BlastRecord) -> None:
    """Announce the blast, and then every sample that its halo already holds."""
    site, blast = context.site, record.blast
    holes = [hole.hole for _, hole in context.scan(HOLES, blast.blast_id) if hole.in_design]
    context.emit(
        BlastOpened,
        blast_id=blast.blast_id,
        sequence=_next(context, blast.blast_id),
        blast=blast,
        holes=holes,
    )
    neighbours = blasts_near(
        context,
        blast.pit,
        record.polygon.bounds,
        site.estimation.halo,
        blast.middle,
        _benches(site),
    )
    samplers = [Sampler(site, hole, None) for hole in rc_holes_near(context, record)]
    for source in (n.blast for n in neighbours if _informs(site, n.blast, blast)):
        drilled = [
            Sampler(site, hole, source)
            for _, hole in context.scan(HOLES, source.blast_id)
            if hole.results or hole.intervals
        ]
        samplers += compress(drilled, _holds(site, record, source, [s.whole for s in drilled]))
    found = (sampler.sample_for(blast, record.polygon) for sampler in samplers)
    _send(context, blast.blast_id, list(filter(None, found)))


def fan_out(
    context: Context,
    was: Blast,
    now: Blast,
    changes: Iterable[tuple[HoleRecord, HoleRecord]],
    *,
    neighbours_only: bool = False,
) -> None:
    """For each hole of a blast, before and after, update the blasts that held it or hold it now."""
    deliveries: _Deliveries = defaultdict(list)
    for old, new in changes:
        before, after = _held_samples(context, old, was), _held_samples(context, new, now)
        _note_changes(deliveries, before, after)
    if neighbours_only:
        deliveries.pop(now.blast_id, None)
    _deliver(context, deliveries)


def fan_out_rc(
    context: Context,
    pit: str,
    changes: Iterable[tuple[HoleRecord | None, HoleRecord]],
    depths: Depths | None = None,
) -> None:
    """As `fan_out`, for RC holes. With `depths`, no other part of a hole has changed."""
    deliveries: _Deliveries = defaultdict(list)
    for old, new in changes:
        before, after = (
            _rc_samples(context, pit, Sampler(context.site, hole, None), depths)
            if hole and hole.in_design
            else {}
            for hole in (old, new)
        )
        _note_changes(deliveries, before, after)
    _deliver(context, deliveries)


def _held_samples(context: Context, hole: HoleRecord, source: Blast) -> dict[str, Sample]:
    sampler = Sampler(context.site, hole, source)
    return _samples(sampler, _holders(context, source, sampler.whole))


def _rc_samples(
    context: Context, pit: str, sampler: Sampler, depths: Depths | None
) -> dict[str, Sample]:
    """A closed blast still hears of the holes that pass through it."""
    site = context.site
    (west, south, low), (east, north, high) = sampler.trace(*depths or (0, sampler.length))
    reach = site.estimation.halo + 2 * site.bench_height
    level = (low + high) / 2 if high - low < site.bench_height / 2 else None
    nearby = blasts_near(context, pit, (west, south, east, north), reach, level, _benches(site) + 2)
    records = {r.blast.blast_id: r for r in nearby if _reaches(site, r.blast, low, high)}
    return {
        blast_id: sample
        for blast_id, sample in _samples(sampler, records.values()).items()
        if not records[blast_id].closed or _passes_through(records[blast_id], sample)
    }


def rc_holes_near(state: State, record: BlastRecord) -> list[HoleRecord]:
    """The RC holes that may inform a blast."""
    site, blast = state.site, record.blast
    area = record.polygon.envelope.buffer(site.estimation.halo + 2 * site.bench_height).bounds
    hole_ids = {
        key[-1]
        for cell in cells_of(blast.pit, area)
        for key, trace in state.scan(RC_TRACES, cell)
        if _reaches(site, blast, trace.lowest, trace.highest)
    }
    holes = (state.get(RC_HOLES, (blast.pit, hole_id)) for hole_id in sorted(hole_ids))
    return list(filter(None, holes))


def _reaches(site: Site, blast: Blast, lowest: float, highest: float) -> bool:
    """Whether rock between these elevations lies in the halo's height."""
    top = blast.middle + _benches(site) * blast.height
    return lowest < top and highest > blast.floor - blast.height / blast.flitches


def _passes_through(record: BlastRecord, sample: Sample) -> bool:
    return any(
        1 <= each.flitch <= record.blast.flitches
        and shapely.intersects_xy(record.polygon, each.easting, each.northing)
        for each in sample.composites
    )


def _samples(sampler: Sampler, records: Iterable[BlastRecord]) -> dict[str, Sample]:
    found = {r.blast.blast_id: sampler.sample_for(r.blast, r.polygon) for r in records}
    return {blast_id: sample for blast_id, sample in found.items() if sample}


def _note_changes(
    deliveries: _Deliveries, before: dict[str, Sample], after: dict[str, Sample]
) -> None:
    for blast_id in before.keys() - after.keys():
        gone = before[blast_id].model_copy(update={"grades": {}, "composites": ()})
        deliveries[blast_id].append(gone)
    for blast_id, sample in after.items():
        if sample != before.get(blast_id):
            deliveries[blast_id].append(sample)


def _deliver(context: Context, deliveries: _Deliveries) -> None:
    for blast_id, samples in sorted(deliveries.items()):
        _send(context, blast_id, samples)


def _holders(context: Context, source: Blast, sample: Sample) -> list[BlastRecord]:
    """A closed blast still hears of its own holes, so that late assays restate its grade."""
    if not sample.grades:
        return []
    site, place = context.site, (sample.easting, sample.northing)
    nearby = blasts_near(
        context, source.pit, place + place, site.estimation.halo, source.middle, _benches(site)
    )
    return [blast_record(context, source.blast_id)] + [
        record
        for record in nearby
        if not record.closed
        and record.blast.blast_id != source.blast_id
        and _informs(site, source, record.blast)
        and all(_holds(site, record, source, [sample]))
    ]


def _informs(site: Site, source: Blast, blast: Blast) -> bool:
    """Benches are compared, not samples, whose elevations may be those of collars or toes."""
    return -0.5 <= (source.middle - blast.middle) / blast.height <= _benches(site)


def _holds(site: Site, record: BlastRecord, source: Blast, holes: Sequence[Sample]) -> list[bool]:
    if not holes or source.blast_id == record.blast.blast_id:
        return [True] * len(holes)
    places = shapely.points([(hole.easting, hole.northing) for hole in holes])
    return list(shapely.dwithin(record.polygon, places, site.estimation.halo))


def _benches(site: Site) -> float:
    """How far the halo reaches up from the middle of a bench, in bench heights."""
    return site.estimation.benches_above + 0.5


def _send(context: Context, blast_id: str, samples: Sequence[Sample]) -> None:
    most = max(1, _ROWS_PER_EVENT // max((1 + len(s.composites) for s in samples), default=1))
    for start in range(0, len(samples), most):
        part = samples[start : start + most]
        context.emit(
            BlastSampled, blast_id=blast_id, sequence=_next(context, blast_id), samples=part
        )


def _next(context: Context, blast_id: str) -> int:
    sequenced = context.get(SEQUENCES, blast_id)
    number = sequenced.last + 1 if sequenced else 1
    context.put(SEQUENCES, blast_id, Sequenced(last=number))
    return number
