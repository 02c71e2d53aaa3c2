"""A blast's life: designed, fired and closed."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, PositiveFloat, model_validator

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
from gradecontrol.rock.blast import MAX_FLITCHES
from gradecontrol.values import Value, optional

MAX_HOLES_PER_BLAST = 5_000
MAX_INTERVALS_PER_HOLE = 1_000
LEAST_DIP = 25.0


def _steep(dip: float) -> float:
    if not LEAST_DIP <= abs(dip) <= 90:
        raise ValueError(
            f"a dip is {LEAST_DIP:g} to 90 degrees from the horizontal: a vertical hole has 90"
        )
    return dip


Dip = Annotated[float, AfterValidator(_steep)]
Azimuth = Annotated[float, Field(ge=-360, le=360)]
Depth = Annotated[float, Field(ge=0, le=5_000)]


class Survey(Value):
    """A hole's direction at a depth along it. Angles are as in `Hole`."""

    depth: Depth
    azimuth: Azimuth
    dip: Dip


class TaggedInterval(Value):
    """The length of hole that the laboratory knows by `sample_id`."""

    sample_id: Name
    from_depth: Depth
    to_depth: Depth

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if self.to_depth <= self.from_depth:
            raise ValueError("to_depth must be beyond from_depth")
        return self


class Hole(Value):
    """A hole, placed by its collar. Depths run along it from there."""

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
    collar_elevation: Coordinate | None = optional()
    """The default is the crest of the bench."""
    azimuth: Azimuth | None = optional()
    """Degrees clockwise from north."""
    dip: Dip | None = optional()
    """Degrees from the horizontal; either sign means down. The default is vertical."""
    length: Depth | None = optional()
    surveys: tuple[Survey, ...] = optional(tuple, max_length=MAX_INTERVALS_PER_HOLE)
    intervals: tuple[TaggedInterval, ...] = optional(tuple, max_length=MAX_INTERVALS_PER_HOLE)
    """For a laboratory that reports intervals by their tags alone."""

    @property
    def sample_ids(self) -> list[str]:
        """Of the whole hole and of its intervals."""
        return [*filter(None, [self.sample_id]), *(each.sample_id for each in self.intervals)]

    @model_validator(mode="after")
    def _has_direction(self) -> Self:
        if self.dip is not None and abs(self.dip) < 90 and self.azimuth is None:
            raise ValueError(f"hole {self.hole_id} has a dip of {self.dip:g} and no azimuth")
        return self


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
    flitches: int | None = optional(ge=1, le=MAX_FLITCHES)
    """The number of equal slices in which the bench is dug. The default is the site's."""


class HolesDrilled(Input):
    """Grade-control holes of no blast, such as RC holes. They inform every blast that they pass."""

    topic = Topic.GEOLOGY
    type: Literal["holes.drilled"] = "holes.drilled"
    revision: Revision = 0
    holes: list[Hole] = Field(min_length=1, max_length=MAX_HOLES_PER_BLAST)
    """Each needs a `collar_elevation`, and replaces the pit's earlier hole of its id."""
    withdrawn: bool = False
    """Takes these holes out of use, up to this revision."""

    @model_validator(mode="after")
    def _has_collars(self) -> Self:
        for hole in self.holes:
            if hole.collar_elevation is None and not self.withdrawn:
                raise ValueError(f"hole {hole.hole_id} needs a collar_elevation")
        return self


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
    firing_azimuth: float | None = None
    """The way that the rock was thrown, in degrees clockwise from north. Without monitors, the
    pit's usual movement is predicted in this direction."""
    surface: list[tuple[Coordinate, Coordinate, Coordinate]] = Field(
        default_factory=list, max_length=20_000
    )
    """Surveyed points on top of the muckpile: easting, northing and elevation."""
    withdrawn: bool = False
    """The blast has not been fired after all."""


class BlastClosed(BlastInput):
    """The blast is dug out. Only its own holes' assays still reach it, to restate its grade."""

    type: Literal["blast.closed"] = "blast.closed"
    withdrawn: bool = optional(bool)
    """The blast should never have been designed. It leaves the map and the books, its results
    wait for their holes, and a later design may use its id."""


class DomainArea(Shape):
    """Ground that is mapped as one domain."""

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
