"""Alerts for a blast that has given more than it held, or is dug out and still open."""

from collections.abc import Iterable
from datetime import datetime

from pydantic import Field

from gradecontrol.events import LimitsPublished
from gradecontrol.runtime import Collection, Context, clear_alert, raise_alert
from gradecontrol.values import Value
from gradecontrol_optimizer.hauled import HAULED, Hauled
from gradecontrol_optimizer.locating import IDLE_AFTER, Candidate
from gradecontrol_optimizer.records import blast_record

OVER_HAULED, DUG_OUT = "over-hauled", "dug-out"
_BLAST_EXCESS, _DIG_BLOCK_EXCESS = 0.15, 0.3
"""More than payloads and densities err by. A dig block also gets buckets from across its lines."""
_FLITCH_EXCESS = 1.0
"""Heave moves much rock from one flitch to the next."""
_SPARE_LOADS = 3
_DUG_OUT_SHARE = 0.95


class NearlyDug(Value):
    blasts: dict[str, float] = Field(default_factory=dict)
    """The tonnes of each."""


NEARLY_DUG = Collection("nearly-dug", NearlyDug)
"""By pit: open blasts that will count as dug out once their loads stop."""


def review(
    context: Context, limits: LimitsPublished, hauled: Hauled, dig_block: str | None, payload: float
) -> None:
    """After a load of `payload` tonnes from an open blast."""
    blast_id, pit = limits.blast_id, limits.blast.pit
    tonnes, spare = sum(block.tonnes for block in limits.dig_blocks), _SPARE_LOADS * payload
    advice = "Its loads may come from other rock: check positions, elevations and payloads"
    if hauled.tonnes > tonnes + max(_BLAST_EXCESS * tonnes, spare):
        message = f"Blast {blast_id} {_gave(hauled.tonnes, tonnes)}. {advice}"
        raise_alert(context, OVER_HAULED, blast_id, message, severity="critical")
    elif dig_block:
        given, held = hauled.dig_blocks[dig_block]
        excess = _DIG_BLOCK_EXCESS if limits.blast.flitches == 1 else _FLITCH_EXCESS
        if given > held + max(excess * held, spare):
            message = f"Dig block {dig_block} of blast {blast_id} {_gave(given, held)}. {advice}"
            raise_alert(context, OVER_HAULED, f"{blast_id}/{dig_block}", message)
    if hauled.tonnes - payload < _DUG_OUT_SHARE * tonnes <= hauled.tonnes:
        watched = context.get(NEARLY_DUG, pit) or NearlyDug()
        context.put(NEARLY_DUG, pit, NearlyDug(blasts=watched.blasts | {blast_id: tonnes}))


def review_idle(context: Context, pit: str, at: datetime) -> None:
    """Loads go on elsewhere in the pit: look at the blasts that were nearly dug."""
    if not (watched := context.get(NEARLY_DUG, pit)):
        return
    left = {}
    for blast_id, tonnes in watched.blasts.items():
        if (hauled := context.get(HAULED, blast_id)) and not blast_record(
            context, blast_id
        ).closed_at:
            if at - (hauled.last_at or at) > IDLE_AFTER:
                _dug_out(context, blast_id, hauled.tonnes, tonnes)
            else:
                left[blast_id] = tonnes
    if left != watched.blasts:
        context.put(NEARLY_DUG, pit, NearlyDug(blasts=left))


def review_above(context: Context, source: Candidate, nearby: Iterable[Candidate]) -> None:
    """A load has come from `source`, so a blast above it that is nearly dug is done with."""
    for other in nearby:
        rock, share = other.rock, other.dug.share
        if share >= _DUG_OUT_SHARE and other.closed_at is None and rock.is_above(source.rock):
            _dug_out(context, rock.blast_id, share * rock.tonnes, rock.tonnes)


def clear(context: Context, blast_id: str) -> None:
    """The blast has been closed."""
    hauled = context.get(HAULED, blast_id)
    clear_alert(context, DUG_OUT, blast_id)
    for subject in (blast_id, *(f"{blast_id}/{name}" for name in (hauled or Hauled()).dig_blocks)):
        clear_alert(context, OVER_HAULED, subject)


def _dug_out(context: Context, blast_id: str, hauled: float, tonnes: float) -> None:
    message = (
        f"Blast {blast_id} {_gave(hauled, tonnes)}, and is still open. "
        "Close it, so that no load from beside or below it is taken for its rock"
    )
    raise_alert(context, DUG_OUT, blast_id, message)


def _gave(hauled: float, tonnes: float) -> str:
    return f"has given {hauled:,.0f} t of an estimated {tonnes:,.0f} t"
