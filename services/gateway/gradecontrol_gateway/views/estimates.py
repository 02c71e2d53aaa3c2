"""The block models that are in use, and the particulars of every earlier one."""

from datetime import datetime

import numpy as np

from gradecontrol.events import BlastEstimated
from gradecontrol.runtime import Collection, Context
from gradecontrol.values import Value
from gradecontrol_gateway.views.changes import announce
from gradecontrol_gateway.views.keys import number_key


class EstimateSummary(Value):
    version: int
    model_version: int
    method: str
    sample_sequence: int
    sample_count: int
    occurred_at: datetime
    tonnes: float
    informed_tonnes: float
    """Of the blocks that have enough assays near them to be decided."""
    grades: dict[str, float]
    """The mean of the informed blocks, by variable."""


class Kept(Value):
    versions: frozenset[int] = frozenset()
    cited: frozenset[int] = frozenset()
    """By the latest limits, and by those in force."""


_KEPT = Collection("kept-estimates", Kept)
LATEST_ESTIMATES = Collection("latest-estimates", EstimateSummary)
ESTIMATES = Collection("estimates", BlastEstimated)
ESTIMATE_VERSIONS = Collection("estimate-versions", EstimateSummary)
"""Both by blast and version."""


def on_estimated(context: Context, event: BlastEstimated) -> None:
    summary, key = _summarise(event), (event.blast_id, number_key(event.version))
    context.put(ESTIMATES, key, event)
    context.put(ESTIMATE_VERSIONS, key, summary)
    kept = context.get(_KEPT, event.blast_id) or Kept()
    _prune(context, event.blast_id, kept.versions | {event.version}, kept.cited)
    latest = context.get(LATEST_ESTIMATES, event.blast_id)
    if latest is None or latest.version < event.version:
        context.put(LATEST_ESTIMATES, event.blast_id, summary)
        announce(context, event, f"{event.blast_id} estimated from {event.sample_count:,} assays")


def cite_estimates(context: Context, blast_id: str, versions: frozenset[int]) -> None:
    _prune(context, blast_id, (context.get(_KEPT, blast_id) or Kept()).versions, versions)


def _prune(
    context: Context, blast_id: str, versions: frozenset[int], cited: frozenset[int]
) -> None:
    """Block models are large. Keep the latest, and those that limits cite or may yet cite."""
    newest_cited = max(cited, default=0)
    latest = max(versions, default=0)
    needed = frozenset(v for v in versions if v in cited or v > newest_cited or v == latest)
    for version in versions - needed:
        context.delete(ESTIMATES, (blast_id, number_key(version)))
    context.put(_KEPT, blast_id, Kept(versions=needed, cited=cited))


def _summarise(event: BlastEstimated) -> EstimateSummary:
    blocks = event.blocks
    informed = np.multiply(blocks.tonnes, blocks.informed)
    grades = blocks.grade if informed.any() else {}
    return EstimateSummary(
        version=event.version,
        model_version=event.model_version,
        method=event.method,
        sample_sequence=event.sample_sequence,
        sample_count=event.sample_count,
        occurred_at=event.occurred_at,
        tonnes=sum(blocks.tonnes),
        informed_tonnes=informed.sum(),
        grades={name: np.average(column, weights=informed) for name, column in grades.items()},
    )
