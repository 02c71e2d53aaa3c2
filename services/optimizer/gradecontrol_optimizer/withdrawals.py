"""Taking back the loads of an undone import, and the limits of a withdrawn blast."""

from gradecontrol.events import BlastClosed, ImportUndone, LoadWithdrawn, TruckLoaded
from gradecontrol.runtime import Context, clear_alert
from gradecontrol.runtime.imports import BROUGHT, UNDONE, is_undone, note_imported
from gradecontrol.runtime.service import Handler
from gradecontrol_optimizer import booking, haul_alerts, unreported_firing
from gradecontrol_optimizer.booking import LOAD_IDS
from gradecontrol_optimizer.hauled import DUG_TILES, HAULED
from gradecontrol_optimizer.movement import MONITOR_QUERIED
from gradecontrol_optimizer.places import PLACES
from gradecontrol_optimizer.records import BLASTS, LOADS, blast_record, limits_of
from gradecontrol_optimizer.versions import carried_over, publish


def noting_imports(decide: Handler) -> Handler:
    """The handler of loads, which also remembers those that came in files."""

    def noting(context: Context, load: TruckLoaded) -> None:
        if load.imported:
            if is_undone(context, load):
                return
            if context.get(LOAD_IDS, load.load_id) is None:
                note_imported(context, load, load.load_id)
        decide(context, load)

    return noting


def on_undone(context: Context, event: ImportUndone) -> None:
    context.put(UNDONE, event.import_id, event)
    for _, brought in context.scan(BROUGHT, event.import_id):
        if brought.load_id and (load := context.get(LOAD_IDS, brought.load_id)):
            truck_id = load.truck_id or None
            forget_load(
                context, context.emit(LoadWithdrawn, load_id=brought.load_id, truck_id=truck_id)
            )


def forget_load(context: Context, event: LoadWithdrawn) -> None:
    if (load := context.get(LOAD_IDS, event.load_id)) is None or load.occurred_at is None:
        return
    booking.take_back(context, event.load_id, load.occurred_at, load)
    context.delete(LOAD_IDS, event.load_id)
    for blast_id in load.blast_ids:
        haul_alerts.clear(context, blast_id)
        if not context.scan(LOADS, ("blast", blast_id), limit=1):
            context.delete(HAULED, blast_id)
            unreported_firing.forget(context, blast_id)
            for key, _ in context.scan(DUG_TILES, blast_id):
                context.delete(DUG_TILES, key)


def on_withdrawn(context: Context, event: BlastClosed) -> None:
    """Its last limits have no dig blocks, and a later design starts afresh."""
    blast_id, record = event.blast_id, blast_record(context, event.blast_id)
    if last := limits_of(context, blast_id, record.in_force or record.draft):
        reason = "the blast's design is withdrawn"
        publish(context, carried_over(last, status="closed", reason=reason, dig_blocks=[]))
    forgotten = {"in_force": None, "draft": None, "closed_at": event.occurred_at}
    context.put(BLASTS, blast_id, blast_record(context, blast_id).but(**forgotten))
    context.delete(PLACES, blast_id)
    clear_alert(context, MONITOR_QUERIED, blast_id)
