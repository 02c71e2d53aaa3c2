"""Undoing an import: each fact that it touched goes back to what it would be without it."""

from collections.abc import Callable
from datetime import UTC, datetime
from functools import reduce
from typing import Any

from gradecontrol.errors import InputError
from gradecontrol.events import ImportUndone, Input, decode, derive_id
from gradecontrol.events.revisions import PER_ISSUE, file_revision, supersedes
from gradecontrol.runtime import WAITING, Context
from gradecontrol.runtime.imports import IMPORTS, UNDONE, is_undone
from gradecontrol_ingest import (
    assays,
    blasts,
    domains,
    firings,
    joining,
    journal,
    quality,
    rc_holes,
    waiting,
)
from gradecontrol_ingest.journal import TOUCHED, Fact
from gradecontrol_ingest.register import BLASTS, RC_HOLES, Rank, blast_record

_OUTRANKED = Rank(0, datetime(1900, 1, 1, tzinfo=UTC), "undone")


def on_undone(context: Context, event: ImportUndone) -> None:
    if context.get(UNDONE, event.import_id):
        raise InputError(f"import {event.import_id} has been undone already")
    if (record := context.get(IMPORTS, event.import_id)) and record.pit != event.pit:
        raise InputError(f"import {event.import_id} is of pit {record.pit!r}, not {event.pit!r}")
    context.put(UNDONE, event.import_id, event)
    for key, kept in context.scan(WAITING, ("pit", event.pit)):
        if isinstance(held := decode(kept.body), Input) and is_undone(context, held):
            context.delete(WAITING, key)
            context.schedule(waiting.OVERDUE.name, event.pit)
    for event_type, restore in _RESTORERS.items():
        for key, _ in context.scan(TOUCHED, (event.import_id, event_type)):
            restore(context, key[1:])
    context.forward(event)


def _assays(context: Context, fact: Fact) -> None:
    _, pit, blast_id, hole_id = fact
    joining.take_out(context, pit, (blast_id, hole_id), lambda e: is_undone(context, e))


def _control(context: Context, fact: Fact) -> None:
    every, standing = _versions(context, fact)
    if restored := _latest(standing):
        assays.on_assay(context, _restated(context, fact, restored, every))
        return
    gone = _restated(context, fact, every[-1].model_copy(update={"withdrawn": True}), every)
    if gone.kind == "duplicate":
        quality.check_duplicate(context, gone, {})
    else:
        quality.check_reference(context, gone)


def _production(context: Context, fact: Fact) -> None:
    every, standing = _versions(context, fact)
    restored = _latest(standing) or every[-1].model_copy(update={"withdrawn": True})
    context.forward(_restated(context, fact, restored, every))


def _firing(context: Context, fact: Fact) -> None:
    every, standing = _versions(context, fact)
    record = blast_record(context, fact[1])
    unfired = {"withdrawn": True, "movement": [], "surface": [], "firing_azimuth": None}
    restored = firings.combined(standing) if standing else every[-1].model_copy(update=unfired)
    firings.pass_on(context, record, _restated(context, fact, restored, every))


def _design(context: Context, fact: Fact) -> None:
    _, standing = _versions(context, fact)
    record, restored = context.get(BLASTS, fact[1]), _latest(standing)
    if record is None or record.withdrawn or (restored and restored.id == record.design.event_id):
        return
    record = record.model_copy(update={"design": _OUTRANKED})
    context.put(BLASTS, fact[1], record)
    if restored:
        blasts.adopt_design(context, restored)
    else:
        blasts.withdraw(context, record)


def _drillhole(context: Context, fact: Fact) -> None:
    def outrank() -> None:
        if record := context.get(RC_HOLES, fact[1:]):
            context.put(RC_HOLES, fact[1:], record.model_copy(update={"described": _OUTRANKED}))

    every, standing = _versions(context, fact)
    outrank()
    if restored := _latest(standing):
        rc_holes.describe(context, restored)
    else:
        rc_holes.describe(context, every[-1].model_copy(update={"withdrawn": True}))
        joining.take_out(context, fact[1], ("", fact[2]), lambda _: True, resend=True)
        outrank()


def _mapping(context: Context, fact: Fact) -> None:
    every, standing = _versions(context, fact)
    domains.unmap(context, every[-1])
    if restored := _latest(standing):
        domains.adopt_mapping(context, restored)


def _versions(context: Context, fact: Fact) -> tuple[list[Any], list[Any]]:
    """All of them, and those that stand."""
    every = journal.versions_of(context, fact)
    return every, [event for event in every if not is_undone(context, event)]


def _latest(versions: list[Any]) -> Any:
    def later(old: Any, new: Any) -> Any:
        ranks = ((each.revision, each.occurred_at, each.id) for each in (new, old))
        return new if supersedes(*ranks) else old

    return reduce(later, versions) if versions else None


def _restated(context: Context, fact: Fact, event: Any, every: list[Any]) -> Any:
    """As a new event, with a revision above all that the other services have had."""
    highest = max(each.revision for each in every)
    revision = max(highest + 1, file_revision(highest // PER_ISSUE, context.cause.occurred_at))
    renewed = {"id": derive_id(context.cause.id, *fact), "caused_by": context.cause.id}
    return event.model_copy(update=renewed | {"revision": revision, "imported": None})


# In this order a blast is unfired before its outline goes back, and results leave before holes.
_RESTORERS: dict[str, Callable[[Context, Fact], None]] = {
    "truck.dumped": _production,
    "mill.reported": _production,
    "stockpile.surveyed": _production,
    "blast.fired": _firing,
    "assay.reported": _assays,
    journal.CONTROL: _control,
    "domains.mapped": _mapping,
    "holes.drilled": _drillhole,
    "blast.designed": _design,
}
