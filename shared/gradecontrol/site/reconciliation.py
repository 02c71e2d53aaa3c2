"""The `[reconciliation]` section: the models, the calendar, and what raises alerts."""

from datetime import time
from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    StringConstraints,
    model_validator,
)

from gradecontrol.accounting.drift import DriftSettings
from gradecontrol.accounting.weighing import Weighing
from gradecontrol.read_options import ReadOptions
from gradecontrol.values import Value

_Name = Annotated[str, StringConstraints(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f]*$")]


class LongTermModel(Value):
    """A block model file. Columns and block sizes that are not named here are recognised."""

    file: str
    """Relative to the site folder."""
    grades: dict[str, str] = Field(default_factory=dict)
    """The column of each variable. The default is the column that has the variable's name."""
    density: str | None = None
    """The column of density in t/m3. Without one, the site's density is used."""
    divisor: str | None = None
    """For the indirect method, whose grade columns hold grade x length x density: the column of
    length x density."""
    proportion: str | None = None
    """For a partial model: the column with the share of each block, 0 to 1, that a row fills."""
    remainder: Literal["waste", "unknown"] = "waste"
    """What fills the rest of such a block: barren rock, or ground that the model lacks."""
    easting: str | None = None
    northing: str | None = None
    elevation: str | None = None
    """The three columns that hold a block's centre."""
    block_size: tuple[PositiveFloat, PositiveFloat, PositiveFloat] | None = None
    """Along the model's x, y and z axes, for a file without size columns."""
    azimuth: float = 0.0
    """For a rotated model: degrees clockwise from north of its y axis. Sized blocks show it."""
    origin: tuple[float, float, float] | None = None
    """Only where the centres are measured along the model's own axes: where those axes start."""
    options: ReadOptions | None = None
    """How the file is read, as under [files]: `options.density_unit = "st/ft3"`, for one."""


class Webhook(Value):
    url: Annotated[str, StringConstraints(pattern=r"^https?://\S+$", max_length=2000)] | None = None
    """Every alert, acknowledgement and all-clear is posted here as JSON."""
    timeout_seconds: float = Field(default=5.0, gt=0, le=60)
    attempts: PositiveInt = 10
    retry_seconds: PositiveFloat = 5.0
    """The first wait after a failure. It doubles each time, up to an hour."""


class ReconciliationSettings(Weighing):
    models: dict[_Name, LongTermModel] = Field(default_factory=dict, max_length=10)
    """Long-term models by name, reconciled side by side. Alerts follow the first."""
    shifts: dict[_Name, time] = Field(
        default_factory=lambda: {"day": time(6), "night": time(18)}, min_length=1, max_length=9
    )
    """When each shift starts, by the site's clock. The first one starts the production day."""
    windows: list[Annotated[int, Field(ge=1, le=366)]] = Field(
        default_factory=lambda: [7, 30, 90], max_length=10
    )
    """Rolling windows, in days."""
    band: float = Field(default=0.05, gt=0, lt=1)
    """How far from 1 a factor may lie over the longest window."""
    closing_hours: NonNegativeFloat = 24.0
    """A period closes this long after its end. Any later change to it is a restatement."""
    haul_minutes: PositiveFloat = 120.0
    """A load without a dump, or a dump without a load, is flagged after this long."""
    alert_hours: float = Field(default=12.0, gt=0, le=168)
    """An alert about flagged loads clears after this many hours of haulage without another."""
    silence_minutes: dict[str, PositiveFloat] = Field(
        default_factory=lambda: {"loads": 120.0, "dumps": 120.0, "assays": 2880.0, "mill": 2880.0}
    )
    """A feed that has been heard once raises an alert when it is silent for this long."""
    drift: DriftSettings = Field(default_factory=DriftSettings)
    webhook: Webhook = Field(default_factory=Webhook)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.least_payload >= self.greatest_payload:
            raise ValueError("least_payload must be below greatest_payload")
        if len(set(self.shifts.values())) < len(self.shifts):
            raise ValueError("two shifts start at the same time")
        if any(start.tzinfo for start in self.shifts.values()):
            raise ValueError("shifts start by the site's clock, so they take no UTC offset")
        if unknown := set(self.silence_minutes) - {"loads", "dumps", "assays", "mill"}:
            raise ValueError(f"the feeds are loads, dumps, assays and mill, not {min(unknown)!r}")
        return self
