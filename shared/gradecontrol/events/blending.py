"""What the blend planner publishes."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from gradecontrol.blending import PlantForecast, PricePeriod, Reclaim
from gradecontrol.events.base import Event, Name, Note, Topic


class BlendPlanned(Event):
    """Prices for trucks, and the feed that they should bring. It replaces any lower version."""

    topic = Topic.PRODUCTION
    type: Literal["blend.planned"] = "blend.planned"
    version: int
    model_version: int
    """The plan is followed only under this version of the site's settings."""
    valid_until: datetime
    problem: Note | None = None
    """Why no plan could be made. Loads are then routed as if there were no blending."""
    options: dict[Name, list[Name]] = Field(default_factory=dict)
    """By the destination that a load would have had: those that it may be given."""
    periods: list[PricePeriod] = Field(default_factory=list)
    plants: dict[Name, PlantForecast] = Field(default_factory=dict)
    shovels: dict[str, float] = Field(default_factory=dict)
    """The tonnes an hour that each is expected to dig. Zero for one that has stopped."""


class ReclaimAdvised(Event):
    """What to take from the stockpiles in the next hour. It replaces the earlier advice."""

    topic = Topic.PRODUCTION
    type: Literal["reclaim.advised"] = "reclaim.advised"
    plan_version: int
    valid_until: datetime
    advice: list[Reclaim]
    """Empty if nothing should be reclaimed."""
