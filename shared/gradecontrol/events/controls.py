"""What ingest made of a laboratory's blanks, standards and duplicates."""

from typing import Literal

from gradecontrol.events.base import Event, Name, Topic
from gradecontrol.values import Value


class ControlResult(Value):
    """One variable's result, and what it was held to, in the variable's unit."""

    grade: float
    expected: float | None = None
    """A standard's certified mean, or a duplicate's original."""
    low: float | None = None
    high: float | None = None
    """The grades that pass lie from `low` to `high`."""
    passed: bool | None = None
    """None where the site file has nothing to compare it with, or it is too low to judge."""


class ControlChecked(Event):
    """A control sample's results. They replace that sample's results of a lower revision."""

    topic = Topic.PRODUCTION
    type: Literal["control.checked"] = "control.checked"
    batch_id: Name
    sample_id: Name
    kind: Literal["blank", "standard", "duplicate"]
    standard: Name | None = None
    revision: int
    results: dict[str, ControlResult]
    """By variable. Empty when the sample is withdrawn."""
