"""Handlers that reopen a closed blast, and discard events that wait in vain."""

from gradecontrol.errors import InputError
from gradecontrol.events import BlastReopened, WaitingDiscarded, decode
from gradecontrol.runtime import WAITING, Context
from gradecontrol.runtime.processing.rejection import reject_event
from gradecontrol_ingest.domains import send_mapping
from gradecontrol_ingest.halo import open_blast
from gradecontrol_ingest.register import BLASTS, OPEN_BLASTS, Mark
from gradecontrol_ingest.waiting import OVERDUE


def on_reopened(context: Context, event: BlastReopened) -> None:
    record = context.get(BLASTS, event.blast_id)
    if record is None or record.withdrawn or not record.closed or record.blast.pit != event.pit:
        raise InputError(f"pit {event.pit!r} has no closed blast {event.blast_id!r} to reopen")
    record = record.model_copy(update={"closed": False})
    context.put(BLASTS, event.blast_id, record)
    context.put(OPEN_BLASTS, (event.pit, event.blast_id), Mark())
    context.forward(event)
    # While it was closed, it heard nothing of its neighbours' assays or of new mapping.
    open_blast(context, record)
    send_mapping(context, record)


def on_discarded(context: Context, event: WaitingDiscarded) -> None:
    wanted = set(event.event_ids)
    found = [(k, kept) for k, kept in context.scan(WAITING, ("pit", event.pit)) if k[-1] in wanted]
    if not found:
        raise InputError(f"none of these events waits in pit {event.pit!r} any longer")
    context.schedule(OVERDUE.name, event.pit)
    for key, waiting in found:
        context.delete(WAITING, key)
        reject_event(context, decode(waiting.body), f"discarded by {event.author}: {event.reason}")
