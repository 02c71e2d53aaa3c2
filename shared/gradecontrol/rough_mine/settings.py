"""What a rough mine looks like, how rough it is, and what is wrong with its books."""

from dataclasses import dataclass, field, fields, replace
from typing import Literal, Self


@dataclass(frozen=True)
class Roughness:
    """What sets a real pit apart from a tidy one. Zero or False switches each off alone."""

    curved: bool = True
    """Cuts are arcs, and the ends of blasts are skewed."""
    throw: float = 7.0
    """The mean distance that a blast moves its rock, in metres."""
    mixing: float = 1.0
    """How far rock rills, and the shovel strays from a line, as standard deviations in metres."""
    gps_error: float = 0.5
    """The standard deviation of a reported easting or northing, in metres."""
    on_top: float = 0.5
    """The share of blasts dug by a backhoe that reports its elevation from on top of the muck."""
    no_blast_ids: bool = True
    """Loads do not name their blast."""
    late_assays: float = 0.1
    """The share of a blast's holes, side by side, whose assays come after digging has begun."""
    missing_assays: float = 0.02
    """The share of samples that are lost."""
    corrected_assays: float = 0.02
    """The share of samples that get another's grade, until digging has begun."""
    late_events: float = 0.03
    """The share of loads and dumps that are reported up to eight hours late."""
    repeated_events: float = 0.02
    """The share of events that are sent twice."""
    unfired: float = 1 / 6
    """The share of blasts whose firing, and so whose movement, nobody reports."""
    unclosed: float = 2 / 3
    """The share of blasts that nobody closes."""

    @classmethod
    def names(cls) -> list[str]:
        """Of every roughness."""
        return [each.name for each in fields(cls)]

    def without(self, *names: str) -> Self:
        """A copy with these switched off."""
        return replace(self, **{name: type(getattr(self, name))() for name in names})

    def only(self, *names: str) -> Self:
        """A copy with all but these switched off."""
        return replace(self.without(*self.names()), **{name: getattr(self, name) for name in names})


ROUGH = Roughness()
TIDY = ROUGH.only()


@dataclass(frozen=True)
class Faults:
    """Errors planted for reconciliation to find. The defaults plant none.

    Unmeasured movement is planted with `MinePlan(monitors="none")`.
    """

    model_bias: float = 1.0
    """The long-term model's grades over the true ones."""
    model_bias_from_bench: int = 0
    """The first bench with that bias. The top one is 0."""
    laboratory_bias: float = 1.0
    """Reported assays over true ones. The mill has a laboratory of its own."""
    density: float = 1.0
    """The rock's true density over the one that the site and the long-term model assume."""
    moisture: float = 0.0
    """Water as a share of a truck's weight. The mill and the surveyors report dry tonnes."""
    misrouted: float = 0.0
    """The share of ore loads that are tipped on the waste dump, and reported there."""
    weightometer: float = 1.0
    """The mill's tonnes over the true ones when the pit is dug out. It drifts there from 1."""


@dataclass(frozen=True)
class MinePlan:
    """Everything that decides a rough mine. Lengths are in metres."""

    seed: int = 0
    deposit: Literal["copper", "gold"] = "copper"
    """Disseminated copper cut by barren dykes, or gold lodes that dip at 27 degrees."""
    benches: int = 2
    cuts: int = 2
    """Rows of blasts on a bench, from the free face back."""
    blasts_per_cut: int = 2
    blast_length: float = 70.0
    cut_width: float = 40.0
    bench_height: float = 10.0
    flitches: int = 1
    """With more than one, designs ask for them and buckets report their elevations."""
    drilling: Literal["blastholes", "rc", "both"] = "blastholes"
    """Which holes are assayed. RC holes are angled, cross benches and are sampled by the metre."""
    hole_spacing: float = 6.5
    rc_spacing: float = 12.5
    movement_with_depth: bool = False
    """The bottom of a bench is thrown twice as far as its top, the throw varies from place to
    place by half its mean, and the muck heaves. Otherwise it varies by a fifth, in plan only."""
    monitors: Literal["3d", "2d", "none"] = "2d"
    """3d: two in each monitor hole, with elevations. 2d: one, at mid-bench, without."""
    monitor_holes: int = 5
    """In each blast."""
    monitored_blasts: int | None = None
    """Only so many of the first blasts have monitors. The default is all."""
    firing_azimuths: bool = False
    """Whether `blast.fired` says which way the rock was thrown."""
    mining_width: float = 12.0
    payload: float = 290.0
    """Of a full truck, in tonnes."""
    tonnes_per_hour: float = 3000.0
    """Of the shovel, while it digs."""
    site: str = "rough"
    """The site's name in events."""
    roughness: Roughness = field(default_factory=Roughness)
    faults: Faults = field(default_factory=Faults)

    @property
    def blasts_per_bench(self) -> int:
        return self.cuts * self.blasts_per_cut

    def on_gold_lodes(self) -> Self:
        """A copy with RC holes and four flitches, whose movement is monitored in depth."""
        return replace(
            self,
            deposit="gold",
            drilling="rc",
            flitches=4,
            mining_width=5,
            movement_with_depth=True,
            monitors="3d",
        )
