"""Laboratory results, and the samples that ingest makes of them."""

from typing import Literal, Self

from pydantic import Field, model_validator

from gradecontrol.events.base import BlastEvent, Grades, Input, Name, Note, Revision, Topic
from gradecontrol.events.blasts import Depth
from gradecontrol.values import Value, optional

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
    from_depth: Depth | None = optional()
    """Along the hole, from its collar. Without depths or a tag, the sample is of the whole hole."""
    to_depth: Depth | None = optional()
    revision: Revision = 0
    grades: Grades = Field(default_factory=dict)
    """By variable, in the site's units. Density is the variable `density`, in t/m3."""
    withdrawn: bool = False
    """Voids every result of the sample up to this revision: of a whole hole, its intervals too."""
    reason: Note = optional(str)
    """Why it is withdrawn."""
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
        if (self.from_depth is None) != (self.to_depth is None):
            raise ValueError("an interval needs both from_depth and to_depth")
        if self.to_depth is not None and self.to_depth <= (self.from_depth or 0):
            raise ValueError("to_depth must be beyond from_depth")
        return self


class Composite(Value):
    """A hole's intervals within one flitch, combined by length and density, at their middle."""

    flitch: int
    """Of the blast that gets it: 1 is the top, and the numbers run on above and below the bench."""
    from_depth: float
    to_depth: float
    easting: float
    northing: float
    elevation: float
    grades: dict[str, float]
    """Empty while an RC hole's assays are awaited."""
    support: float
    """Its share of a full flitch's sample, up to 1."""


class Sample(Value):
    """A located hole with its standing results."""

    blast_id: Name | None
    """The blast that the hole was drilled in. A hole from `holes.drilled` has none."""
    hole_id: Name
    easting: float
    northing: float
    elevation: float
    grades: dict[str, float]
    """Over the bench. Empty when it has no result there, or its hole has left the halo."""
    revision: int = 0
    domain: Name | None = None
    sample_type: Name | None = None
    batch_id: Name | None = optional()
    """Of its latest result."""
    composites: tuple[Composite, ...] = optional(tuple)
    """For a hole with intervals. The estimate uses these for the variables that they have."""

    @property
    def name(self) -> str:
        """Unique across the site."""
        return f"{self.blast_id or ''}\t{self.hole_id}"


class BlastSampled(BlastEvent):
    """Samples in a blast or its halo. Each replaces the earlier sample of its hole."""

    topic = Topic.BLASTS
    type: Literal["blast.sampled"] = "blast.sampled"
    sequence: int
    """Counts this blast's `blast.opened` and `blast.sampled` events."""
    samples: list[Sample]
