"""Events to and from JSON."""

from typing import Annotated, get_args

from pydantic import Field, TypeAdapter, ValidationError

from gradecontrol.errors import InputError, describe
from gradecontrol.events import (
    accounting,
    alerts,
    assays,
    blasts,
    blending,
    controls,
    corrections,
    estimates,
    haulage,
    limits,
    loads,
    settings,
)
from gradecontrol.events.base import MAX_EVENT_BYTES, Event

AnyInput = (
    settings.SiteConfigured
    | blasts.BlastDesigned
    | blasts.HolesDrilled
    | blasts.BlastFired
    | blasts.BlastClosed
    | corrections.BlastReopened
    | corrections.WaitingDiscarded
    | corrections.ImportUndone
    | blasts.DomainsMapped
    | assays.AssayReported
    | limits.LimitsApproved
    | limits.LimitsStaked
    | limits.LimitsEdited
    | haulage.TruckLoaded
    | haulage.TruckDumped
    | haulage.MillReported
    | haulage.StockpileSurveyed
    | haulage.FaceSurveyed
    | haulage.DestinationChanged
    | alerts.AlertAcknowledged
)
AnyOutput = (
    settings.SiteAdopted
    | blasts.BlastOpened
    | blasts.BlastMapped
    | assays.BlastSampled
    | controls.ControlChecked
    | estimates.BlastEstimated
    | limits.LimitsPublished
    | loads.LoadLocated
    | loads.TruckRouted
    | loads.LoadWithdrawn
    | blending.BlendPlanned
    | blending.ReclaimAdvised
    | accounting.ReconciliationUpdated
    | alerts.AlertRaised
    | alerts.AlertCleared
    | alerts.EventRejected
)


def type_name(event_class: type[Event]) -> str:
    """The `type` of a class's events, such as "truck.loaded"."""
    return event_class.model_fields["type"].default


EVENT_TYPES: dict[str, type[Event]] = {type_name(c): c for c in get_args(AnyInput | AnyOutput)}

_ANY_EVENT: TypeAdapter[Event] = TypeAdapter(
    Annotated[AnyInput | AnyOutput, Field(discriminator="type")]
)


def encode(event: Event) -> str:
    """The event as JSON, which `decode` reads."""
    return event.model_dump_json()


def decode(message: str | bytes) -> Event:
    """The event in `message`, or an `InputError` that says what is wrong with it."""
    if len(message) > MAX_EVENT_BYTES:
        raise InputError(
            f"the message has {len(message):,} bytes, and the limit is {MAX_EVENT_BYTES:,}"
        )
    try:
        return _ANY_EVENT.validate_json(message)
    except ValidationError as error:
        raise InputError(_explain(error)) from error


def _explain(error: ValidationError) -> str:
    for problem in error.errors(include_url=False):
        if problem["type"] == "union_tag_invalid":
            return f"unknown event type {problem['ctx']['tag'][:100]!r}"
        if problem["type"] == "union_tag_not_found":
            return "the event has no type"
        if problem["loc"][1:] == ("schema_version",):
            return f"unknown schema_version {problem['input']!r:.20}: this release reads version 1"
    return describe(error)
