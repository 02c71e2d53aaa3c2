"""Each blast's latest block model, and the particulars of every earlier one."""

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


ESTIMATES = Collection("estimates", BlastEstimated)
LATEST_ESTIMATES = Collection("latest-estimates", EstimateSummary)
ESTIMATE_VERSIONS = Collection("estimate-versions", EstimateSummary)
"""By blast and version."""


def on_estimated(context: Context, event: BlastEstimated) -> None:
    summary = _summarise(event)
    context.put(ESTIMATE_VERSIONS, (event.blast_id, number_key(event.version)), summary)
    latest = context.get(LATEST_ESTIMATES, event.blast_id)
    if latest is None or latest.version < event.version:
        context.put(ESTIMATES, event.blast_id, event)
        context.put(LATEST_ESTIMATES, event.blast_id, summary)
        announce(context, event, f"{event.blast_id} estimated from {event.sample_count:,} assays")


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
