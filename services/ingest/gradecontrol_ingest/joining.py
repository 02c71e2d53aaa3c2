"""Which hole an assay is of. Each hole keeps its reports, so that a join can be made again."""

import re
from collections.abc import Callable, Iterable
from functools import partial

from gradecontrol.errors import InputError
from gradecontrol.events import AssayReported, Hole, derive_id, encode
from gradecontrol.events.revisions import supersedes
from gradecontrol.runtime import Collection, Context, State
from gradecontrol.values import Value
from gradecontrol_ingest import waiting
from gradecontrol_ingest.halo import fan_out, fan_out_rc
from gradecontrol_ingest.outliers import SCREEN
from gradecontrol_ingest.register import (
    HOLES,
    NAMES,
    NO_BLAST,
    RC_HOLES,
    Mark,
    Owners,
    RcHoleRecord,
    blast_record,
)
from gradecontrol_ingest.results import HoleRecord, depths_of, with_report

Owner = tuple[str, str]
"""A blast's id, or `NO_BLAST`, and a hole's."""

_HOLE_NUMBER = re.compile(r"[^\W\d]{0,3}[-_ ]?\d{1,4}[^\W\d]?")


class Reports(Value):
    """A hole's routine results and withdrawals, in their order of arrival."""

    events: list[AssayReported]


REPORTS = Collection("reports", Reports)
"""By pit, blast and hole."""
UNTAGGED = Collection("untagged-samples", Owners)
"""By pit and sample id: the holes that hold its reports, though no pattern gives them that id."""
_AWAITED = Collection("awaited-samples", Mark)
"""By pit, hole id and sample id: an assay that waits for its sample may be joined by its hole."""


def owner_of(state: State, event: AssayReported) -> Owner | None:
    """A sample id outranks a hole's. None if the assay must wait; an error if it is ambiguous."""
    tagged = _named(state, event, "sample", event.sample_id)
    numbered = _named(state, event, "hole", event.hole_id)
    if tagged:
        both = [owner for owner in tagged if owner in numbered]
        return _only(both or tagged, "sample", event.sample_id)
    # A duplicate often has a sample id of its own.
    if event.sample_id is None or event.kind == "duplicate":
        return _only(numbered, "hole", event.hole_id)
    if event.blast_id:
        _check_blast(state, event, numbered)
        return _only(numbered, "hole", event.hole_id)
    fitting = [owner for owner in numbered if not _has_another_sample(state, event, owner)]
    return fitting[0] if len(fitting) == 1 else None


def hold(context: Context, event: AssayReported) -> None:
    """Let an assay wait for its sample id or its hole."""
    if event.sample_id and event.hole_id:
        context.put(_AWAITED, (event.pit, event.hole_id, event.sample_id), Mark())
    name = ("sample", event.sample_id) if event.sample_id else ("hole", event.hole_id or "")
    waiting.hold(context, event, name)


def record_of(state: State, pit: str, owner: Owner) -> HoleRecord | None:
    return state.get(RC_HOLES, (pit, owner[1])) if owner[0] == NO_BLAST else state.get(HOLES, owner)


def keep(context: Context, event: AssayReported, owner: Owner, before: HoleRecord) -> None:
    """Add a report to its hole's, before the hole takes it."""
    reports = Reports(events=[*_reports(context, event.pit, owner, before), event])
    context.put(REPORTS, (event.pit, *owner), reports)
    _note_if_untagged(context, event, owner, before.hole)


def settle_sample(context: Context, event: AssayReported, owner: Owner) -> None:
    """A corrected certificate may put a sample in another hole of its blast, and so move it."""
    if len(holes := _holding(context, event, owner)) > 1:
        for hole in holes:
            _take_again(context, event.pit, hole)


def rejoin(
    context: Context, pit: str, blast_id: str, was: dict[str, Hole], now: list[Hole]
) -> None:
    """Once holes are described anew: send each report that is now of another hole to that one."""
    designed = {hole.hole_id: hole for hole in now}
    owners = {
        (blast_id, name) for name, hole in was.items() if _tags(hole) != _tags(designed.get(name))
    }
    for tag in (tag for hole in now for tag in hole.sample_ids):
        untagged = context.get(UNTAGGED, (pit, tag))
        owners.update(untagged.holes if untagged else ())
    for owner in sorted(owners):
        record = record_of(context, pit, owner)
        if record and context.get(REPORTS, (pit, *owner)):
            take_out(context, pit, owner, partial(_has_moved, context, owner, record), resend=True)
    for key, _ in context.scan(_AWAITED, pit):
        if key[1] in designed:
            context.delete(_AWAITED, key)
            waiting.release(context, pit, [("sample", key[2])])


def take_out(
    context: Context,
    pit: str,
    owner: Owner,
    leaves: Callable[[AssayReported], bool],
    *,
    resend: bool = False,
) -> None:
    """Take some reports from a hole. With `resend`, they are then handled as if they were new."""
    if (record := record_of(context, pit, owner)) is None:
        return
    kept: list[AssayReported] = []
    gone: list[AssayReported] = []
    for event in _reports(context, pit, owner, record):
        (gone if leaves(event) else kept).append(event)
    for event in kept:
        _note_if_untagged(context, event, owner, record.hole if record.in_design else None)
    if not gone:
        return
    context.put(REPORTS, (pit, *owner), Reports(events=kept))
    for hole in sorted({owner, *(hole for e in gone for hole in _holding(context, e, owner))}):
        _take_again(context, pit, hole)
    for event in gone if resend else ():
        # What follows from an event has ids made from its own, and those have been used.
        renewed = {"id": derive_id(event.id, context.cause.id), "caused_by": event.id}
        context.woken.append(encode(event.model_copy(update=renewed)))


def publish(context: Context, blast_id: str, before: HoleRecord, after: HoleRecord) -> None:
    """Store a blasthole's new results, and send them to the blasts that they inform."""
    context.put(HOLES, (blast_id, after.hole.hole_id), after)
    blast = blast_record(context, blast_id).blast
    fan_out(context, blast, blast, [(before, after)])
    context.schedule(SCREEN.name, blast_id)


def _named(state: State, event: AssayReported, kind: str, name: str | None) -> list[Owner]:
    owners = state.get(NAMES, (event.pit, kind, name)) if name else None
    return [owner for owner in owners.holes if event.blast_id in (None, owner[0])] if owners else []


def _only(owners: list[Owner], kind: str, name: str | None) -> Owner | None:
    if len(owners) > 1:
        places = ", ".join(f"hole {hole} of {blast or 'no blast'}" for blast, hole in owners[:5])
        raise InputError(f"{kind} id {name!r} could be {places}: give blast_id and hole_id")
    return owners[0] if owners else None


def _check_blast(state: State, event: AssayReported, numbered: list[Owner]) -> None:
    elsewhere = state.get(NAMES, (event.pit, "sample", event.sample_id or ""))
    record = record_of(state, event.pit, numbered[0]) if numbered else None
    if elsewhere and elsewhere.holes and record and record.hole.sample_ids:
        blast_id, hole_id = elsewhere.holes[0]
        raise InputError(
            f"sample {event.sample_id} is of hole {hole_id} of {blast_id or 'no blast'}, and not "
            f"of blast {event.blast_id}"
        )


def _has_another_sample(state: State, event: AssayReported, owner: Owner) -> bool:
    """Then a hole number is most likely that of a blast whose pattern has yet to come."""
    record = record_of(state, event.pit, owner)
    if record is None or owner[0] == NO_BLAST or not _HOLE_NUMBER.fullmatch(owner[1]):
        return False
    reports = state.get(REPORTS, (event.pit, *owner))
    depths = depths_of(record.hole, event)
    known = record.hole.sample_ids or [
        each.sample_id
        for each in (reports.events if reports else ())
        if each.sample_id and depths_of(record.hole, each) == depths
    ]
    # A certificate that swaps two holes' samples corrects this blast, and is not of another.
    joined = state.get(UNTAGGED, (event.pit, event.sample_id or ""))
    ours = joined and not record.hole.sample_ids and any(b == owner[0] for b, _ in joined.holes)
    return bool(known) and event.sample_id not in known and not ours


def _has_moved(state: State, owner: Owner, record: HoleRecord, event: AssayReported) -> bool:
    """A hole that a redesign drops keeps the reports that no other hole claims."""
    try:
        found = owner_of(state, event)
    except InputError:
        return False
    if event.sample_id and not found and not record.hole.sample_ids and event.hole_id:
        return False  # It was joined by its number, which a later blast has come to share.
    return found != owner and bool(event.sample_id) and (record.in_design or found is not None)


def _tags(hole: Hole | None) -> object:
    return hole and (hole.sample_id, hole.intervals)


def _note_if_untagged(
    context: Context, event: AssayReported, owner: Owner, hole: Hole | None
) -> None:
    if event.sample_id and not (hole and event.sample_id in hole.sample_ids):
        known = context.get(UNTAGGED, (event.pit, event.sample_id)) or Owners(holes=[])
        if owner not in known.holes:
            context.put(UNTAGGED, (event.pit, event.sample_id), Owners(holes=[*known.holes, owner]))


def _holding(state: State, event: AssayReported, owner: Owner) -> list[Owner]:
    """The holes of one blast to which certificates have put this sample."""
    known = state.get(UNTAGGED, (event.pit, event.sample_id)) if event.sample_id else None
    return [hole for hole in known.holes if hole[0] == owner[0]] if known else []


def _take_again(context: Context, pit: str, owner: Owner) -> None:
    """Work a hole's results out afresh from its reports."""
    if (before := record_of(context, pit, owner)) is None:
        return
    after = before.model_copy(update={"results": {}, "withdrawn": None, "intervals": ()})
    for event in _reports(context, pit, owner, before):
        if not _is_put_elsewhere(context, event, owner):
            after = with_report(after, event)
    if isinstance(after, RcHoleRecord):
        context.put(RC_HOLES, (pit, owner[1]), after)
        fan_out_rc(context, pit, [(before, after)])
    elif after != before:
        publish(context, owner[0], before, after)


def _is_put_elsewhere(state: State, event: AssayReported, owner: Owner) -> bool:
    others = (
        state.get(REPORTS, (event.pit, *h)) for h in _holding(state, event, owner) if h != owner
    )
    return any(
        other.sample_id == event.sample_id and _is_later_issue(other, event)
        for reports in filter(None, others)
        for other in reports.events
    )


def _is_later_issue(new: AssayReported, old: AssayReported) -> bool:
    """Under one revision, two holes with one sample id are a composite or a slip: both stand."""
    later, earlier = ((event.revision, event.occurred_at, "") for event in (new, old))
    return (
        new.revision != old.revision
        and supersedes(later, earlier)
        and not supersedes(earlier, later)
    )


def _reports(state: State, pit: str, owner: Owner, record: HoleRecord) -> Iterable[AssayReported]:
    """Results from before reports were kept count as a report each, of this hole and no other."""
    if kept := state.get(REPORTS, (pit, *owner)):
        return kept.events
    stood = [(result.rank, {name: result.grade}) for name, result in record.live.items()]
    return [
        AssayReported(
            id=rank.event_id,
            site=state.site.name,
            pit=pit,
            occurred_at=rank.occurred_at,
            revision=rank.revision,
            blast_id=owner[0] or None,
            hole_id=owner[1],
            grades=grades,
            withdrawn=not grades,
        )
        for rank, grades in ([(record.withdrawn, {})] if record.withdrawn else []) + stood
    ]
