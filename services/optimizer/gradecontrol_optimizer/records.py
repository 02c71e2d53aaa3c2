"""What the optimizer stores."""

from datetime import datetime
from typing import Any, Self

from pydantic import Field

from gradecontrol.events import BlastEstimated, BlastFired, Bucket, LimitsPublished
from gradecontrol.rock import Dig, digs_of
from gradecontrol.runtime import Collection, State
from gradecontrol.values import Value


class BlastRecord(Value):
    """Small, because every batch of loads reads it. The numbers are versions."""

    estimates: list[int] = Field(default_factory=list)
    """Those that are stored, in rising order."""
    latest: int = 0
    in_force: int | None = None
    """The limits that trucks follow."""
    draft: int | None = None
    closed_at: datetime | None = None

    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)


class LoadRecord(Value):
    """What a load took from one flitch of one blast."""

    destination: str
    tonnes: float = 0.0
    buckets: list[Bucket] = Field(default_factory=list)
    flitch: int = 1


BLASTS = Collection("blasts", BlastRecord)
FIRINGS = Collection("firings", BlastFired)
ESTIMATES = Collection("estimates", BlastEstimated)
"""By blast and version: those that limits rest on, and any that are newer."""
LIMITS = Collection("limits", LimitsPublished)
"""By blast and version. None is ever removed."""
LOADS = Collection("loads", LoadRecord)
"""By "blast", blast and load, and then the flitch if it is not the first."""

_NEW = BlastRecord()


def version_key(blast_id: str, version: int) -> tuple[str, str]:
    return blast_id, f"{version:019d}"


def blast_record(state: State, blast_id: str) -> BlastRecord:
    return state.get(BLASTS, blast_id) or _NEW


def limits_of(state: State, blast_id: str, version: int | None) -> LimitsPublished | None:
    return None if version is None else state.get(LIMITS, version_key(blast_id, version))


def estimate_of(state: State, blast_id: str, version: int) -> BlastEstimated:
    if estimate := state.get(ESTIMATES, version_key(blast_id, version)):
        return estimate
    raise LookupError(f"estimate {version} of blast {blast_id} is not in the store")


def digs_in(state: State, blast_id: str) -> dict[int, list[Dig]]:
    """By flitch."""
    digs: dict[int, list[Dig]] = {1: []}
    for _, load in state.scan(LOADS, ("blast", blast_id)):
        digs.setdefault(load.flitch, []).extend(digs_of(load.buckets, load.tonnes))
    return digs
