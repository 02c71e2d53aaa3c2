"""The `[estimation]` section. The library takes the same settings, so they are defined there."""

from gradecontrol.geostats.settings import Contact, EstimationSettings, SearchPass

__all__ = ["Contact", "EstimationSettings", "SearchPass"]
