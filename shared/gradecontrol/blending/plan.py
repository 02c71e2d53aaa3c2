"""What a plan says."""

from datetime import datetime

from pydantic import Field

from gradecontrol.blending.prices import PricePeriod
from gradecontrol.values import Value


class GradeForecast(Value):
    """The mean grade of some feed. The truth lies between `p10` and `p90` four times in five."""

    mean: float
    p10: float
    p90: float
    risk: float | None = None
    """For a window: the chance that it ends outside the band."""
    can_hold: bool | None = None
    """For a window: false if even the best blend is expected to end outside the band."""


class FeedForecast(Value):
    """What a plant receives in an hour or a window."""

    start: datetime
    end: datetime
    tonnes: float
    delivered: float = 0.0
    """Of those tonnes, the ones that have been routed already."""
    grades: dict[str, GradeForecast]
    """Empty if nothing is fed."""


class PlantForecast(Value):
    """One plant's feed, if the plan is followed."""

    windows: list[FeedForecast]
    """The present one, and any others that end within the plan."""
    hours: list[FeedForecast]


class Reclaim(Value):
    """What to take from one stockpile in the next hour."""

    stockpile: str
    destination: str
    loads: int
    tonnes: float
    grades: dict[str, float]


class Plan(Value):
    """Prices for trucks, advice for the loader, and the feed that follows from both."""

    periods: list[PricePeriod] = Field(default_factory=list)
    reclaim: list[Reclaim] = Field(default_factory=list)
    plants: dict[str, PlantForecast] = Field(default_factory=dict)
