"""Dig limits, and what geologists do with them."""

from typing import Literal, Self

from pydantic import Field, model_validator

from gradecontrol.diglimits import LimitSettings
from gradecontrol.events.base import BlastEvent, BlastInput, Name, Note, Revision, Topic
from gradecontrol.rock import Blast, MovementModel, MovementVector, Shape
from gradecontrol.rock.shapes import Ring
from gradecontrol.values import Value

LimitsStatus = Literal["draft", "released", "edited", "closed"]


class DigBlock(Shape):
    """A polygon with one destination, where its rock lies after any movement."""

    dig_block_id: Name
    """Unique within the blast."""
    destination: Name
    tonnes: float
    grades: dict[str, float]
    profit: dict[str, float]
    """Expected profit per tonne by destination."""
    held: bool = False
    """The ground is not decided, and `destination` is the site's hold destination."""
    code: Name | None = None
    """What fleet dispatch calls it."""
    in_situ: Shape | None = None
    """Where the rock lay before the blast, if it has moved."""
    flitch: int = 1
    """1 is the top."""
    dilution_tonnes: float | None = None
    """Planned: the rock that belongs at a less valuable destination, with what mixes in."""
    ore_loss_tonnes: float | None = None
    """Planned: the rock that belongs at a more valuable destination, with what mixes in."""


class Override(Shape):
    """Ground whose destination a geologist chose. Later limits keep it."""

    destination: Name | None
    """None holds the ground."""
    flitch: int = 1


class LimitsPublished(BlastEvent):
    """Dig blocks that tile each flitch. Trucks follow the highest version that is not a draft."""

    topic = Topic.LIMITS
    type: Literal["limits.published"] = "limits.published"
    version: int
    status: LimitsStatus
    estimate_version: int
    model_version: int
    sample_sequence: int
    blast: Blast
    """As designed. After movement, the dig blocks tile the moved outline instead."""
    dig_blocks: list[DigBlock]
    expected_profit: float
    author: Name | None = None
    """Nobody, where the optimizer acted alone."""
    reason: Note
    lines_version: int | None = None
    """The version that drew these lines. Those after it only restate or release them."""
    movement: list[MovementVector] = Field(default_factory=list)
    """The movement that these limits allow for. A monitor that is being queried is left out."""
    movement_model: MovementModel | None = None
    """Given where the movement varies with depth, is taken as uncertain, or is predicted."""
    overrides: list[Override] = Field(default_factory=list)
    settings: LimitSettings | None = None
    """Those with which the lines were drawn."""
    edit_cost: float | None = None
    """The expected profit that this edit gave up."""
    gain: float | None = None
    """What these lines gain on the ones in force before them."""
    smoothing_cost: float | None = None
    """What straight lines gave up against the block edges, when they were drawn."""
    width_held: float | None = None
    """The share of the area that has the full mining width."""
    staked: bool = False
    """The blast's lines are marked on the ground, so only a geologist moves them."""

    def dig_blocks_on(self, flitch: int) -> list[DigBlock]:
        """Those of one flitch. 1 is the top."""
        return [block for block in self.dig_blocks if block.flitch == flitch]

    def lies_as(self, other: "LimitsPublished") -> bool:
        """Whether both are for the same design and movement."""
        placing = "blast", "movement", "movement_model"
        return all(getattr(self, name) == getattr(other, name) for name in placing)


class LimitsApproved(BlastInput):
    """A geologist releases a draft, and trucks follow it."""

    type: Literal["limits.approved"] = "limits.approved"
    version: Revision
    """The draft that the geologist looked at."""
    author: Name
    reason: Note = ""


class LimitsStaked(BlastInput):
    """The released lines are marked on the ground. From now on, new ones wait for approval."""

    type: Literal["limits.staked"] = "limits.staked"
    version: Revision
    """The released version that was staked."""
    staked: bool = True
    """False takes the mark back."""
    author: Name
    reason: Note = ""


class Edit(Value):
    """A new destination for a dig block, or for the ground within an outline."""

    destination: Name
    dig_block_id: Name | None = None
    outline: Ring | None = None
    flitch: int | None = Field(default=None, ge=1)
    """Of the outline. The default is every flitch, from crest to floor."""

    @model_validator(mode="after")
    def _names_one_place(self) -> Self:
        if (self.dig_block_id is None) == (self.outline is None):
            raise ValueError("an edit needs either a dig_block_id or an outline")
        return self


class LimitsEdited(BlastInput):
    """A geologist gives ground other destinations, which later limits keep."""

    type: Literal["limits.edited"] = "limits.edited"
    version: Revision
    """The version that the geologist looked at."""
    edits: list[Edit] = Field(min_length=1, max_length=100)
    author: Name
    reason: Note = Field(min_length=1)
