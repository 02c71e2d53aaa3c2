"""A blast's firing, which files may report in parts: its time, its monitors, its surface."""

from collections.abc import Sequence

from gradecontrol.events import BlastFired
from gradecontrol.events.revisions import supersedes
from gradecontrol.runtime import Context
from gradecontrol.runtime.imports import is_undone
from gradecontrol_ingest import journal
from gradecontrol_ingest.blasts import find_or_wait
from gradecontrol_ingest.register import BLASTS, BlastRecord


def on_fired(context: Context, event: BlastFired) -> None:
    if not (record := find_or_wait(context, event)):
        return
    journal.keep_versions(context, event)
    if event.imported:
        versions = journal.versions_of(context, (event.type, event.blast_id))
        standing = [each for each in versions if not is_undone(context, each)]
        own = event.model_dump(include={"id", "revision"})
        event = combined(standing).model_copy(update=own)
    pass_on(context, record, event)


def pass_on(context: Context, record: BlastRecord, event: BlastFired) -> None:
    context.put(BLASTS, event.blast_id, record.model_copy(update={"fired": not event.withdrawn}))
    context.forward(event)


def combined(versions: Sequence[BlastFired]) -> BlastFired:
    """A sent event replaces all before it. A file's replaces only the part that it gives."""
    firing, *later = versions
    timed = firing.imported is None or _gives_only_a_time(firing)
    for event in later:
        if not supersedes(*((e.revision, e.occurred_at, e.id) for e in (event, firing))):
            continue
        if event.imported is None or firing.withdrawn:
            firing, timed = event, event.imported is None or _gives_only_a_time(event)
            continue
        kept = {
            "movement": event.movement or firing.movement,
            "surface": event.surface or firing.surface,
            "firing_azimuth": firing.firing_azimuth
            if event.firing_azimuth is None
            else event.firing_azimuth,
        }
        # Monitors and surfaces are dated when they are surveyed, or when they are read.
        keeps_time = timed and not _gives_only_a_time(event)
        firing = event.model_copy(
            update=kept | ({"occurred_at": firing.occurred_at} if keeps_time else {})
        )
        timed = timed or _gives_only_a_time(event)
    return firing


def _gives_only_a_time(event: BlastFired) -> bool:
    return not (event.movement or event.surface)
