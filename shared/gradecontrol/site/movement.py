"""The `[movement]` section: what is assumed where blast movement was not measured."""

from pydantic import Field

from gradecontrol.values import Value


class MovementSettings(Value):
    scatter: float | None = Field(default=None, ge=0, le=2)
    """How much movement differs from place to place, as a share of its mean. The default is 0.5,
    but a blast of one flitch whose monitors have no elevations is taken to move as measured."""
    predict: bool = True
    """Whether a blast with a firing direction and no monitors gets the pit's usual movement."""
