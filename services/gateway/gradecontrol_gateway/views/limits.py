"""Every version of every blast's dig limits."""

from datetime import datetime

from gradecontrol.events import LimitsPublished
from gradecontrol.events.limits import LimitsStatus
from gradecontrol.runtime import Collection, Context
from gradecontrol.values import Value
from gradecontrol_gateway.views.changes import announce
from gradecontrol_gateway.views.estimates import cite_estimates
from gradecontrol_gateway.views.keys import number_key
from gradecontrol_gateway.views.tally import Tally, add_to


class LimitsSummary(Value):
    blast_id: str
    version: int
    status: LimitsStatus
    occurred_at: datetime
    author: str | None
    reason: str
    estimate_version: int
    model_version: int
    expected_profit: float
    edit_cost: float | None
    gain: float | None
    lines_version: int | None
    destinations: dict[str, Tally]
    staked: bool = False


class Standing(Value):
    latest: LimitsSummary
    in_force: LimitsSummary | None
    """The highest version that is not a draft."""


LIMITS = Collection("limits", LimitsPublished)
LIMITS_VERSIONS = Collection("limits-versions", LimitsSummary)
"""Both by blast and version."""
STANDING = Collection("standing-limits", Standing)
ORDERED_LIMITS = Collection("ordered-limits", LimitsSummary)
"""By the id of the approval or edit that brought the version about."""


def on_published(context: Context, event: LimitsPublished) -> None:
    summary, key = _summarise(event), (event.blast_id, number_key(event.version))
    context.put(LIMITS, key, event)
    context.put(LIMITS_VERSIONS, key, summary)
    if event.author and event.caused_by:
        context.put(ORDERED_LIMITS, event.caused_by, summary)

    was = context.get(STANDING, event.blast_id)
    if was and was.latest.version > event.version:
        return
    followed = was.in_force if was else None
    # Closing a blast does not release what nobody approved.
    unreleased = event.status == "draft" or (event.status == "closed" and followed is None)
    in_force = followed if unreleased else summary
    context.put(STANDING, event.blast_id, Standing(latest=summary, in_force=in_force))
    cited = frozenset(limits.estimate_version for limits in (summary, in_force) if limits)
    cite_estimates(context, event.blast_id, cited)

    action: str = "drafted" if event.status == "draft" else event.status
    if not event.author and event.lines_version != event.version and event.status != "closed":
        action = "restated"
    if (
        event.author
        and followed
        and event.lines_version == followed.lines_version
        and event.staked != followed.staked
    ):
        action = "staked" if event.staked else "no longer staked"
    by = f" by {event.author}" if event.author else ""
    announce(context, event, f"{event.blast_id} limits v{event.version} {action}{by}")


def _summarise(event: LimitsPublished) -> LimitsSummary:
    destinations: dict[str, Tally] = {}
    for block in event.dig_blocks:
        destinations = add_to(destinations, block.destination, block.tonnes, block.grades)
    shared = LimitsSummary.model_fields.keys() - {"destinations"}
    return LimitsSummary(destinations=destinations, **event.model_dump(include=shared))
