"""Which handler takes which event."""

from functools import partial

from gradecontrol import events
from gradecontrol.runtime import Context, Service
from gradecontrol.runtime.site_check import for_this_site
from gradecontrol_optimizer import (
    blast_events,
    blend_job,
    blending,
    booking,
    destinations,
    drawing,
    haul_alerts,
    loads,
    places,
    stockpiles,
    versions,
    withdrawals,
)
from gradecontrol_optimizer.lookup import LookupCache
from gradecontrol_optimizer.tracing import Tracer


def build() -> Service:
    """The service that draws dig limits and gives each load its destination."""
    lookups = LookupCache()
    tracer = Tracer(lookups)
    on_loaded = withdrawals.noting_imports(partial(loads.on_loaded, tracer))

    def on_fired(context: Context, event: events.BlastFired) -> None:
        blast_events.on_fired(context, event)
        places.on_fired(context, event)

    def on_closed(context: Context, event: events.BlastClosed) -> None:
        (withdrawals.on_withdrawn if event.withdrawn else blast_events.on_closed)(context, event)
        haul_alerts.clear(context, event.blast_id)
        lookups.forget(event.blast_id)

    return Service(
        name="optimizer",
        topics=[
            events.Topic.HAULAGE,
            events.Topic.LOADS,
            events.Topic.BLASTS,
            events.Topic.ESTIMATES,
            events.Topic.PRODUCTION,
        ],
        handlers={
            events.SiteAdopted: blending.replanning(blast_events.on_site_adopted),
            events.BlastEstimated: blast_events.on_estimated,
            events.BlastOpened: places.on_opened,
            events.BlastFired: on_fired,
            events.LimitsApproved: blast_events.on_approved,
            events.LimitsStaked: blast_events.on_staked,
            events.LimitsEdited: blast_events.on_edited,
            events.BlastClosed: on_closed,
            events.BlastReopened: blast_events.on_reopened,
            events.TruckLoaded: for_this_site(on_loaded),
            events.LoadLocated: partial(loads.on_located, tracer),
            events.DestinationChanged: for_this_site(blending.replanning(destinations.on_changed)),
            events.StockpileSurveyed: blending.replanning(stockpiles.on_surveyed),
            events.ImportUndone: withdrawals.on_undone,
        },
        jobs=[drawing.job(lookups), blend_job.job()],
        prefetchers={events.TruckLoaded: loads.prefetch},
        restorers={
            events.LimitsPublished: versions.keep,
            events.TruckRouted: booking.restore_decision,
            events.BlendPlanned: blending.keep_plan,
            events.LoadWithdrawn: withdrawals.forget_load,
        },
        paces={events.Topic.LOADS: 1.0, events.Topic.PRODUCTION: 1.0},
        answers_trucks=True,
        rechecked=[events.TruckLoaded],
        fallbacks={events.TruckLoaded: loads.on_failed, events.LoadLocated: loads.on_failed},
    )
