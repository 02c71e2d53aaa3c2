"""Which handler takes which event."""

from functools import partial

from gradecontrol import events
from gradecontrol.runtime import Context, Service
from gradecontrol_optimizer import blast_events, destinations, drawing, stockpiles, versions
from gradecontrol_optimizer.loads import on_located, prefetch, restore_decision
from gradecontrol_optimizer.lookup import LookupCache


def build() -> Service:
    lookups = LookupCache()

    def on_closed(context: Context, event: events.BlastClosed) -> None:
        blast_events.on_closed(context, event)
        lookups.forget(event.blast_id)

    return Service(
        name="optimizer",
        topics=[
            events.Topic.LOADS,
            events.Topic.BLASTS,
            events.Topic.ESTIMATES,
            events.Topic.PRODUCTION,
        ],
        handlers={
            events.SiteAdopted: blast_events.on_site_adopted,
            events.BlastEstimated: blast_events.on_estimated,
            events.BlastFired: blast_events.on_fired,
            events.LimitsApproved: blast_events.on_approved,
            events.LimitsEdited: blast_events.on_edited,
            events.BlastClosed: on_closed,
            events.BlastReopened: blast_events.on_reopened,
            events.LoadLocated: partial(on_located, lookups),
            events.DestinationChanged: destinations.on_changed,
            events.StockpileSurveyed: stockpiles.on_surveyed,
        },
        jobs=[drawing.job(lookups)],
        prefetchers={events.LoadLocated: prefetch},
        restorers={events.LimitsPublished: versions.keep, events.TruckRouted: restore_decision},
    )
