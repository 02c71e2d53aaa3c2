"""What the reconciler publishes."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from gradecontrol.accounting import Amount, Row
from gradecontrol.accounting.haulage import FlaggedLoad
from gradecontrol.events.base import Event, Topic
from gradecontrol.values import Value


class ChartPoint(Value):
    """A point of a drift chart. It replaces the earlier point of its chart and key."""

    chart: Literal["F1", "F2"]
    key: str
    """The blast, or the plant and period of the mill report."""
    at: datetime
    """Points are in order of this time, and then of their key."""
    ordinal: int
    ratio: float | None
    """The factor for the site's first metal in ore, at most 5. None withdraws the point."""
    tonnes: float
    high: float
    """The upper CUSUM, zero or more."""
    low: float
    """The lower CUSUM, zero or less."""
    limit: float
    """The control limits are plus and minus this."""
    scatter: float
    """The standard deviation of `ratio` that the limit is set for."""
    alarm: Literal["high", "low"] | None


class ReconciliationUpdated(Event):
    """Whatever has changed. Each item replaces the earlier one with its key."""

    topic = Topic.RECONCILIATION
    type: Literal["reconciliation.updated"] = "reconciliation.updated"
    rows: list[Row] = Field(default_factory=list)
    points: list[ChartPoint] = Field(default_factory=list)
    loads: list[FlaggedLoad] = Field(default_factory=list)
    """Keyed by `load_id` and `truck_id`."""
    stockpiles: dict[str, Amount] = Field(default_factory=dict)
    """The latest balance of every stockpile."""
    closed_through: datetime | None = None
    """Periods that ended by then are closed."""
