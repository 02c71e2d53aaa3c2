"""Mapped geology, passed to the blasts that it reaches."""

import shapely

from gradecontrol.events import BlastMapped, DomainsMapped
from gradecontrol.runtime import Collection, Context
from gradecontrol_ingest import journal
from gradecontrol_ingest.design import checked_polygon
from gradecontrol_ingest.register import BlastRecord, Mark, Rank, open_blasts

MAPPINGS = Collection("mappings", DomainsMapped)
"""By pit and floor."""
MAPPED_FLOORS = Collection("mapped-floors", Mark)


def on_mapped(context: Context, event: DomainsMapped) -> None:
    for number, area in enumerate(event.areas, start=1):
        checked_polygon(area, f"area {number} (domain {area.domain})")
    earlier = context.get(MAPPINGS, (event.pit, repr(event.floor)))
    if earlier and not journal.has_versions(context, event):
        journal.keep_versions(context, earlier)
    journal.keep_versions(context, event)
    adopt_mapping(context, event)


def unmap(context: Context, event: DomainsMapped) -> None:
    """Forget the mapping of the event's bench."""
    for collection in (MAPPINGS, MAPPED_FLOORS):
        context.delete(collection, (event.pit, repr(event.floor)))
    for record in open_blasts(context, event.pit):
        if _is_on(record, event.floor):
            context.emit(BlastMapped, blast_id=record.blast.blast_id, areas=[])
            send_mapping(context, record)


def adopt_mapping(context: Context, event: DomainsMapped) -> None:
    key = event.pit, repr(event.floor)
    earlier = context.get(MAPPINGS, key)
    if earlier and _rank(earlier) > _rank(event):
        return
    context.put(MAPPINGS, key, event)
    context.put(MAPPED_FLOORS, key, Mark())
    for record in open_blasts(context, event.pit):
        if _is_on(record, event.floor):
            send_mapping(context, record)


def send_mapping(context: Context, record: BlastRecord) -> None:
    floors = context.scan(MAPPED_FLOORS, record.blast.pit)
    found = [context.get(MAPPINGS, key) for key, _ in floors if _is_on(record, float(key[1]))]
    if mapping := max(filter(None, found), key=_rank, default=None):
        halo = context.site.estimation.halo
        areas = [
            area for area in mapping.areas if shapely.dwithin(record.polygon, area.polygon, halo)
        ]
        context.emit(BlastMapped, blast_id=record.blast.blast_id, areas=areas)


def _is_on(record: BlastRecord, floor: float) -> bool:
    return abs(record.blast.floor - floor) < record.blast.height / 2


def _rank(mapping: DomainsMapped) -> Rank:
    return Rank(mapping.revision, mapping.occurred_at, mapping.id)
