"""How a site's settings reach the services."""

from typing import Literal

from gradecontrol.events.base import SITE_WIDE, Event, Input, Topic
from gradecontrol.site import Site


class SiteConfigured(Input):
    """The whole site file. It is adopted if it is newer than the one in force, and differs."""

    topic = Topic.GEOLOGY
    type: Literal["site.configured"] = "site.configured"
    settings: Site

    @property
    def key(self) -> str:
        return SITE_WIDE


class SiteAdopted(Event):
    """Ingest numbered the settings. Estimates, limits and decisions cite this `model_version`."""

    topic = Topic.SITE
    type: Literal["site.adopted"] = "site.adopted"
    model_version: int
    settings: Site
