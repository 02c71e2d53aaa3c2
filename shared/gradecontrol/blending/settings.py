"""The `[blending]` section: what each plant can take, and how far and how often to plan."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from gradecontrol.economics.fields import Grade, Name
from gradecontrol.values import Value, optional


class Band(Value):
    """Limits on the mean grade of a window's feed, in the variable's own unit."""

    at_least: Grade | None = optional()
    at_most: Grade | None = optional()

    @property
    def limits(self) -> list[tuple[Literal["at_least", "at_most"], float]]:
        """Those that are given, each after its name."""
        return [(side, limit) for side, limit in self if limit is not None]  # type: ignore[misc]

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if not self.limits:
            raise ValueError("a band needs at_least, at_most or both")
        if self.at_most is not None and (self.at_least or 0) >= self.at_most:
            raise ValueError("at_least must be below at_most")
        return self


class PlantSettings(Value):
    """What one plant can take."""

    rate: float = Field(ge=1, le=1e6)
    """The most that it treats, in tonnes an hour."""
    least_share: float = Field(default=0.5, ge=0, le=1)
    """To hold a band, the feed of a window is cut no lower than this share of the rate."""
    surge_hours: float = Field(default=1.0, gt=0, le=24)
    """The hours of feed that its bin holds. The plan keeps the bin half full."""
    window_tonnes: PositiveFloat | None = optional()
    """The bands hold over each lot of this many tonnes. The default is each shift."""
    bands: dict[Name, Band] = optional(dict)
    """By variable."""
    off_spec_cost: PositiveFloat | None = optional()
    """What each tonne of a window loses if a band is broken, in the unit of profit. A higher cost
    buys a wider margin. The default is twice what a usual tonne gains by its best destination."""

    @model_validator(mode="after")
    def _window_can_be_planned(self) -> Self:
        if self.window_tonnes and not 1 <= self.window_tonnes / self.rate <= 48:
            raise ValueError("window_tonnes must be between 1 and 48 hours of feed")
        return self


class BlendSettings(Value):
    """The plants that are fed to a plan."""

    plants: dict[Name, PlantSettings] = Field(min_length=1)
    """By destination."""
    horizon_hours: int = Field(default=6, ge=1, le=48)
    """A plan looks this far ahead, and at least to the end of the present window."""
    replan_minutes: float = Field(default=10.0, ge=1, le=60)
    """By the loads' own clock."""
    stale_minutes: float = Field(default=30.0, ge=1, le=240)
    """An older plan is not followed: loads are routed as if there were no blending."""
    error_range: PositiveFloat | None = optional()
    """Loads this close share their errors: about the hole spacing. The default is two blocks."""

    @model_validator(mode="after")
    def _outlasts_a_replan(self) -> Self:
        if self.stale_minutes <= self.replan_minutes:
            raise ValueError("stale_minutes must be more than replan_minutes")
        return self
