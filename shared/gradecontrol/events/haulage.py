"""What fleet dispatch, the mill and the surveyors report."""

from typing import Literal

import shapely
from pydantic import Field
from shapely.geometry.base import BaseGeometry

from gradecontrol.accounting.weighing import Moisture
from gradecontrol.events.base import (
    BlastInput,
    Coordinate,
    Grades,
    Input,
    Moment,
    Name,
    Note,
    Revision,
    Tonnes,
    Topic,
)
from gradecontrol.rock import Shape
from gradecontrol.values import Value


class Bucket(Value):
    """Where one bucket was dug, in the site's length unit."""

    easting: Coordinate
    northing: Coordinate
    elevation: Coordinate | None = Field(default=None, exclude_if=lambda given: given is None)
    """Of the bucket's teeth. It picks the bench and the flitch."""
    tonnes: Tonnes | None = None
    """The bucket's weight in the load's grade. The default is equal weights."""


class TruckLoaded(Input):
    """Asks for a destination. Give a position, buckets, a dig block or the stockpile reclaimed."""

    topic = Topic.HAULAGE
    type: Literal["truck.loaded"] = "truck.loaded"
    load_id: Name
    """Unique across the site. A load is decided once."""
    truck_id: Name | None = None
    shovel_id: Name | None = None
    tonnes: Tonnes
    easting: Coordinate | None = None
    northing: Coordinate | None = None
    elevation: Coordinate | None = None
    """Of the machine, on the floor or on top of the muck. It tells stacked benches apart."""
    buckets: list[Bucket] = Field(default_factory=list, max_length=200)
    blast_id: Name | None = None
    """Found from the position when it is not given."""
    dig_block_id: Name | None = Field(default=None, exclude_if=lambda given: given is None)
    """With `blast_id`, in place of a position."""
    stockpile: Name | None = None
    """The source of a rehandled load."""

    @property
    def positions(self) -> list[Bucket]:
        if self.buckets or self.easting is None or self.northing is None:
            return self.buckets
        return [Bucket(easting=self.easting, northing=self.northing)]


class _Production(Input):
    topic = Topic.HAULAGE
    accepted_topic = Topic.PRODUCTION

    withdrawn: bool = False
    """Takes back the earlier event of this load, period or time, if its revision is no higher."""


class _Weighed(_Production):
    moisture: Moisture | None = None
    """Water over wet weight, 0.08 for 8%. It is used in place of the site's."""
    wet: bool = False
    """Whether `tonnes` includes the water. Grades are always of dry rock."""


class TruckDumped(_Production):
    """Where a load was tipped. A higher revision replaces a lower one."""

    type: Literal["truck.dumped"] = "truck.dumped"
    load_id: Name
    destination: Name
    """Where the load really went."""
    revision: Revision = 0
    truck_id: Name | None = None
    tonnes: Tonnes | None = None
    """A weight that corrects the one reported at loading."""


class MillReported(_Weighed):
    """Feed that the mill received. A higher revision for the same period replaces a lower one."""

    type: Literal["mill.reported"] = "mill.reported"
    start: Moment
    end: Moment
    revision: Revision = 0
    destination: Name = "crusher"
    tonnes: Tonnes
    grades: Grades


class StockpileSurveyed(_Weighed):
    """What a stockpile held at `occurred_at`."""

    type: Literal["stockpile.surveyed"] = "stockpile.surveyed"
    stockpile: Name
    revision: Revision = 0
    tonnes: Tonnes
    grades: Grades = Field(default_factory=dict)


class FaceSurveyed(BlastInput):
    """The ground of a blast that had been dug out by `occurred_at`."""

    type: Literal["face.surveyed"] = "face.surveyed"
    dug: list[Shape] = Field(max_length=100)
    """As surveyed, after movement. It may overhang the blast, and repeat earlier pickups."""
    flitch: int | None = Field(default=None, ge=1)
    """The default is the whole height of the bench."""
    revision: Revision = 0
    withdrawn: bool = False
    """Takes back the earlier pickup of this time and flitch, if its revision is no higher."""

    @property
    def area(self) -> BaseGeometry:
        """All of `dug` as one valid geometry."""
        return shapely.union_all([shapely.make_valid(shape.polygon) for shape in self.dug])


class DestinationChanged(Input):
    """A destination closes (crusher down, stockpile full) or opens again."""

    topic = Topic.HAULAGE
    accepted_topic = Topic.LOADS
    type: Literal["destination.changed"] = "destination.changed"
    destination: Name
    open: bool
    reason: Note = ""
