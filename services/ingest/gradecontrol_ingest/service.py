"""Which handler takes which input."""

from gradecontrol import events
from gradecontrol.errors import InputError
from gradecontrol.runtime import Context, Service
from gradecontrol.runtime.service import Handler
from gradecontrol.runtime.site_check import for_this_site
from gradecontrol_ingest import (
    assays,
    blasts,
    corrections,
    domains,
    outliers,
    rc_holes,
    settings,
    waiting,
)


def build() -> Service:
    handlers: dict[type[events.Event], Handler] = {
        events.BlastDesigned: blasts.on_designed,
        events.BlastFired: blasts.on_fired,
        events.BlastClosed: blasts.on_closed,
        events.BlastReopened: corrections.on_reopened,
        events.WaitingDiscarded: corrections.on_discarded,
        events.LimitsApproved: blasts.on_limits_order,
        events.LimitsEdited: blasts.on_limits_order,
        events.FaceSurveyed: blasts.on_limits_order,
        events.DomainsMapped: domains.on_mapped,
        events.HolesDrilled: rc_holes.on_drilled,
        events.AssayReported: assays.on_assay,
        events.MillReported: _on_mill_report,
        events.TruckDumped: Context.forward,
        events.StockpileSurveyed: Context.forward,
        events.AlertAcknowledged: Context.forward,
    }
    checked = {event_class: for_this_site(handler) for event_class, handler in handlers.items()}
    return Service(
        name="ingest",
        topics=[events.Topic.HAULAGE, events.Topic.GEOLOGY],
        handlers=checked | {events.SiteConfigured: settings.on_configured},
        jobs=[outliers.SCREEN, waiting.OVERDUE],
        paces={events.Topic.HAULAGE: 0.5},
        after_rebuild=outliers.recall_suspects,
    )


def _on_mill_report(context: Context, event: events.MillReported) -> None:
    if event.end <= event.start:
        raise InputError("the mill report's end is not after its start")
    context.forward(event)
