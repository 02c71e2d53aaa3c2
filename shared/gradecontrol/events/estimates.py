"""What the estimator publishes."""

from typing import Literal

from gradecontrol.events.base import BlastEvent, Topic
from gradecontrol.rock import Blast, Blocks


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
