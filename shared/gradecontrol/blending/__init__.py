"""Feeding plants on specification: a plan, its prices, and the feed that it forecasts.

`planner.plan_blend` makes a plan. `choose` decides a load from its prices.
"""

from gradecontrol.blending.plan import FeedForecast, GradeForecast, Plan, PlantForecast, Reclaim
from gradecontrol.blending.prices import Choice, Price, PricePeriod, choose, prices_at
from gradecontrol.blending.settings import Band, BlendSettings, PlantSettings

__all__ = [
    "Band",
    "BlendSettings",
    "Choice",
    "FeedForecast",
    "GradeForecast",
    "Plan",
    "PlantForecast",
    "PlantSettings",
    "Price",
    "PricePeriod",
    "Reclaim",
    "choose",
    "prices_at",
]
