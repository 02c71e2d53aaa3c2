"""A load's way from the shovel to a decision."""

from typing import Literal

from pydantic import Field

from gradecontrol.blending import Price
from gradecontrol.events.base import Event, Name, Note, Topic
from gradecontrol.events.haulage import Bucket
from gradecontrol.values import Value, optional


class _Load(Event):
    load_id: Name
    truck_id: Name | None = None
    pit: Name
    blast_id: Name | None = None
    stockpile: Name | None = None
    """The source of a rehandled load."""
    tonnes: float


class LoadLocated(_Load):
    """Ingest found where a load came from, or says why it could not. Sent once per load."""

    topic = Topic.LOADS
    type: Literal["load.located"] = "load.located"
    buckets: list[Bucket]
    problem: Note | None = None
    """Why the load has neither blast nor stockpile."""

    @property
    def key(self) -> str:
        return self.blast_id or self.stockpile or self.pit


class LoadPart(Value):
    """The part of a load that one blast gave. Fields mean what they do in `truck.routed`."""

    blast_id: Name
    share: float
    """Of the load's tonnes."""
    buckets: list[Bucket] = Field(default_factory=list)
    bench: Name | None = None
    flitch: int | None = None
    dig_block_id: Name | None = None
    blocks: dict[int, float] = Field(default_factory=dict)
    """Shares of this part."""
    grades: dict[str, float] = Field(default_factory=dict)
    limits_version: int | None = None
    estimate_version: int | None = None


class Blending(Value):
    """What blending did with a load of ore. With its plan, it is enough to decide it again."""

    unblended: Name
    """Where the load would have gone without blending."""
    plan_version: int | None = None
    """None if no plan could be followed, and the explanation then says why."""
    scores: dict[str, float] = optional(dict)
    """For a tonne at each destination that the load could be given, before the plan's charges."""
    decided_by: Price | None = optional()
    """The constraint that kept the load from its highest score."""
    cost: float | None = optional()
    """The score that the whole load gave up for it."""


class TruckRouted(_Load):
    """The one decision for a load. It never changes."""

    topic = Topic.DECISIONS
    type: Literal["truck.routed"] = "truck.routed"
    destination: Name
    reason: Name
    """A short code for programs: dig_block, load_profit, blend, diverted or rehandled; for a held
    load, not_located, no_limits, awaiting_approval, outside_blast, undecided_ground, blast_closed,
    no_open_destination or failed."""
    explanation: Note
    """The reason, for people."""
    held: bool = False
    """The load could not be decided, and goes to the site's hold destination."""
    diverted_from: Name | None = None
    """Where the load would have gone, had that been open."""
    code: Name | None = None
    """What fleet dispatch calls this rock."""
    easting: float | None = None
    northing: float | None = None
    elevation: float | None = Field(default=None, exclude_if=lambda given: given is None)
    buckets: list[Bucket] = Field(default_factory=list)
    """Given where the load has more than one position."""
    bench: Name | None = None
    flitch: int | None = None
    """1 is the top."""
    dig_block_id: Name | None = None
    blocks: dict[int, float] = Field(default_factory=dict)
    """The load's share in each estimated block, by flat index before movement."""
    grades: dict[str, float] = Field(default_factory=dict)
    """Empty where the grade is unknown."""
    profit: dict[str, float] = Field(default_factory=dict)
    """Expected profit per tonne by destination."""
    misclassification: float | None = None
    """The chance that another destination is better, for a tonne of the load."""
    limits_version: int | None = None
    """None where no limits were in force."""
    estimate_version: int | None = None
    model_version: int | None = None
    material: str | None = Field(default=None, exclude_if=lambda given: given is None)
    """The mapped domain that gave most of the load."""
    blending: Blending | None = optional()
    """Given for ore from the pit, where the site blends."""
    parts: list[LoadPart] = Field(default_factory=list, exclude_if=lambda parts: not parts)
    """Given where several blasts gave rock, the largest part first. The load's own blast, bench,
    dig block, blocks and versions are then that part's, and its grades and profit the whole's."""

    @property
    def key(self) -> str:
        return self.truck_id or self.load_id

    @property
    def positions(self) -> list[Bucket]:
        if self.buckets or self.easting is None or self.northing is None:
            return self.buckets
        return [Bucket(easting=self.easting, northing=self.northing)]

    @property
    def by_blast(self) -> list[LoadPart]:
        """One part for each blast that gave rock, whether there are several, one or none."""
        if self.parts or self.blast_id is None:
            return self.parts
        whole = LoadPart.model_construct(
            blast_id=self.blast_id,
            share=1.0,
            buckets=self.positions,
            bench=self.bench,
            flitch=self.flitch,
            dig_block_id=self.dig_block_id,
            blocks=self.blocks,
            grades=self.grades,
            limits_version=self.limits_version,
            estimate_version=self.estimate_version,
        )
        return [whole]


class LoadWithdrawn(Event):
    """The import that brought a load was undone. Its decision is void, and its id is free."""

    topic = Topic.DECISIONS
    type: Literal["load.withdrawn"] = "load.withdrawn"
    load_id: Name
    truck_id: Name | None = None

    @property
    def key(self) -> str:
        return self.truck_id or self.load_id
