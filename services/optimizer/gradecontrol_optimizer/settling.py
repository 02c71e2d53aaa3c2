"""When lines are looked at again: not for each assay of a certificate that is still arriving."""

import time

from gradecontrol.runtime import Collection, State
from gradecontrol.values import Value


class LastLook(Value):
    """What the last run of the drawing job saw."""

    estimate_version: int = 0
    estimated_at: float = 0.0
    """When that estimate was first seen, by the clock."""
    surroundings: tuple[str, ...] = ()
    """What decides the lines besides the estimate, the movement and the site file."""
    is_put_off: bool = False
    """New lines are due once the estimate stops changing."""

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
