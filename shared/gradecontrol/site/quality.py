"""The `[quality]` section: what ingest expects of assays."""

from pydantic import Field, NonNegativeFloat, PositiveFloat

from gradecontrol.values import Value


class Certified(Value):
    mean: NonNegativeFloat
    deviation: PositiveFloat
    """The certified standard deviation."""


class QualitySettings(Value):
    """Assay QA/QC. A failure raises an alert; the results stay in use until they are revised."""

    blank_limits: dict[str, PositiveFloat] = Field(default_factory=dict)
    """By variable: a blank above this fails its batch. The default is 5 detection limits."""
    standards: dict[str, dict[str, Certified]] = Field(default_factory=dict)
    """Certified values by reference material, then by variable."""
    standard_deviations: PositiveFloat = 3.0
    """A standard this many deviations from its certified mean fails its batch."""
    duplicate_tolerance: PositiveFloat = 0.3
    """A duplicate fails if it differs from its original by this share of their mean."""
    outlier_ratio: float = Field(default=5.0, gt=1)
    """An assay this many times above all its neighbours, or below them, raises an alert."""
    waiting_minutes: PositiveFloat = 60.0
    """An alert is raised when an assay has waited this long for its hole."""
