"""The undug blasts beside a blast, whose rock counts towards its mining width."""

import shapely

from gradecontrol.events import LimitsPublished
from gradecontrol.rock import Blast
from gradecontrol.runtime import Collection, Context, State
from gradecontrol.values import Value
from gradecontrol_optimizer.records import LOADS, blast_record, limits_of


class Extent(Value):
    """The box round a blast's dig blocks."""

    bounds: tuple[float, float, float, float]
    floor: float
    top: float


EXTENTS = Collection("limit-extents", Extent)
"""By pit and blast, for those that are open and have limits."""


def note_extent(context: Context, limits: LimitsPublished) -> None:
    blast = limits.blast
    if limits.status == "closed" or not limits.dig_blocks:
        context.delete(EXTENTS, (blast.pit, blast.blast_id))
        return
    bounds = shapely.total_bounds([block.polygon for block in limits.dig_blocks])
    extent = Extent(bounds=tuple(bounds), floor=blast.floor, top=blast.floor + blast.height)
    context.put(EXTENTS, (blast.pit, blast.blast_id), extent)


def blasts_beside(state: State, blast: Blast) -> list[str]:
    """The open blasts with limits that lie on the same level, within a mining width or so."""
    limits = state.site.limits
    near = blast.polygon.buffer(max(limits.width, limits.width_along or 0))
    return [
        blast_id
        for (_, blast_id), extent in state.scan(EXTENTS, (blast.pit,))
        if blast_id != blast.blast_id
        and extent.floor < blast.middle < extent.top
        and near.intersects(shapely.box(*extent.bounds))
    ]


def undug_neighbours(state: State, blast: Blast) -> list[LimitsPublished]:
    """The latest limits of each blast beside it from which no load has come."""
    found = []
    for blast_id in blasts_beside(state, blast):
        limits = limits_of(state, blast_id, blast_record(state, blast_id).latest)
        if limits and not state.scan(LOADS, ("blast", blast_id), limit=1):
            found.append(limits)
    return found
