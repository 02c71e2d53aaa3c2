"""A blast's life: designed, fired and closed."""

from typing import Literal

from pydantic import Field, PositiveFloat

from gradecontrol.events.base import (
    BlastEvent,
    BlastInput,
    Coordinate,
    Input,
    Name,
    Revision,
    Topic,
)
from gradecontrol.rock import Blast, MovementVector, Shape
from gradecontrol.values import Value

MAX_HOLES_PER_BLAST = 5_000


class Hole(Value):
    hole_id: Name
    """Unique within its blast."""
    easting: Coordinate
    northing: Coordinate
    elevation: Coordinate | None = None
    """Of the middle of the sample. The default is the middle of the bench."""
    sample_id: Name | None = None
    """The laboratory's name for the hole's sample, unique within the pit."""
    domain: Name | None = None
    sample_type: Name | None = None


class BlastDesigned(BlastInput, Shape):
    """A blast's outline and holes. A later revision replaces the whole design."""

    type: Literal["blast.designed"] = "blast.designed"
    revision: Revision = 0
    floor: Coordinate
    """Elevation of the bench's floor."""
    height: PositiveFloat | None = None
    """The default is the site's bench height."""
    bench: Name | None = None
    """The bench's name. The default is its floor elevation."""
    mining_azimuth: float | None = None
    """Direction of mining, in degrees clockwise from north. Blocks are aligned to it."""
    holes: list[Hole] = Field(default_factory=list, max_length=MAX_HOLES_PER_BLAST)


class BlastOpened(BlastEvent):
    """Ingest accepted a design. Any samples sent for the blast before now are void."""

    topic = Topic.BLASTS
    type: Literal["blast.opened"] = "blast.opened"
    sequence: int
    """Counts this blast's `blast.opened` and `blast.sampled` events."""
    blast: Blast
    holes: list[Hole]


class BlastFired(BlastInput):
    """Send it again, with a higher revision, once the movement has been measured."""

    type: Literal["blast.fired"] = "blast.fired"
    revision: Revision = 0
    movement: list[MovementVector] = Field(default_factory=list, max_length=1000)


class BlastClosed(BlastInput):
    """The blast is dug out. Only its own holes' assays still reach it, to restate its grade."""

    type: Literal["blast.closed"] = "blast.closed"


class DomainArea(Shape):
    domain: Name


class DomainsMapped(Input):
    """A bench's mapped geology. It replaces the earlier mapping of that bench."""

    topic = Topic.GEOLOGY
    type: Literal["domains.mapped"] = "domains.mapped"
    revision: Revision = 0
    floor: Coordinate
    """Elevation of the bench's floor."""
    areas: list[DomainArea] = Field(max_length=1000)
    """Where areas overlap, the later one holds."""


class BlastMapped(BlastEvent):
    """The mapped areas that reach a blast or its halo. They replace the earlier ones."""

    topic = Topic.BLASTS
    type: Literal["blast.mapped"] = "blast.mapped"
    areas: list[DomainArea]
