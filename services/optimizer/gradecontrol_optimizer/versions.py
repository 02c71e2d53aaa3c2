"""Publishing a version of the limits, and keeping it."""

from typing import Any

from gradecontrol.events import LimitsPublished, derive_id
from gradecontrol.runtime import Context, clear_alert, raise_alert
from gradecontrol_optimizer.neighbours import blasts_beside, note_extent
from gradecontrol_optimizer.records import (
    BLASTS,
    ESTIMATES,
    LIMITS,
    blast_record,
    limits_of,
    version_key,
)

DRAW = "limits"
LOADS_HELD = "loads-held"
STAKES_OUTDATED = "stakes-outdated"
_OUTDATED = "limits-outdated"
_INHERITED = (
    "blast_id",
    "status",
    "estimate_version",
    "model_version",
    "sample_sequence",
    "blast",
    "dig_blocks",
    "expected_profit",
    "lines_version",
    "movement",
    "movement_model",
    "overrides",
    "settings",
    "smoothing_cost",
    "width_held",
    "staked",
)


def carried_over(limits: LimitsPublished, **changes: Any) -> dict[str, Any]:
    """The fields of a version that follows from `limits`, without its author and reason."""
    return {name: getattr(limits, name) for name in _INHERITED} | changes


def publish(context: Context, fields: dict[str, Any]) -> None:
    """Without a `lines_version`, the lines are new."""
    blast_id = fields["blast_id"]
    version = blast_record(context, blast_id).latest + 1
    numbers = {
        "id": derive_id("limits", context.cause.site, blast_id, version),
        "version": version,
        "lines_version": fields.get("lines_version") or version,
    }
    limits = context.emit(LimitsPublished, **fields | numbers)
    keep(context, limits)
    _review_alerts(context, limits)
    if limits.lines_version == version:
        for neighbour in blasts_beside(context, limits.blast):
            context.schedule(DRAW, neighbour, delay=context.site.digging.settle_seconds)


def keep(context: Context, limits: LimitsPublished) -> None:
    blast_id, version = limits.blast_id, limits.version
    context.put(LIMITS, version_key(blast_id, version), limits)
    record = blast_record(context, blast_id)
    if version < record.latest:
        return
    note_extent(context, limits)
    if limits.status == "draft":
        record = record.but(draft=version)
    elif limits.status == "closed" and record.in_force is None:
        record = record.but(draft=version)  # Closing does not release what nobody approved.
    else:
        record = record.but(in_force=version, draft=None)
    followed = limits_of(context, blast_id, record.in_force) or limits
    cited = {limits.estimate_version, followed.estimate_version}
    needed = [number for number in record.estimates if number in cited or number > max(cited)]
    for number in set(record.estimates) - set(needed):
        context.delete(ESTIMATES, version_key(blast_id, number))
    context.put(BLASTS, blast_id, record.but(latest=version, estimates=needed))


def _review_alerts(context: Context, limits: LimitsPublished) -> None:
    blast_id = limits.blast_id
    followed = limits_of(context, blast_id, blast_record(context, blast_id).in_force)
    if limits.status == "draft":
        if followed and not followed.lies_as(limits):
            message = (
                f"Blast {blast_id} has moved or been redesigned, and trucks follow the old lines "
                "until the new draft is approved"
            )
            raise_alert(context, _OUTDATED, blast_id, message, severity="critical")
        elif followed and followed.staked:
            message = (
                f"Blast {blast_id} has a draft ({limits.reason}), and trucks follow the staked "
                "lines until it is approved"
            )
            raise_alert(context, STAKES_OUTDATED, blast_id, message)
        return
    if limits.status == "closed" or limits.author or limits.lines_version == limits.version:
        clear_alert(context, _OUTDATED, blast_id)
        clear_alert(context, STAKES_OUTDATED, blast_id)
    if limits.status == "closed" or not any(block.held for block in limits.dig_blocks):
        clear_alert(context, LOADS_HELD, blast_id)
