"""Which handler keeps which part of the read model."""

from gradecontrol import events
from gradecontrol.events import Topic
from gradecontrol.runtime import Service
from gradecontrol_gateway.views import (
    accounting,
    alerts,
    blasts,
    blending,
    controls,
    estimates,
    limits,
    loads,
    measurements,
    samples,
    settings,
)

NAME = "gateway"


def build() -> Service:
    """The service that keeps what the API and the dashboard read."""
    return Service(
        name=NAME,
        topics=[topic for topic in Topic if topic not in (Topic.GEOLOGY, Topic.HAULAGE)],
        handlers={
            events.SiteAdopted: settings.on_adopted,
            events.BlastOpened: samples.on_opened,
            events.BlastFired: blasts.on_fired,
            events.BlastClosed: blasts.on_closed,
            events.BlastReopened: blasts.on_reopened,
            events.StockpileSurveyed: measurements.on_surveyed,
            events.ControlChecked: controls.on_checked,
            events.BlastSampled: samples.on_sampled,
            events.BlastEstimated: estimates.on_estimated,
            events.LimitsPublished: limits.on_published,
            events.TruckRouted: loads.on_routed,
            events.LoadWithdrawn: loads.on_withdrawn,
            events.TruckDumped: loads.on_dumped,
            events.DestinationChanged: loads.on_destination_changed,
            events.MillReported: measurements.on_mill_report,
            events.BlendPlanned: blending.on_planned,
            events.ReclaimAdvised: blending.on_advised,
            events.ReconciliationUpdated: accounting.on_updated,
            events.AlertRaised: alerts.on_raised,
            events.AlertCleared: alerts.on_cleared,
            events.AlertAcknowledged: alerts.on_acknowledged,
            events.EventRejected: alerts.on_rejected,
        },
        jobs=[loads.INDEX_TRUCKS],
        prefetchers={events.TruckRouted: loads.prefetch},
        keyed=False,
        paces=dict.fromkeys(Topic, 0.25) | {Topic.DECISIONS: 0.5, Topic.LOADS: 1.0},
    )
