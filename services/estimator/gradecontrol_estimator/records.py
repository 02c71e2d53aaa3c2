"""What the estimator stores. Realisations are not among it: they can be made again."""

from pydantic import Field

from gradecontrol.events import Blast, DomainArea, Hole, Sample
from gradecontrol.runtime import Collection
from gradecontrol.values import Value


class BlastRecord(Value):
    blast: Blast
    sequence: int
    logged_holes: list[Hole] = Field(default_factory=list)
    """Designed holes with a domain code, which place boundaries before any assay comes."""
    collars: dict[str, tuple[float, float]] = Field(default_factory=dict)
    """Of every designed hole, by id: the holes that the ground waits for."""
    samples: dict[str, Sample] = Field(default_factory=dict)


class Geology(Value):
    areas: list[DomainArea]


class Status(Value):
    closed: bool


class Published(Value):
    version: int
    digest: str


BLASTS = Collection("blasts", BlastRecord)
GEOLOGY = Collection("geology", Geology)
STATUS = Collection("status", Status)
PUBLISHED = Collection("published", Published)
