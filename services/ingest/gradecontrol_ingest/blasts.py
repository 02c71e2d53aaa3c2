"""Handlers for a blast's life."""

import shapely

from gradecontrol.errors import InputError
from gradecontrol.events import (
    Blast,
    BlastClosed,
    BlastDesigned,
    BlastReopened,
    Hole,
    LimitsApproved,
    LimitsEdited,
    LimitsStaked,
    derive_id,
)
from gradecontrol.events.base import BlastInput
from gradecontrol.events.revisions import supersedes
from gradecontrol.runtime import Context
from gradecontrol_ingest import joining, journal, waiting
from gradecontrol_ingest.design import checked_blast, report_block_size
from gradecontrol_ingest.domains import send_mapping
from gradecontrol_ingest.halo import fan_out, open_blast
from gradecontrol_ingest.register import (
    BLASTS,
    HOLES,
    OPEN_BLASTS,
    BlastRecord,
    Mark,
    Rank,
    index_blast,
    name_hole,
    names_of,
)
from gradecontrol_ingest.results import HoleRecord, with_hole


def on_designed(context: Context, event: BlastDesigned) -> None:
    earlier = _find(context, event)
    if earlier and not journal.has_versions(context, event):
        journal.keep_versions(context, _design_of(context, earlier))
    journal.keep_versions(context, event)
    adopt_design(context, event)


def adopt_design(context: Context, event: BlastDesigned) -> None:
    rank = Rank(event.revision, event.occurred_at, event.id)
    blast = checked_blast(context.site, event)
    earlier = _find(context, event)
    if earlier and not supersedes(rank, earlier.design):
        return
    if earlier and earlier.withdrawn:
        reopened = {
            "id": derive_id(context.cause.id, "reopened", event.blast_id),
            "reason": "it is designed again",
        }
        envelope = event.model_dump(include={"site", "pit", "occurred_at", "blast_id"})
        context.forward(BlastReopened(**envelope | reopened, author=event.author or "ingest"))
        earlier = None
    if earlier and (earlier.fired or earlier.closed):
        _check_same_ground(earlier.blast, blast, event.flitches)
        record = earlier.model_copy(update={"design": rank})
    else:
        record = BlastRecord(blast=blast, design=rank)
        report_block_size(context, blast)
    context.put(BLASTS, event.blast_id, record)
    places = shapely.multipoints(
        [*event.outline, *((hole.easting, hole.northing) for hole in event.holes)]
    )
    index_blast(context, record.blast, places.bounds)
    if not record.closed:
        context.put(OPEN_BLASTS, (event.pit, event.blast_id), Mark())

    described = _holes_of(context, event.blast_id)
    was, changes = (earlier or record).blast, _register_holes(context, event)
    if not record.closed:
        open_blast(context, record)
        send_mapping(context, record)
    fan_out(context, was, record.blast, changes, neighbours_only=not record.closed)
    joining.rejoin(context, event.pit, event.blast_id, described, event.holes)
    names = [name for hole in event.holes for name in names_of(hole)]
    waiting.release(context, event.pit, [("blast", event.blast_id), *names])


def on_closed(context: Context, event: BlastClosed) -> None:
    record = find_or_wait(context, event)
    if record and event.withdrawn:
        withdraw(context, record)
    elif record and not record.closed:
        context.put(BLASTS, event.blast_id, record.model_copy(update={"closed": True}))
        context.delete(OPEN_BLASTS, (event.pit, event.blast_id))
        context.forward(event)


def withdraw(context: Context, record: BlastRecord) -> None:
    """Take a blast out of use, as if it had never been designed."""
    blast, cause = record.blast, context.cause
    if record.fired or record.closed:
        raise InputError(
            f"blast {blast.blast_id} has been {'closed' if record.closed else 'fired'}, and its "
            "design cannot be withdrawn until that is taken back"
        )
    emptied = _design_of(context, record).model_copy(update={"holes": []})
    holes = _holes_of(context, blast.blast_id)
    fan_out(context, blast, blast, _register_holes(context, emptied))
    for hole_id in holes:
        joining.take_out(context, blast.pit, (blast.blast_id, hole_id), lambda _: True, resend=True)
    context.put(
        BLASTS, blast.blast_id, record.model_copy(update={"closed": True, "withdrawn": True})
    )
    context.delete(OPEN_BLASTS, (blast.pit, blast.blast_id))
    closing = BlastClosed(
        id=derive_id(cause.id, "withdrawn", blast.blast_id),
        site=cause.site,
        pit=blast.pit,
        occurred_at=cause.occurred_at,
        blast_id=blast.blast_id,
        withdrawn=True,
    )
    context.forward(closing)


def on_limits_order(context: Context, event: LimitsApproved | LimitsEdited | LimitsStaked) -> None:
    if (record := _find(context, event)) is None or record.withdrawn:
        raise InputError(f"there is no blast {event.blast_id!r}")
    context.forward(event)


def _find(context: Context, event: BlastInput) -> BlastRecord | None:
    record = context.get(BLASTS, event.blast_id)
    if record and record.blast.pit != event.pit:
        raise InputError(
            f"blast {event.blast_id!r} is in pit {record.blast.pit!r}, not {event.pit!r}"
        )
    return record


def find_or_wait(context: Context, event: BlastInput) -> BlastRecord | None:
    record = _find(context, event)
    if record is None or record.withdrawn:
        waiting.hold(context, event, ("blast", event.blast_id))
        return None
    return record


def _holes_of(context: Context, blast_id: str) -> dict[str, Hole]:
    return {key[1]: each.hole for key, each in context.scan(HOLES, blast_id) if each.in_design}


def _design_of(context: Context, record: BlastRecord) -> BlastDesigned:
    """The design that gives the blast as it is."""
    blast = record.blast
    return BlastDesigned(
        **blast.model_dump(exclude={"grid"}),
        id=record.design.event_id,
        site=context.site.name,
        occurred_at=record.design.occurred_at,
        revision=record.design.revision,
        mining_azimuth=blast.grid.azimuth,
        holes=list(_holes_of(context, blast.blast_id).values()),
    )


def _check_same_ground(fired: Blast, redesigned: Blast, flitches: int | None) -> None:
    same_bench = (fired.floor, fired.height) == (redesigned.floor, redesigned.height)
    same_bench &= flitches in (None, fired.flitches)
    if not (same_bench and fired.polygon.equals(redesigned.polygon)):
        raise InputError(
            f"blast {fired.blast_id} has been fired: only its holes can still be revised"
        )


def _register_holes(context: Context, design: BlastDesigned) -> list[tuple[HoleRecord, HoleRecord]]:
    """Replace the blast's holes, and return each assayed one as it was and as it is."""
    known = {hole_id: record for (_, hole_id), record in context.scan(HOLES, design.blast_id)}
    designed = {hole.hole_id: hole for hole in design.holes}
    changes = []
    for hole_id in sorted(known.keys() | designed.keys()):
        before, hole = known.get(hole_id), designed.get(hole_id)
        if hole:
            after = with_hole(before, hole) if before else HoleRecord(hole=hole)
        else:
            after = known[hole_id].model_copy(update={"in_design": False})
        if before:
            name_hole(context, design.pit, design.blast_id, before.hole, answers=False)
            changes.append((before, after))
        if hole:
            name_hole(context, design.pit, design.blast_id, hole, answers=True)
        context.put(HOLES, (design.blast_id, hole_id), after)
    return [(before, after) for before, after in changes if before.results or before.intervals]
