"""Which handler takes which input."""

from gradecontrol import events
from gradecontrol.errors import InputError
from gradecontrol.runtime import Context, Service
from gradecontrol.runtime.imports import is_undone, note_imported
from gradecontrol.runtime.service import Handler
from gradecontrol.runtime.site_check import for_this_site
from gradecontrol_ingest import (
    assays,
    blasts,
    corrections,
    domains,
    firings,
    journal,
    outliers,
    rc_holes,
    settings,
    undo,
    waiting,
)


def build() -> Service:
    """The service that checks inputs, and sends each assay to the blasts that it informs."""
    handlers: dict[type[events.Event], Handler] = {
        events.BlastDesigned: blasts.on_designed,
        events.BlastFired: firings.on_fired,
        events.BlastClosed: blasts.on_closed,
        events.BlastReopened: corrections.on_reopened,
        events.WaitingDiscarded: corrections.on_discarded,
        events.LimitsApproved: blasts.on_limits_order,
        events.LimitsStaked: blasts.on_limits_order,
        events.LimitsEdited: blasts.on_limits_order,
        events.FaceSurveyed: blasts.on_limits_order,
        events.DomainsMapped: domains.on_mapped,
        events.HolesDrilled: rc_holes.on_drilled,
        events.AssayReported: assays.on_assay,
        events.MillReported: _on_mill_report,
        events.TruckDumped: _keep_and_forward,
        events.StockpileSurveyed: _keep_and_forward,
        events.ImportUndone: undo.on_undone,
        events.AlertAcknowledged: Context.forward,
    }
    checked = {
        event_class: for_this_site(_noting_imports(handler))
        for event_class, handler in handlers.items()
    }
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
    _keep_and_forward(context, event)


def _keep_and_forward(context: Context, event: events.Input) -> None:
    journal.keep_versions(context, event)
    context.forward(event)


def _noting_imports(handler: Handler) -> Handler:
    def noting(context: Context, event: events.Input) -> None:
        if not is_undone(context, event):
            note_imported(context, event)
            handler(context, event)

    return noting
