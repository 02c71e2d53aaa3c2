"""Numbering each version of the site's settings."""

from gradecontrol.errors import InputError
from gradecontrol.events import SiteAdopted, SiteConfigured
from gradecontrol.runtime import Context
from gradecontrol.runtime.processing.processor import adopt_site
from gradecontrol.runtime.state import SETTINGS
from gradecontrol.site import Site
from gradecontrol_ingest.halo import open_blast
from gradecontrol_ingest.register import BLASTS, open_blasts


def on_configured(context: Context, event: SiteConfigured) -> None:
    site, current = event.settings, context.get(SETTINGS, "current")
    if event.site != site.name:
        raise InputError(
            f"the event is for site {event.site!r}, and its settings for {site.name!r}"
        )
    if current and current.settings == site:
        return
    if current and current.occurred_at > event.occurred_at:
        raise InputError(f"newer settings are in force, from {current.occurred_at.isoformat()}")
    if current and context.scan(BLASTS, limit=1):
        _check_same_meaning(current.settings, site)
    version = current.model_version + 1 if current else 1
    adopt_site(context, context.emit(SiteAdopted, model_version=version, settings=site))
    if current and _halo(current.settings) != _halo(site):
        for record in open_blasts(context):
            open_blast(context, record)


def _check_same_meaning(old: Site, new: Site) -> None:
    fixed = {"name": (old.name, new.name), "length_unit": (old.length_unit, new.length_unit)}
    for name in old.variables.keys() & new.variables.keys():
        fixed[f"variables.{name}.unit"] = old.variables[name].unit, new.variables[name].unit
    for setting, (was, wanted) in fixed.items():
        if was != wanted:
            raise InputError(
                f"{setting} cannot change from {was!r} to {wanted!r} once blasts are stored"
            )


def _halo(site: Site) -> object:
    """What decides which samples a blast gets."""
    return site.estimation.halo, site.estimation.benches_above, set(site.variables)
