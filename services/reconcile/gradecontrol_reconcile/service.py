"""Which handler takes which event."""

from pathlib import Path

from gradecontrol import events
from gradecontrol.events import Topic
from gradecontrol.runtime import Context, Service
from gradecontrol_reconcile import alerts, depleting, facts, handlers, rollup, watch
from gradecontrol_reconcile.models import ModelCache


def build(folder: Path | None = None) -> Service:
    """The reconcile service. `folder` is where the long-term models' files are looked for."""
    return Service(
        name="reconcile",
        topics=[
            Topic.DECISIONS,
            Topic.BLASTS,
            Topic.ESTIMATES,
            Topic.LIMITS,
            Topic.PRODUCTION,
            Topic.ALERTS,
        ],
        handlers={
            events.SiteAdopted: _on_settings,
            events.BlastEstimated: handlers.on_estimated,
            events.LimitsPublished: handlers.on_limits,
            events.BlastFired: handlers.on_milestone,
            events.BlastClosed: handlers.on_milestone,
            events.BlastReopened: handlers.on_reopened,
            events.TruckRouted: handlers.on_routed,
            events.LoadWithdrawn: handlers.on_load_withdrawn,
            events.TruckDumped: handlers.on_dumped,
            events.MillReported: handlers.on_mill_report,
            events.StockpileSurveyed: handlers.on_surveyed,
            events.FaceSurveyed: handlers.on_pickup,
            events.AlertRaised: alerts.on_raised,
            events.AlertCleared: alerts.on_cleared,
            events.AlertAcknowledged: alerts.on_acknowledged,
        },
        jobs=[*depleting.jobs(ModelCache(folder)), rollup.JOB, watch.JOB, alerts.DELIVER],
        prefetchers={events.TruckRouted: handlers.prefetch, events.TruckDumped: handlers.prefetch},
        keyed=False,
        paces=dict.fromkeys(Topic, 1.0),
        after_rebuild=alerts.forget_deliveries,
    )


def _on_settings(context: Context, event: events.SiteAdopted) -> None:
    site = context.site
    facts.keep_economics(context, event.model_version, event.occurred_at, event.settings.economics)
    context.schedule(depleting.CHECK_MODELS)
    context.schedule(alerts.WATCH)
    rules = site.reconciliation.model_dump_json(exclude={"webhook", "silence_minutes"})
    places = site.economics.kinds, site.digging.hold_destination
    codes = [place.code for place in site.economics.destinations]
    codes += [rule.code for rule in site.economics.rules]
    piles = [(name, pile.order, pile.layer_hours) for name, pile in site.stockpiles.items()]
    if depleting.has_changed(
        context, "rules", rules, places, codes, site.time_zone, site.main_variable, *piles
    ):
        facts.mark(context, "everything", "site", "the site's settings changed")
