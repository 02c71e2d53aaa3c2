"""What the optimizer can tell whoever reads files for the site."""

from datetime import datetime

from gradecontrol.runtime import State
from gradecontrol.runtime.imports import BROUGHT
from gradecontrol_optimizer.booking import LOAD_IDS
from gradecontrol_optimizer.records import LOADS, blast_record, limits_of


def truck_and_time(state: State, load_id: str) -> tuple[str | None, datetime] | None:
    """Of the load that has this id, if both were kept."""
    load = state.get(LOAD_IDS, load_id)
    return (load.truck_id or None, load.occurred_at) if load and load.occurred_at else None


def followed_version(state: State, blast_id: str) -> int | None:
    """Of an open blast's limits that send trucks anywhere but to hold."""
    record = blast_record(state, blast_id)
    limits = None if record.closed_at else limits_of(state, blast_id, record.in_force)
    return limits.version if limits and not all(b.held for b in limits.dig_blocks) else None


def loads_besides(state: State, blast_id: str, import_id: str) -> int:
    """How many loads have come from a blast, apart from those of one import."""
    own = {brought.load_id for _, brought in state.scan(BROUGHT, import_id)}
    return len({key[2] for key, _ in state.scan(LOADS, ("blast", blast_id))} - own)
