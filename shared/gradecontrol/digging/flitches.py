"""Published limits, a flitch at a time."""

from gradecontrol.errors import InputError
from gradecontrol.events import LimitsPublished


def one_flitch(limits: LimitsPublished, flitch: int) -> LimitsPublished:
    """The same version with only the dig blocks and edits of one flitch, for a file or a plan."""
    if flitch not in limits.blast.flitch_numbers:
        raise InputError(
            f"blast {limits.blast_id} has no flitch {flitch}: it has {limits.blast.flitches}"
        )
    overrides = [override for override in limits.overrides if override.flitch == flitch]
    kept = {"dig_blocks": limits.dig_blocks_on(flitch), "overrides": overrides}
    return limits.model_copy(update=kept)
