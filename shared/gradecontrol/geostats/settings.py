"""How a blast is estimated: the choices that are the mine's, and not fitted."""

from typing import Literal, Self, get_args

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from gradecontrol.values import Value

Method = Literal[
    "simulation",
    "ordinary_kriging",
    "simple_kriging",
    "indicator_kriging",
    "breakeven_indicator",
    "inverse_distance",
    "nearest",
    "block_average",
    "four_corner_average",
]
METHODS: tuple[Method, ...] = get_args(Method)


class SearchPass(Value):
    """One attempt to find samples for a target."""

    radius: PositiveFloat | None = None
    """Along the variogram's major axis; shorter in other directions. The default is no limit."""
    min_samples: int = Field(default=1, ge=1)
    """With fewer samples in reach, the next pass is tried."""
    max_samples: int = Field(default=24, ge=1, le=1000)
    """The nearest are kept."""

    @model_validator(mode="after")
    def _can_succeed(self) -> Self:
        if self.min_samples > self.max_samples:
            raise ValueError("min_samples is above max_samples")
        return self


class Contact(Value):
    """A soft boundary between two domains."""

    domains: tuple[str, str]
    distance: NonNegativeFloat
    """Samples this near to the other domain inform it too. 0 is a hard boundary."""


class EstimationSettings(Value):
    """How blasts are estimated. Lengths are in the site's unit."""

    method: Method = "simulation"
    """One of simulation, ordinary_kriging, simple_kriging, indicator_kriging,
    breakeven_indicator, inverse_distance, nearest, block_average and four_corner_average."""
    block_size: PositiveFloat = 5.0
    """Side of a block. About half the hole spacing suits."""
    nodes_per_side: int = Field(default=2, ge=1, le=8)
    """A block is the average of this many by this many points."""
    halo: PositiveFloat = 30.0
    """Holes this far outside a blast's outline inform it."""
    benches_above: int = Field(default=1, ge=0, le=5)
    """Holes on this many benches above a blast inform it."""
    min_holes: int = Field(default=3, ge=1, le=100)
    """A block with fewer assays within `informed_radius` is uninformed: its loads are held."""
    informed_radius: PositiveFloat | None = None
    """In plan, among holes on the block's own bench. The default is the halo."""
    realisations: int = Field(default=100, ge=2, le=5000)
    """For simulation."""
    neighbours: int = Field(default=48, ge=4, le=1000)
    """For simulation: each tile of 4 by 4 blocks uses its own holes and this many around it."""
    seed: int = Field(default=0, ge=0)
    """Another seed gives other, equally likely, realisations."""
    power: float = Field(default=3.0, gt=0, le=20)
    """For inverse distance."""
    density_weighting: Literal["direct", "indirect"] = "direct"
    """direct estimates grade; indirect estimates grade x density, and divides by density."""
    domain_densities: dict[str, PositiveFloat] = Field(default_factory=dict)
    """In t/m3 by domain, where the model has no density."""
    soft_distance: NonNegativeFloat = 0.0
    """Samples this near to another domain inform it too. 0 makes boundaries hard."""
    contacts: tuple[Contact, ...] = ()
    """Pairs of domains with a distance of their own: {domains = ["a", "b"], distance = 10}."""
    passes: tuple[SearchPass, ...] = Field(default=(SearchPass(),), min_length=1, max_length=10)
    """For kriging and inverse distance: the first pass that finds enough samples is used."""

    def by(self, method: Method) -> Self:
        """The same settings, with another method."""
        return self.model_copy(update={"method": method})

    def reach_across(self, first: str, second: str) -> float:
        """How far samples of one domain carry into the other."""
        for contact in self.contacts:
            if set(contact.domains) == {first, second}:
                return contact.distance
        return self.soft_distance
