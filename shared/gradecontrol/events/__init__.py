"""The contracts between the mine and the services. See docs/events.md."""

from gradecontrol.events.accounting import ReconciliationUpdated
from gradecontrol.events.alerts import AlertAcknowledged, AlertCleared, AlertRaised, EventRejected
from gradecontrol.events.assays import AssayReported, BlastSampled, Composite, Sample
from gradecontrol.events.base import MAX_EVENT_BYTES, SITE_WIDE, Event, Input, Topic, derive_id
from gradecontrol.events.blasts import (
    BlastClosed,
    BlastDesigned,
    BlastFired,
    BlastMapped,
    BlastOpened,
    DomainArea,
    DomainsMapped,
    Hole,
    HolesDrilled,
    Survey,
    TaggedInterval,
)
from gradecontrol.events.blending import BlendPlanned, ReclaimAdvised
from gradecontrol.events.codec import EVENT_TYPES, AnyInput, AnyOutput, decode, encode, type_name
from gradecontrol.events.controls import ControlChecked
from gradecontrol.events.corrections import BlastReopened, ImportUndone, WaitingDiscarded
from gradecontrol.events.estimates import BlastEstimated
from gradecontrol.events.haulage import (
    Bucket,
    DestinationChanged,
    FaceSurveyed,
    MillReported,
    StockpileSurveyed,
    TruckDumped,
    TruckLoaded,
)
from gradecontrol.events.limits import (
    DigBlock,
    Edit,
    LimitsApproved,
    LimitsEdited,
    LimitsPublished,
    LimitsStaked,
)
from gradecontrol.events.loads import LoadLocated, LoadWithdrawn, TruckRouted
from gradecontrol.events.settings import SiteAdopted, SiteConfigured
from gradecontrol.rock import Blast, Blocks, MovementVector, Shape, rings_of

__all__ = [
    "EVENT_TYPES",
    "MAX_EVENT_BYTES",
    "SITE_WIDE",
    "AlertAcknowledged",
    "AlertCleared",
    "AlertRaised",
    "AnyInput",
    "AnyOutput",
    "AssayReported",
    "Blast",
    "BlastClosed",
    "BlastDesigned",
    "BlastEstimated",
    "BlastFired",
    "BlastMapped",
    "BlastOpened",
    "BlastReopened",
    "BlastSampled",
    "BlendPlanned",
    "Blocks",
    "Bucket",
    "Composite",
    "ControlChecked",
    "DestinationChanged",
    "DigBlock",
    "DomainArea",
    "DomainsMapped",
    "Edit",
    "Event",
    "EventRejected",
    "FaceSurveyed",
    "Hole",
    "HolesDrilled",
    "ImportUndone",
    "Input",
    "LimitsApproved",
    "LimitsEdited",
    "LimitsPublished",
    "LimitsStaked",
    "LoadLocated",
    "LoadWithdrawn",
    "MillReported",
    "MovementVector",
    "ReclaimAdvised",
    "ReconciliationUpdated",
    "Sample",
    "Shape",
    "SiteAdopted",
    "SiteConfigured",
    "StockpileSurveyed",
    "Survey",
    "TaggedInterval",
    "Topic",
    "TruckDumped",
    "TruckLoaded",
    "TruckRouted",
    "WaitingDiscarded",
    "decode",
    "derive_id",
    "encode",
    "rings_of",
    "type_name",
]
