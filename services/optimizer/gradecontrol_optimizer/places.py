"""Where each blast's rock lies, and which blasts a load may have come from."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial

import shapely

from gradecontrol.blast_index import BlastIndex, Cell, Footprint
from gradecontrol.events import BlastFired, BlastOpened, Bucket, LimitsPublished
from gradecontrol.rock import Blast
from gradecontrol.runtime import Collection, Context
from gradecontrol.values import Value
from gradecontrol_optimizer.hauled import dug_around, hauled_from
from gradecontrol_optimizer.locating import (
    ABOVE_TOP,
    BELOW_FLOOR,
    Candidate,
    Dug,
    Loading,
    RockSlice,
)
from gradecontrol_optimizer.lookup import Recent
from gradecontrol_optimizer.records import FIRINGS, blast_record, limits_of

_LONGEST_THROW_IN_BENCHES = 5
_MOST_SLICES = 512


class Place(Value):
    blast: Blast
    fired_at: datetime | None = None
    """The earliest time given: a revision with the movement may come after the first loads."""


PLACES = Collection("places", Place)
CELLS = BlastIndex("cells", Cell)


def on_opened(context: Context, event: BlastOpened) -> None:
    earlier = context.get(PLACES, event.blast_id)
    if earlier is None or earlier.blast != event.blast:
        place = Place(blast=event.blast, fired_at=earlier.fired_at if earlier else None)
        context.put(PLACES, event.blast_id, place)
        context.lock(CELLS.name)
        CELLS.add(context, event.blast, event.blast.polygon.bounds)


def on_fired(context: Context, event: BlastFired) -> None:
    if place := context.get(PLACES, event.blast_id):
        fired_at = min(event.occurred_at, place.fired_at or event.occurred_at)
        withdrawn = (context.get(FIRINGS, event.blast_id) or event).withdrawn
        place = Place(blast=place.blast, fired_at=None if withdrawn else fired_at)
        context.put(PLACES, event.blast_id, place)


class Candidates:
    """Loads candidates from the store, and keeps their outlines for each version of the limits."""

    def __init__(self) -> None:
        self._slices: Recent[tuple[int, object, RockSlice]] = Recent(_MOST_SLICES)

    def named(self, context: Context, blast_id: str) -> Candidate | None:
        if (place := context.get(PLACES, blast_id)) is None:
            return None
        record = blast_record(context, blast_id)
        rock = self._slice(context, place.blast, record.in_force or record.draft)
        hauled = hauled_from(context, blast_id, place.blast.grid.block_size)
        return Candidate(
            rock,
            fired_at=place.fired_at,
            closed_at=record.closed_at,
            started_at=hauled.started_at,
            shovels=hauled.shovels,
            dug=Dug(hauled.tonnes / rock.tonnes if rock.tonnes else 0.0, hauled.last_at),
            dug_around=partial(dug_around, context, rock, hauled),
        )

    def near(self, context: Context, pit: str, load: Loading) -> list[Candidate]:
        """From the lowest bench up, to the one above the first that has been worked here."""
        found: list[Candidate] = []
        ceiling = None
        for footprint in _footprints(context, pit, load):
            if ceiling is not None and footprint.floor > ceiling:
                break
            if candidate := self.named(context, footprint.blast_id):
                found.append(candidate)
                if ceiling is None and _is_worked(candidate, load.at, load.buckets):
                    ceiling = candidate.rock.top + footprint.height / 2
        return found

    def _slice(self, context: Context, blast: Blast, version: int | None) -> RockSlice:
        kept = self._slices.get(blast.blast_id)
        if kept and kept[0] == version:
            return kept[2]
        if version is None or (limits := limits_of(context, blast.blast_id, version)) is None:
            top = blast.floor + blast.height
            return RockSlice(blast.blast_id, blast.floor, top, blast.polygon, blast.polygon)
        ground = limits.blast, limits.movement, limits.movement_model
        rock = _slice_of(limits, kept[2] if kept and kept[1] == ground else None)
        self._slices.put(blast.blast_id, (version, ground, rock))
        return rock


def _slice_of(limits: LimitsPublished, same_ground: RockSlice | None) -> RockSlice:
    blast, blocks = limits.blast, limits.dig_blocks_on(1)
    if same_ground:
        outline, drilled = same_ground.outline, same_ground.drilled
    else:
        outline = drilled = blast.polygon
        if limits.movement or limits.movement_model:
            outline = shapely.union_all([block.polygon for block in blocks])
        shapely.prepare([outline, drilled])
    top, model = blast.floor + blast.height, limits.movement_model
    measured = bool(limits.movement) and not (model and model.predicted)
    tonnes = tuple(sum(b.tonnes for b in limits.dig_blocks_on(n)) for n in blast.flitch_numbers)
    return RockSlice(blast.blast_id, blast.floor, top, outline, drilled, measured, tonnes)


def _footprints(context: Context, pit: str, load: Loading) -> list[Footprint]:
    """Those that suit the load's place and elevation, the lowest first."""
    reach = _LONGEST_THROW_IN_BENCHES * context.site.bench_height
    found: dict[str, Footprint] = {}
    looked: list[Bucket] = []
    for bucket in load.buckets:
        # One look serves a load's buckets, unless a bad fix has put one far from the rest.
        if not any(_are_close(bucket, other, reach / 4) for other in looked):
            looked.append(bucket)
            place = bucket.easting, bucket.northing
            found |= {f.blast_id: f for f in CELLS.near(context, pit, place + place, reach)}
    given = [load.elevation if b.elevation is None else b.elevation for b in load.buckets]
    if len(elevations := [value for value in given if value is not None]) == len(given):
        low, high = min(elevations), max(elevations)
        found = {
            blast_id: f
            for blast_id, f in found.items()
            if f.floor - BELOW_FLOOR * f.height <= high
            and low <= f.floor + (1 + ABOVE_TOP) * f.height
        }
    return sorted(found.values(), key=lambda footprint: (footprint.floor, footprint.blast_id))


def _are_close(first: Bucket, second: Bucket, reach: float) -> bool:
    return max(abs(first.easting - second.easting), abs(first.northing - second.northing)) <= reach


def _is_worked(candidate: Candidate, at: datetime, buckets: Sequence[Bucket]) -> bool:
    worked = candidate.is_fired(at) or candidate.is_closed(at)
    worked = worked or (candidate.started_at is not None and candidate.started_at <= at)
    return worked and any(map(candidate.rock.lies_at, buckets))
