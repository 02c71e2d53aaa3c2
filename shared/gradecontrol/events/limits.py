"""Dig limits, and what geologists do with them."""

from typing import Literal

from pydantic import Field

from gradecontrol.events.base import BlastEvent, BlastInput, Name, Note, Revision, Topic
from gradecontrol.events.blasts import Blast
from gradecontrol.events.shapes import Ring, Shape
from gradecontrol.values import Value

LimitsStatus = Literal["draft", "released", "edited", "closed"]


class DigBlock(Shape):
    dig_block_id: Name
    """Unique within the blast."""
    destination: Name
    tonnes: float
    grades: dict[str, float]
    profit: dict[str, float]
    """Expected profit per tonne by destination."""


class LimitsPublished(BlastEvent):
    """Dig blocks that tile the blast. Trucks follow the highest version that is not a draft."""

    topic = Topic.LIMITS
    type: Literal["limits.published"] = "limits.published"
    version: int
    status: LimitsStatus
    estimate_version: int
    model_version: int
    sample_sequence: int
    blast: Blast
    dig_blocks: list[DigBlock]
    expected_profit: float
    author: Name | None = None
    """Nobody, where the optimizer acted alone."""
    reason: Note


class LimitsApproved(BlastInput):
    type: Literal["limits.approved"] = "limits.approved"
    version: Revision
    """The draft that the geologist looked at."""
    author: Name
    reason: Note = ""


class Edit(Value):
    """A new destination for a dig block, or for the ground within an outline."""

    destination: Name
    dig_block_id: Name | None = None
    outline: Ring | None = None


class LimitsEdited(BlastInput):
    type: Literal["limits.edited"] = "limits.edited"
    version: Revision
    """The version that the geologist looked at."""
    edits: list[Edit] = Field(min_length=1, max_length=100)
    author: Name
    reason: Note = Field(min_length=1)
