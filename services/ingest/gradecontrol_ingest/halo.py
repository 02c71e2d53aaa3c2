"""Sending each sample to the blasts whose halo holds it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import shapely

from gradecontrol.events import Blast, BlastOpened, BlastSampled, Sample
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
        elevation=_middle(blast) if hole.elevation is None else hole.elevation,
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
    # A neighbour's samples may lie well off the middle of its own bench.
    benches = _benches(site) + 2
    neighbours = blasts_near(
        context, blast.pit, record.polygon.bounds, site.estimation.halo, _middle(blast), benches
    )
    samples = (
        sample_of(site, neighbour.blast, hole)
        for neighbour in neighbours
        for _, hole in context.scan(HOLES, neighbour.blast.blast_id)
        if hole.results
    )
    _send(context, blast.blast_id, [s for s in samples if s.grades and _holds(site, record, s)])


def fan_out(
    context: Context, pit: str, changes: Iterable[tuple[Sample, Sample]], *, but: str | None = None
) -> None:
    """For each sample as it was and as it is, update the blasts that held it or hold it now."""
    deliveries: defaultdict[str, dict[str, Sample]] = defaultdict(dict)
    for before, after in changes:
        if before == after:
            continue
        if before.grades:
            gone = before.model_copy(update={"grades": {}})
            for blast_id in _holders(context, pit, before):
                deliveries[blast_id][gone.name] = gone
        if after.grades:
            for blast_id in _holders(context, pit, after):
                deliveries[blast_id][after.name] = after
    for blast_id, samples in sorted(deliveries.items()):
        if blast_id != but:
            _send(context, blast_id, list(samples.values()))


def _holders(context: Context, pit: str, sample: Sample) -> set[str]:
    """A closed blast still hears of its own holes, so that late assays restate its grade."""
    site = context.site
    place = sample.easting, sample.northing
    nearby = blasts_near(
        context, pit, place + place, site.estimation.halo, sample.elevation, _benches(site)
    )
    return {sample.blast_id} | {
        r.blast.blast_id for r in nearby if not r.closed and _holds(site, r, sample)
    }


def _holds(site: Site, record: BlastRecord, sample: Sample) -> bool:
    blast = record.blast
    return sample.blast_id == blast.blast_id or (
        abs(sample.elevation - _middle(blast)) <= _benches(site) * blast.height
        and bool(
            shapely.dwithin(
                record.polygon,
                shapely.points(sample.easting, sample.northing),
                site.estimation.halo,
            )
        )
    )


def _benches(site: Site) -> float:
    """How far the halo reaches up and down from the middle of a bench, in bench heights."""
    return site.estimation.halo_benches + 0.5


def _middle(blast: Blast) -> float:
    return blast.floor + blast.height / 2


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
