"""The envelope that every event shares, and the topics that carry events."""

import hashlib
from datetime import datetime
from enum import StrEnum
from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, AwareDatetime, Field, StringConstraints

from gradecontrol.values import Coordinate as Coordinate
from gradecontrol.values import Name, Value, optional

MAX_EVENT_BYTES = 1_000_000
SITE_WIDE = ""
"""The key of an event that concerns every pit and blast."""

Note = Annotated[str, StringConstraints(max_length=2000)]
Tonnes = Annotated[float, Field(ge=0, le=1e12)]
Grades = Annotated[dict[Name, Annotated[float, Field(ge=0, le=1e9)]], Field(max_length=100)]
Revision = Annotated[int, Field(ge=0, lt=2**63)]


def _plausible(moment: datetime) -> datetime:
    if not 1900 <= moment.year < 2200:
        raise ValueError("the year must lie between 1900 and 2199")
    return moment


Moment = Annotated[AwareDatetime, AfterValidator(_plausible)]


class Topic(StrEnum):
    """In order of urgency. Trucks have topics of their own, and never queue behind assays."""

    SITE = "site"
    HAULAGE = "haulage"
    LOADS = "loads"
    DECISIONS = "decisions"
    GEOLOGY = "geology"
    BLASTS = "blasts"
    ESTIMATES = "estimates"
    LIMITS = "limits"
    PRODUCTION = "production"
    RECONCILIATION = "reconciliation"
    ALERTS = "alerts"
    REJECTED = "rejected"


class Event(Value):
    """The fields that every event has."""

    topic: ClassVar[Topic]

    id: Name
    """Unique to the event. Sending the same id again has no further effect."""
    type: str
    schema_version: Literal[1] = 1
    site: Name
    occurred_at: Moment
    """When it happened at the mine, with a UTC offset."""
    caused_by: Name | None = None
    """The id of the event that led to this one."""

    @property
    def key(self) -> str:
        """Events of one topic and key keep their order."""
        return SITE_WIDE


class BlastEvent(Event):
    blast_id: Name

    @property
    def key(self) -> str:
        return self.blast_id


class Imported(Value):
    """The file that an event was read from."""

    import_id: Name
    """Shared by the files that came together. `import.undone` names it."""
    file: Name
    by: Name | None = None


class Input(Event):
    """An event that the mine sends. Ingest checks it before any other service sees it."""

    accepted_topic: ClassVar[Topic]
    """Where ingest forwards the event, if it is one that other services read as it is."""

    pit: Name = "main"
    author: Name | None = Field(default=None, exclude_if=lambda name: name is None)
    """Who entered it, if a person did."""
    imported: Imported | None = optional()

    @property
    def key(self) -> str:
        return self.pit

    @property
    def accepted_key(self) -> str:
        return SITE_WIDE


class BlastInput(Input):
    topic = Topic.GEOLOGY
    accepted_topic = Topic.BLASTS

    blast_id: Name
    """Unique across the site."""

    @property
    def accepted_key(self) -> str:
        return self.blast_id


def derive_id(*causes: object) -> str:
    """An id that is the same whenever its causes are."""
    text = "\x1f".join(map(str, causes))
    return hashlib.blake2b(text.encode(errors="replace"), digest_size=12).hexdigest()
