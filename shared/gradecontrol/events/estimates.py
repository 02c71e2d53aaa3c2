"""What the estimator publishes."""

from typing import Literal

from gradecontrol.events.base import BlastEvent, Topic
from gradecontrol.events.blasts import Blast
from gradecontrol.values import Value


class Blocks(Value):
    """Columns with one entry for each block that the outline reaches."""

    index: list[int]
    """Flat index in the blast's grid, ascending."""
    tonnes: list[float]
    """Of the part of the block inside the outline."""
    informed: list[bool]
    """False where too few assays lie near to decide a destination."""
    grade: dict[str, list[float]]
    """Expected grade by variable."""
    p10: dict[str, list[float]]
    p90: dict[str, list[float]]
    profit: dict[str, list[float]]
    """Expected profit per tonne by destination."""
    score: dict[str, list[float]] | None = None
    """What is maximised per tonne, where rules or a loss function make it differ from profit."""
    probability: dict[str, list[float]]
    """By destination: the chance that it is the best one."""
    domain: list[str | None] | None = None


class BlastEstimated(BlastEvent):
    """The blast's block model, before movement. A higher version replaces a lower one."""

    topic = Topic.ESTIMATES
    type: Literal["blast.estimated"] = "blast.estimated"
    version: int
    model_version: int
    """The version of the site's settings that was used."""
    sample_sequence: int
    """The `sequence` of the last `blast.opened` or `blast.sampled` event that is included."""
    sample_count: int
    method: str
    blast: Blast
    blocks: Blocks
