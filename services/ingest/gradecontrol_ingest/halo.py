"""Sending each sample to the blasts whose halo holds it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import compress

import shapely

from gradecontrol.events import Blast, BlastOpened, BlastSampled, Hole, Sample
from gradecontrol.runtime import Collection, Context
from gradecontrol.site import DENSITY, Site
from gradecontrol.values import Value
from gradecontrol_ingest.register import HOLES, BlastRecord, HoleRecord, blasts_near

_SAMPLES_PER_EVENT = 500


class Sequenced(Value):
    last: int


SEQUENCES = Collection("sequences", Sequenced)


def sample_of(site: Site, blast: Blast, record: HoleRecord) -> Sample:
    hole = record.hole
    standing = {
        v: r for v, r in sorted(record.standing.items()) if v in site.variables or v == DENSITY
    }
    return Sample(
        blast_id=blast.blast_id,
        hole_id=hole.hole_id,
        easting=hole.easting,
        northing=hole.northing,
        elevation=blast.middle if hole.elevation is None else hole.elevation,
        grades={variable: result.grade for variable, result in standing.items()},
        revision=max((result.rank.revision for result in standing.values()), default=0),
        domain=hole.domain,
        sample_type=hole.sample_type,
    )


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
    samples = []
    for source in (n.blast for n in neighbours if _informs(site, n.blast, blast)):
        drilled = [hole for _, hole in context.scan(HOLES, source.blast_id) if hole.results]
        held = _holds(site, record, source, [hole.hole for hole in drilled])
        found = (sample_of(site, source, hole) for hole in compress(drilled, held))
        samples += [sample for sample in found if sample.grades]
    _send(context, blast.blast_id, samples)


def fan_out(
    context: Context,
    was: Blast,
    now: Blast,
    changes: Iterable[tuple[HoleRecord, HoleRecord]],
    *,
    neighbours_only: bool = False,
) -> None:
    """For each hole of a blast, before and after, update the blasts that held it or hold it now."""
    deliveries: defaultdict[str, dict[str, Sample]] = defaultdict(dict)
    for old, new in changes:
        before, after = sample_of(context.site, was, old), sample_of(context.site, now, new)
        if before == after and was == now:
            continue
        if before.grades:
            gone = before.model_copy(update={"grades": {}})
            for blast_id in _holders(context, was, before):
                deliveries[blast_id][gone.name] = gone
        if after.grades:
            for blast_id in _holders(context, now, after):
                deliveries[blast_id][after.name] = after
    if neighbours_only:
        deliveries.pop(now.blast_id, None)
    for blast_id, samples in sorted(deliveries.items()):
        _send(context, blast_id, list(samples.values()))


def _holders(context: Context, source: Blast, sample: Sample) -> set[str]:
    """A closed blast still hears of its own holes, so that late assays restate its grade."""
    site, place = context.site, (sample.easting, sample.northing)
    nearby = blasts_near(
        context, source.pit, place + place, site.estimation.halo, source.middle, _benches(site)
    )
    return {source.blast_id} | {
        record.blast.blast_id
        for record in nearby
        if not record.closed
        and _informs(site, source, record.blast)
        and all(_holds(site, record, source, [sample]))
    }


def _informs(site: Site, source: Blast, blast: Blast) -> bool:
    """Benches are compared, not samples, whose elevations may be those of collars or toes."""
    return -0.5 <= (source.middle - blast.middle) / blast.height <= _benches(site)


def _holds(
    site: Site, record: BlastRecord, source: Blast, holes: Sequence[Hole | Sample]
) -> list[bool]:
    if not holes or source.blast_id == record.blast.blast_id:
        return [True] * len(holes)
    places = shapely.points([(hole.easting, hole.northing) for hole in holes])
    return list(shapely.dwithin(record.polygon, places, site.estimation.halo))


def _benches(site: Site) -> float:
    """How far the halo reaches up from the middle of a bench, in bench heights."""
    return site.estimation.benches_above + 0.5


def _send(context: Context, blast_id: str, samples: Sequence[Sample]) -> None:
    for start in range(0, len(samples), _SAMPLES_PER_EVENT):
        part = samples[start : start + _SAMPLES_PER_EVENT]
        context.emit(
            BlastSampled, blast_id=blast_id, sequence=_next(context, blast_id), samples=part
        )


def _next(context: Context, blast_id: str) -> int:
    sequenced = context.get(SEQUENCES, blast_id)
    number = sequenced.last + 1 if sequenced else 1
    context.put(SEQUENCES, blast_id, Sequenced(last=number))
    return number
