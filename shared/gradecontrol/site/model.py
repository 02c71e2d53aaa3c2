"""Everything that a mine decides once, as one value."""

from typing import Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import (
    Field,
    NonNegativeFloat,
    PositiveFloat,
    field_validator,
    model_validator,
)

from gradecontrol.accounting.stockpiles import PileSettings
from gradecontrol.blending import BlendSettings
from gradecontrol.diglimits import LimitSettings
from gradecontrol.economics import Economics
from gradecontrol.economics.fields import Name
from gradecontrol.geostats import GradeModel
from gradecontrol.geostats.model import DENSITY
from gradecontrol.rock.blast import MAX_FLITCHES
from gradecontrol.site.blending import check_blending, check_piles, ore_options
from gradecontrol.site.digging import DiggingSettings
from gradecontrol.site.estimation import EstimationSettings
from gradecontrol.site.files import FileSettings
from gradecontrol.site.movement import MovementSettings
from gradecontrol.site.quality import QualitySettings
from gradecontrol.site.reconciliation import ReconciliationSettings
from gradecontrol.units import METRES_PER, GradeUnit, LengthUnit
from gradecontrol.values import Value, optional


class Variable(Value):
    """A metal or contaminant that is assayed."""

    unit: GradeUnit = "%"
    """One of %, ppm, ppb, g/t and oz/t. Assays in events must be in this unit."""
    detection_limit: NonNegativeFloat = 0.0
    """The laboratory's lower limit. QA/QC ignores differences that are small beside it."""


class Site(Value):
    """The settings of `site.toml`."""

    name: Name
    """Every event names its site. Events for another site are rejected."""
    simulated: bool = False
    """Marks pages and maps as showing simulated data."""
    time_zone: str = "UTC"
    """Shifts, days and months follow this IANA zone, such as America/Santiago."""
    length_unit: LengthUnit = "m"
    """Of every coordinate and length, here and in events: m or ft."""
    bench_height: PositiveFloat
    """For blasts that state no height of their own."""
    flitches: int = Field(default=1, ge=1, le=MAX_FLITCHES)
    """The equal slices in which a bench is dug, for blasts that state no number of their own."""
    density: PositiveFloat = 2.6
    """In t/m3, wherever density is not estimated."""
    variables: dict[Name, Variable] = Field(min_length=1)
    """The metals and contaminants. The first is the one that maps and alerts follow."""
    economics: Economics
    limits: LimitSettings
    movement: MovementSettings = Field(default_factory=MovementSettings)
    digging: DiggingSettings = Field(default_factory=DiggingSettings)
    stockpiles: dict[Name, PileSettings] = optional(dict)
    """By destination. A pile that is listed keeps the blasts that its rock came from."""
    blending: BlendSettings | None = optional()
    """Without it, each load is judged alone."""
    estimation: EstimationSettings
    quality: QualitySettings = Field(default_factory=QualitySettings)
    reconciliation: ReconciliationSettings = Field(default_factory=ReconciliationSettings)
    files: FileSettings = Field(default_factory=FileSettings)
    model: GradeModel
    """The fitted grade model. `gradecontrol fit --site` writes a new one."""

    @property
    def main_variable(self) -> str:
        return next(iter(self.variables))

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)

    @property
    def cubic_metres_per_unit(self) -> float:
        """Turns a volume in the site's length unit into m3."""
        return METRES_PER[self.length_unit] ** 3

    @field_validator("time_zone")
    @classmethod
    def _is_a_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(
                f"{name!r} is not an IANA time zone, such as Australia/Perth"
            ) from None
        return name

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        self.economics.check_variables({name: v.unit for name, v in self.variables.items()})
        self.digging.check_destinations(self.economics)
        check_piles(self.stockpiles, self.economics)
        if self.blending:
            options = ore_options(self.economics, self.digging, self.stockpiles)
            check_blending(self.blending, self.variables, self.economics, options)
        if DENSITY in self.variables:
            raise ValueError(f"{DENSITY} needs no entry under variables, only one in the model")
        if unmodelled := [name for name in self.variables if name not in self.model.names]:
            raise ValueError(f"the model has no {unmodelled[0]!r}: run `gradecontrol fit --site`")
        return self
