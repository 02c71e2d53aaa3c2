"""Laboratory results, and the samples that ingest makes of them."""

from typing import Literal, Self

from pydantic import Field, model_validator

from gradecontrol.events.base import BlastEvent, Grades, Input, Name, Revision, Topic
from gradecontrol.values import Value

AssayKind = Literal["routine", "blank", "standard", "duplicate"]


class AssayReported(Input):
    """One sample's results. For each variable the highest revision holds, then the latest."""

    topic = Topic.GEOLOGY
    type: Literal["assay.reported"] = "assay.reported"
    hole_id: Name | None = None
    blast_id: Name | None = None
    """Needed with `hole_id` where blasts reuse hole ids."""
    sample_id: Name | None = None
    """Finds the hole when there is no `hole_id`."""
    revision: Revision = 0
    grades: Grades = Field(default_factory=dict)
    """By variable, in the site's units. Density is the variable `density`, in t/m3."""
    withdrawn: bool = False
    """Voids every result of the sample up to this revision."""
    kind: AssayKind = "routine"
    """Only routine samples enter estimates. A duplicate names the hole or sample it repeats."""
    standard: Name | None = None
    """The reference material's name in the site file."""
    batch_id: Name | None = None
    """The laboratory batch or certificate."""

    @model_validator(mode="after")
    def _says_what_and_where(self) -> Self:
        if self.hole_id is None and self.sample_id is None:
            raise ValueError("an assay needs a hole_id or a sample_id")
        if not self.grades and not self.withdrawn:
            raise ValueError("an assay needs grades, unless it is withdrawn")
        return self


class Sample(Value):
    """A located hole with its standing results."""

    blast_id: Name
    """The blast that the hole was drilled in."""
    hole_id: Name
    easting: float
    northing: float
    elevation: float
    grades: dict[str, float]
    """Empty when the sample is withdrawn, or its hole has left the halo."""
    revision: int = 0
    domain: Name | None = None
    sample_type: Name | None = None

    @property
    def name(self) -> str:
        """Unique across the site."""
        return f"{self.blast_id}\t{self.hole_id}"


class BlastSampled(BlastEvent):
    """Samples in a blast or its halo. Each replaces the earlier sample of its hole."""

    topic = Topic.BLASTS
    type: Literal["blast.sampled"] = "blast.sampled"
    sequence: int
    """Counts this blast's `blast.opened` and `blast.sampled` events."""
    samples: list[Sample]
