"""Handlers only note what has changed and ask for the job, so a backlog makes one estimate."""

from functools import partial

from gradecontrol.errors import InputError
from gradecontrol.events import (
    BlastClosed,
    BlastEstimated,
    BlastMapped,
    BlastOpened,
    BlastReopened,
    BlastSampled,
    SiteAdopted,
    Topic,
)
from gradecontrol.runtime import Context, Job, Service, clear_alert
from gradecontrol_estimator.cache import EstimatorCache
from gradecontrol_estimator.job import MODEL_ALERT, EstimateJob, digest_of
from gradecontrol_estimator.records import (
    BLASTS,
    GEOLOGY,
    PUBLISHED,
    STATUS,
    BlastRecord,
    Geology,
    Published,
    Status,
)

_ESTIMATE = "estimate"


def build(*, cache: EstimatorCache | None = None) -> Service:
    """The service that estimates each blast. `cache` keeps realisations between updates."""
    job = EstimateJob(cache or EstimatorCache())
    return Service(
        name="estimator",
        topics=[Topic.BLASTS],
        handlers={
            SiteAdopted: _revisit_open_blasts,
            BlastOpened: _open,
            BlastSampled: _take_samples,
            BlastMapped: _take_mapping,
            BlastClosed: partial(_close, job.cache),
            BlastReopened: _reopen,
        },
        jobs=[Job(_ESTIMATE, job.read, job.compute, job.write, heavy=True)],
        restorers={BlastEstimated: _restore},
    )


def _revisit_open_blasts(context: Context, event: SiteAdopted) -> None:
    for (blast_id,), status in context.scan(STATUS):
        if not status.closed:
            context.schedule(_ESTIMATE, blast_id)


def _open(context: Context, event: BlastOpened) -> None:
    logged = [hole for hole in event.holes if hole.domain]
    collars = {hole.hole_id: (hole.easting, hole.northing) for hole in event.holes}
    record = BlastRecord(
        blast=event.blast, sequence=event.sequence, logged_holes=logged, collars=collars
    )
    if (later := context.get(BLASTS, event.blast_id)) and later.sequence > event.sequence:
        # It was set aside, and the samples that have come since belong to it.
        record = record.model_copy(update={"sequence": later.sequence, "samples": later.samples})
    context.put(BLASTS, event.blast_id, record)
    if context.get(STATUS, event.blast_id) is None:
        context.put(STATUS, event.blast_id, Status(closed=False))
    context.schedule(_ESTIMATE, event.blast_id)


def _take_samples(context: Context, event: BlastSampled) -> None:
    record = context.get(BLASTS, event.blast_id)
    if record is None:
        raise InputError(f"blast {event.blast_id} has samples, and was never opened")
    samples = dict(record.samples)
    for sample in event.samples:
        known = samples.get(sample.name)
        if event.sequence < record.sequence and known and known.revision > sample.revision:
            continue  # The event was set aside, and the sample has been revised since.
        if sample.grades or sample.composites:
            samples[sample.name] = sample
        else:
            samples.pop(sample.name, None)
    changes = {"samples": samples, "sequence": max(event.sequence, record.sequence)}
    context.put(BLASTS, event.blast_id, record.model_copy(update=changes))
    context.schedule(_ESTIMATE, event.blast_id)


def _take_mapping(context: Context, event: BlastMapped) -> None:
    context.put(GEOLOGY, event.blast_id, Geology(areas=event.areas))
    context.schedule(_ESTIMATE, event.blast_id)


def _close(cache: EstimatorCache, context: Context, event: BlastClosed) -> None:
    context.put(STATUS, event.blast_id, Status(closed=True))
    clear_alert(context, MODEL_ALERT, event.blast_id, "The blast is closed")
    cache.release(event.blast_id)


def _reopen(context: Context, event: BlastReopened) -> None:
    """The `blast.opened` that follows asks for the estimate."""
    context.put(STATUS, event.blast_id, Status(closed=False))


def _restore(context: Context, event: BlastEstimated) -> None:
    digest = digest_of(event.model_version, event.sample_sequence, event.blocks)
    context.put(PUBLISHED, event.blast_id, Published(version=event.version, digest=digest))
