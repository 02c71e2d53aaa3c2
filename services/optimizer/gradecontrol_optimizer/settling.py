"""When lines are looked at again: not for each assay of a certificate that is still arriving."""

import time

from gradecontrol.events import LimitsPublished
from gradecontrol.runtime import Collection, State
from gradecontrol.values import Value

_USUAL_STEP, _LEAST_STEP, _HIGHEST_BAR = 0.5, 0.25, 3.0


class RedrawBar(Value):
    """What a quick search must gain before a flitch is drawn in full, which takes much longer.

    The search knows only whole blocks, and finds some gain even on lines that are as good as can
    be, so the bar stands above what it found then. The unit is the least gain that moves lines.
    """

    height: float = _USUAL_STEP

    @classmethod
    def after(cls, in_sight: float, real_gain: float) -> "RedrawBar":
        step = max(_USUAL_STEP * (1 - max(real_gain, 0)), _LEAST_STEP)
        return cls(height=min(in_sight + step, _HIGHEST_BAR))

    def lowered_to(self, in_sight: float) -> "RedrawBar":
        return RedrawBar(height=min(self.height, in_sight + _USUAL_STEP))

    def is_passed_by(self, in_sight: float) -> bool:
        return in_sight >= self.height


class LastLook(Value):
    """What the last run of the drawing job saw."""

    estimate_version: int = 0
    estimated_at: float = 0.0
    """When that estimate was first seen, by the clock."""
    surroundings: tuple[str, ...] = ()
    """What decides the lines besides the estimate, the movement and the site file."""
    is_put_off: bool = False
    """New lines are due once the estimate stops changing."""
    lines_version: int = 0
    bars: tuple[RedrawBar, ...] = ()
    """For each flitch of those lines."""

    def bar_for(self, limits: LimitsPublished, flitch: int) -> RedrawBar:
        return self.bars[flitch - 1] if limits.lines_version == self.lines_version else RedrawBar()

    def is_followed_closely_by(self, estimate_version: int, seconds: float) -> bool:
        """Whether this newer estimate suggests that more are on their way."""
        is_recent = self.is_put_off or time.time() - self.estimated_at < seconds
        return seconds > 0 and estimate_version != self.estimate_version and is_recent

    def then(
        self, estimate_version: int, surroundings: tuple[str, ...], is_put_off: bool
    ) -> "LastLook":
        is_new = estimate_version != self.estimate_version
        return LastLook(
            estimate_version=estimate_version,
            estimated_at=time.time() if is_new else self.estimated_at,
            surroundings=surroundings,
            is_put_off=is_put_off,
        )


LAST_LOOKS = Collection("last-looks", LastLook)
"""By blast."""


def last_look(state: State, blast_id: str) -> LastLook:
    return state.get(LAST_LOOKS, blast_id) or LastLook()
