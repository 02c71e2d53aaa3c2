"""Which handler takes which input."""

from gradecontrol import events
from gradecontrol.errors import InputError
from gradecontrol.runtime import Context, Service
from gradecontrol.runtime.service import Handler
from gradecontrol_ingest import (
    assays,
    blasts,
    corrections,
    domains,
    loads,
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
        events.DomainsMapped: domains.on_mapped,
        events.HolesDrilled: rc_holes.on_drilled,
        events.AssayReported: assays.on_assay,
        events.TruckLoaded: loads.on_loaded,
        events.MillReported: _on_mill_report,
        events.DestinationChanged: _on_destination_change,
        events.TruckDumped: Context.forward,
        events.StockpileSurveyed: Context.forward,
        events.AlertAcknowledged: Context.forward,
    }
    checked = {event_class: _for_this_site(handler) for event_class, handler in handlers.items()}
    return Service(
        name="ingest",
        topics=[events.Topic.HAULAGE, events.Topic.GEOLOGY],
        handlers=checked | {events.SiteConfigured: settings.on_configured},
        prefetchers={events.TruckLoaded: loads.prefetch},
        jobs=[outliers.SCREEN, waiting.OVERDUE],
        after_rebuild=outliers.recall_suspects,
    )


def _for_this_site(handler: Handler) -> Handler:
    def checked(context: Context, event: events.Input) -> None:
        if event.site != context.site.name:
            raise InputError(
                f"the event is for site {event.site!r}, and this is {context.site.name!r}"
            )
        handler(context, event)

    return checked


def _on_mill_report(context: Context, event: events.MillReported) -> None:
    if event.end <= event.start:
        raise InputError("the mill report's end is not after its start")
    context.forward(event)


def _on_destination_change(context: Context, event: events.DestinationChanged) -> None:
    known = context.site.economics.names
    if event.destination not in known:
        raise InputError(
            f"there is no destination {event.destination!r}: the site has {', '.join(known)}"
        )
    context.forward(event)
