"""Grade-control holes that belong to no blast."""

from gradecontrol.blast_index import cells_of
from gradecontrol.errors import InputError
from gradecontrol.events import AssayReported, HolesDrilled
from gradecontrol.events.revisions import supersedes
from gradecontrol.runtime import Context
from gradecontrol.site import DENSITY
from gradecontrol_ingest import joining, journal, waiting
from gradecontrol_ingest.design import check_ids
from gradecontrol_ingest.halo import fan_out_rc
from gradecontrol_ingest.register import (
    NO_BLAST,
    RC_HOLES,
    RC_TRACES,
    RcHoleRecord,
    Trace,
    name_hole,
    names_of,
)
from gradecontrol_ingest.results import Rank, depths_of, with_hole, with_report
from gradecontrol_ingest.sampling import Sampler


def on_drilled(context: Context, event: HolesDrilled) -> None:
    check_ids(event.holes, "the list of holes")
    journal.keep_versions(context, event)
    describe(context, event)


def describe(context: Context, event: HolesDrilled) -> None:
    rank, changes = Rank(event.revision, event.occurred_at, event.id), []
    for hole in event.holes:
        before = context.get(RC_HOLES, (event.pit, hole.hole_id))
        if before and not supersedes(rank, before.described):
            continue
        if before:
            name_hole(context, event.pit, NO_BLAST, before.hole, answers=False)
        after = with_hole(before, hole) if before else RcHoleRecord(hole=hole, described=rank)
        after = after.model_copy(update={"described": rank, "in_design": not event.withdrawn})
        name_hole(context, event.pit, NO_BLAST, hole, answers=not event.withdrawn)
        context.put(RC_HOLES, (event.pit, hole.hole_id), after)
        if not event.withdrawn:
            _index(context, event.pit, Sampler(context.site, after, None))
        changes.append((before, after))
    fan_out_rc(context, event.pit, changes)
    was = {old.hole.hole_id: old.hole for old, _ in changes if old and old.in_design}
    now = [new.hole for _, new in changes if new.in_design]
    joining.rejoin(context, event.pit, NO_BLAST, was, now)
    waiting.release(context, event.pit, [name for hole in event.holes for name in names_of(hole)])


def take_assay(context: Context, event: AssayReported, before: RcHoleRecord) -> RcHoleRecord:
    """Store a routine result or withdrawal, and pass it on. Returns the hole as it then is."""
    depths = depths_of(before.hole, event)
    if depths is None and not event.withdrawn:
        raise InputError(
            f"hole {before.hole.hole_id} is in no blast, so its assay needs from_depth and to_depth"
        )
    after = with_report(before, event)
    context.put(RC_HOLES, (event.pit, before.hole.hole_id), after)
    if depths and depths[1] > Sampler(context.site, before, None).length:
        _index(context, event.pit, Sampler(context.site, after, None))
        depths = None
    elif DENSITY in event.grades or DENSITY in before.results_at(depths):
        # A density changes the weight of every interval that has none of its own.
        depths = depths if all(DENSITY in each.live for each in after.intervals) else None
    if after != before:
        # A result takes no sample away, so there is no need to work out the earlier ones.
        fan_out_rc(context, event.pit, [(before if event.withdrawn else None, after)], depths)
    return after


def _index(context: Context, pit: str, sampler: Sampler) -> None:
    (west, south, lowest), (east, north, highest) = sampler.trace(0, sampler.length)
    for cell in cells_of(pit, (west, south, east, north)):
        key = *cell, sampler.record.hole.hole_id
        context.put(RC_TRACES, key, Trace(lowest=lowest, highest=highest))
