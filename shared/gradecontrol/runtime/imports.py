"""What a service that takes inputs remembers of the imports that they came in."""

from gradecontrol.events import ImportUndone, Input
from gradecontrol.events.imports import ImportRecord
from gradecontrol.runtime.context import Context
from gradecontrol.runtime.state import Collection, State
from gradecontrol.values import Value


class Brought(Value):
    load_id: str | None = None


IMPORTS = Collection("imports", ImportRecord)
BROUGHT = Collection("imported-events", Brought)
"""By import and event."""
UNDONE = Collection("undone-imports", ImportUndone)


def is_undone(state: State, event: Input) -> bool:
    """Whether the event came in an import that has been undone, perhaps before it was handled."""
    return bool(event.imported and state.get(UNDONE, event.imported.import_id))


def note_imported(context: Context, event: Input, load_id: str | None = None) -> None:
    """Count an event towards its import. One that waited, or is handled again, counts once."""
    if (source := event.imported) is None or event.caused_by:
        return
    if context.get(BROUGHT, (source.import_id, event.id)) is None:
        context.put(BROUGHT, (source.import_id, event.id), Brought(load_id=load_id))
        record = context.get(IMPORTS, source.import_id) or ImportRecord.of(source, event.pit)
        context.put(IMPORTS, source.import_id, record.counting(source.file, event.type))


def import_record(state: State, import_id: str) -> ImportRecord | None:
    """What this service took of an import, and whether it has been undone."""
    record, undo = state.get(IMPORTS, import_id), state.get(UNDONE, import_id)
    if record is None or undo is None:
        return record
    return record.model_copy(update={"undone_at": undo.occurred_at, "undone_by": undo.author})


def undone_events(state: State) -> set[str]:
    """The ids of the events that this service took from imports that were then undone."""
    undone = (import_id for (import_id,), _ in state.scan(UNDONE))
    return {key[1] for import_id in undone for key, _ in state.scan(BROUGHT, import_id)}
