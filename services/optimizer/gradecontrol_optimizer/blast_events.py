"""What happens to a blast's limits: new estimates, firing, approval, edits and closing."""

from typing import Any

from gradecontrol.digging import DigMap, Measured
from gradecontrol.digging.editing import edited_limits
from gradecontrol.digging.frozen import keeping_dug
from gradecontrol.digging.measuring import published_fields
from gradecontrol.errors import InputError
from gradecontrol.events import (
    BlastClosed,
    BlastEstimated,
    BlastFired,
    BlastReopened,
    LimitsApproved,
    LimitsEdited,
    LimitsPublished,
    LimitsStaked,
    SiteAdopted,
)
from gradecontrol.rock import BlastBlocks
from gradecontrol.runtime import Context, clear_alert
from gradecontrol_optimizer import unreported_firing
from gradecontrol_optimizer.drawing import OLD_WIDTH_RULE
from gradecontrol_optimizer.movement import MONITOR_QUERIED, review_movement
from gradecontrol_optimizer.records import (
    BLASTS,
    ESTIMATES,
    FIRINGS,
    BlastRecord,
    blast_record,
    digs_in,
    estimate_of,
    limits_of,
    version_key,
)
from gradecontrol_optimizer.versions import DRAW, carried_over, publish


def on_site_adopted(context: Context, _: SiteAdopted) -> None:
    """New prices reach the limits through new estimates. Other settings need only a redraw."""
    if context.site.limits.overhang:
        clear_alert(context, *OLD_WIDTH_RULE)
    for (blast_id,), record in context.scan(BLASTS):
        if record.closed_at is None:
            review_movement(context, blast_id)
            context.schedule(DRAW, blast_id)


def on_estimated(context: Context, event: BlastEstimated) -> None:
    record = blast_record(context, event.blast_id)
    if record.estimates and event.version <= record.estimates[-1]:
        return
    context.put(ESTIMATES, version_key(event.blast_id, event.version), event)
    context.put(BLASTS, event.blast_id, record.but(estimates=[*record.estimates, event.version]))
    # It is kept even so: in a rebuild, the close can overtake the estimate that its limits cite.
    if record.closed_at is None:
        review_movement(context, event.blast_id, only_if_unsettled=True)
        context.schedule(DRAW, event.blast_id)


def on_fired(context: Context, event: BlastFired) -> None:
    earlier = context.get(FIRINGS, event.blast_id)
    if earlier and _rank(earlier) > _rank(event):
        return
    context.put(FIRINGS, event.blast_id, event)
    unreported_firing.clear(context, event.blast_id)
    if review_movement(context, event.blast_id):
        context.schedule(DRAW, event.blast_id)


def on_approved(context: Context, event: LimitsApproved) -> None:
    record, seen = _looked_at(context, event)
    draft = limits_of(context, event.blast_id, record.draft)
    followed = limits_of(context, event.blast_id, record.in_force)
    if draft is None or draft.lines_version != seen.lines_version:
        if followed and followed.lines_version == seen.lines_version:
            raise InputError(
                f"version {event.version} of blast {event.blast_id} is released already"
            )
        raise _superseded(event, record)
    changes: dict[str, Any] = {}
    if followed and any((digs := digs_in(context, event.blast_id)).values()):
        # Trucks have gone on digging while the draft waited.
        flitches, estimate = [], _estimate(context, draft)
        for flitch in draft.blast.flitch_numbers:
            ground, drafted = BlastBlocks.under(estimate, draft, flitch), DigMap.of(draft, flitch)
            kept = keeping_dug(drafted, DigMap.of(followed, flitch), ground, digs.get(flitch, ()))
            if kept is not drafted:
                kept = kept.divided(ground, context.site.limits, drafted)
                changes = {"lines_version": None}
            flitches.append(Measured(kept, ground))
        if changes:
            changes |= published_fields(context.site, flitches, draft.dig_blocks)
    changes |= {"status": "released", "author": event.author, "reason": event.reason or "approved"}
    publish(context, carried_over(draft, gain=draft.gain, **changes))


def on_staked(context: Context, event: LimitsStaked) -> None:
    record, seen = _looked_at(context, event)
    followed = limits_of(context, event.blast_id, record.in_force)
    if followed is None or (event.staked and record.draft and seen.version > followed.version):
        raise InputError(
            f"version {event.version} of blast {event.blast_id} is a draft: approve it first"
        )
    if event.staked and followed.lines_version != seen.lines_version:
        raise _superseded(event, record)
    if followed.staked == event.staked:
        state = "staked already" if event.staked else "not staked"
        raise InputError(f"the lines of blast {event.blast_id} are {state}")
    reason = event.reason or ("staked" if event.staked else "no longer staked")
    publish(
        context, carried_over(followed, staked=event.staked, author=event.author, reason=reason)
    )
    context.schedule(DRAW, event.blast_id)  # A draft that was waiting is drawn again.


def on_edited(context: Context, event: LimitsEdited) -> None:
    record, seen = _looked_at(context, event)
    draft = limits_of(context, event.blast_id, record.draft)
    followed = limits_of(context, event.blast_id, record.in_force)
    current = [v for v in (draft, followed) if v and v.lines_version == seen.lines_version]
    if not current:
        raise _superseded(event, record)
    limits, digs = current[0], digs_in(context, event.blast_id)
    outcome = edited_limits(
        context.site, _estimate(context, limits), limits, event.edits, followed, digs
    )
    changes = {
        "status": "edited",
        "author": event.author,
        "reason": event.reason,
        "lines_version": None,
        "dig_blocks": outcome.dig_blocks,
        "overrides": outcome.overrides,
        "expected_profit": outcome.expected_profit,
        "edit_cost": outcome.cost,
        "width_held": outcome.width_held,
    }
    publish(context, carried_over(limits, **changes))
    if draft and limits is not draft:
        context.schedule(DRAW, event.blast_id)


def on_closed(context: Context, event: BlastClosed) -> None:
    record = blast_record(context, event.blast_id)
    if record.closed_at:
        return
    context.put(BLASTS, event.blast_id, record.but(closed_at=event.occurred_at))
    unreported_firing.clear(context, event.blast_id)
    clear_alert(context, MONITOR_QUERIED, event.blast_id)
    if last := limits_of(context, event.blast_id, record.in_force or record.draft):
        reason = "the blast is dug out" + ("" if record.in_force else ", and was never released")
        publish(context, carried_over(last, status="closed", reason=reason))


def on_reopened(context: Context, event: BlastReopened) -> None:
    record = blast_record(context, event.blast_id)
    context.put(BLASTS, event.blast_id, record.but(closed_at=None))
    context.schedule(DRAW, event.blast_id)
    clear_alert(context, MONITOR_QUERIED, event.blast_id)
    if last := limits_of(context, event.blast_id, record.in_force or record.draft):
        status, reason = "released" if record.in_force else "draft", f"reopened: {event.reason}"
        publish(
            context, carried_over(last, status=status, author=event.author, reason=reason[:2000])
        )


def _rank(firing: BlastFired) -> tuple[Any, ...]:
    return firing.revision, firing.occurred_at, firing.id


def _looked_at(
    context: Context, event: LimitsApproved | LimitsEdited | LimitsStaked
) -> tuple[BlastRecord, LimitsPublished]:
    record = blast_record(context, event.blast_id)
    if record.closed_at:
        raise InputError(f"blast {event.blast_id} is closed, and its limits cannot change")
    if (seen := limits_of(context, event.blast_id, event.version)) is None:
        latest = f"the latest is {record.latest}" if record.latest else "it has none yet"
        raise InputError(
            f"blast {event.blast_id} has no limits of version {event.version}: {latest}"
        )
    return record, seen


def _superseded(
    event: LimitsApproved | LimitsEdited | LimitsStaked, record: BlastRecord
) -> InputError:
    return InputError(
        f"the lines of blast {event.blast_id} have changed since version {event.version}: "
        f"look at version {record.latest}"
    )


def _estimate(context: Context, limits: LimitsPublished) -> BlastEstimated:
    return estimate_of(context, limits.blast_id, limits.estimate_version)
