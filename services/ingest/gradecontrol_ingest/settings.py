"""Numbering each version of the site's settings."""

from datetime import timedelta

from gradecontrol.errors import InputError
from gradecontrol.events import SiteAdopted, SiteConfigured
from gradecontrol.runtime import Context
from gradecontrol.runtime.folder import FROM_FILE, SITE_FILE, SiteFileStatus
from gradecontrol.runtime.processing.handling import adopt_site
from gradecontrol.runtime.processing.rejection import reject_event
from gradecontrol.runtime.state import SETTINGS
from gradecontrol.site import Site
from gradecontrol_ingest.halo import open_blast
from gradecontrol_ingest.register import BLASTS, open_blasts

_CLOCK_SLACK = timedelta(minutes=5)


def on_configured(context: Context, event: SiteConfigured) -> None:
    """Each version of the site file is taken once, so a restart leaves posted settings in force."""
    if not (version := event.caused_by or "").startswith(FROM_FILE):
        _adopt(context, event)
        return
    status = context.get(SITE_FILE, "") or SiteFileStatus()
    if version == status.accepted:
        return
    try:
        with context.caused_by(context.cause):
            _adopt(context, event)
        status = SiteFileStatus(accepted=version)
    except InputError as error:
        reject_event(context, event, str(error))
        status = SiteFileStatus(accepted=status.accepted, refused=version, reason=str(error))
    context.put(SITE_FILE, "", status)


def _adopt(context: Context, event: SiteConfigured) -> None:
    site, current = event.settings, context.get(SETTINGS, "current")
    if event.site != site.name:
        raise InputError(
            f"the event is for site {event.site!r}, and its settings for {site.name!r}"
        )
    if current and current.settings == site:
        return
    if event.occurred_at > context.now + _CLOCK_SLACK:
        raise InputError(
            f"the settings are dated {event.occurred_at.isoformat()}, which is in the future: "
            "check the sender's clock and time zone"
        )
    # An earlier release took settings of any date, and those must not block all others.
    if current and event.occurred_at < current.occurred_at <= context.now:
        raise InputError(f"newer settings are in force, from {current.occurred_at.isoformat()}")
    if current and context.scan(BLASTS, limit=1):
        _check_same_meaning(current.settings, site)
    version = current.model_version + 1 if current else 1
    since = min(event.occurred_at, context.now)
    adopted = context.emit(SiteAdopted, occurred_at=since, model_version=version, settings=site)
    adopt_site(context, adopted)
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
