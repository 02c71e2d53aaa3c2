"""Keeping a decision: the load's id, the ground that it dug, and the piles that it changed."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime

from gradecontrol.accounting.parcels import BLAST, Parcel, parcel, tonnes_by
from gradecontrol.accounting.stockpiles import as_tipped, traced
from gradecontrol.events import Bucket, TruckRouted
from gradecontrol.events.load_identity import LoadIdentity
from gradecontrol.events.loads import LoadPart
from gradecontrol.runtime import Collection, Context
from gradecontrol_optimizer import blending, hauled, stockpiles
from gradecontrol_optimizer.records import LOADS, LoadRecord
from gradecontrol_optimizer.routing import is_pile


class DecidedLoad(LoadIdentity):
    destination: str


LOAD_IDS = Collection("load-ids", DecidedLoad, usually_new=True)
"""By load. A load is decided when it is here, and never again."""


def claim_id(context: Context, decision: TruckRouted) -> None:
    known = DecidedLoad.model_construct(
        **dict(LoadIdentity.of(decision)), destination=decision.destination
    )
    context.put(LOAD_IDS, decision.load_id, known)


def book_part(
    context: Context, decision: TruckRouted, part: LoadPart, dug_at: Sequence[Bucket]
) -> None:
    """New limits leave the ground at `dug_at` as it is."""
    record = LoadRecord(
        destination=decision.destination,
        tonnes=decision.tonnes * part.share,
        buckets=list(dug_at),
        flitch=part.flitch or 1,
    )
    key = "blast", part.blast_id, decision.load_id
    context.put(LOADS, key if record.flitch == 1 else (*key, str(record.flitch)), record)


def book_piles(context: Context, decision: TruckRouted) -> None:
    at, load_id, tonnes = decision.occurred_at, decision.load_id, decision.tonnes
    source, destination = decision.stockpile, decision.destination
    if source == destination:
        return
    if is_pile(context.site, destination):
        entry = stockpiles.PileEntry(tipped=_tipped(context, decision))
        stockpiles.enter(context, destination, at, load_id, entry)
    if source:
        stockpiles.enter(context, source, at, load_id, stockpiles.PileEntry(reclaimed=tonnes))


def _tipped(context: Context, decision: TruckRouted) -> Parcel:
    # The estimate of ground that could not be decided is no basis for dumping it later.
    rock = parcel(decision.tonnes, {} if decision.reason == "undecided_ground" else decision.grades)
    if (settings := context.site.stockpiles.get(decision.destination)) is None:
        return traced(rock, decision.material, {})
    blasts: defaultdict[str, float] = defaultdict(float)
    for part in decision.by_blast:
        blasts[part.blast_id] += part.share
    if decision.stockpile:
        taken = stockpiles.next_from(context, decision.stockpile, decision.tonnes)
        blasts.update({name: t / taken.tonnes for name, t in tonnes_by(taken.rock, BLAST).items()})
    rock = traced(rock, decision.material, blasts)
    return as_tipped(rock, decision.occurred_at.timestamp(), settings)


def restore_decision(context: Context, decision: TruckRouted) -> None:
    """For a rebuild. The replayed load may have been decided otherwise, or not have come yet."""
    earlier, parts = context.get(LOAD_IDS, decision.load_id), decision.by_blast
    if earlier:
        blast_ids = [part.blast_id for part in parts]
        if (earlier.destination, earlier.blast_ids) == (decision.destination, blast_ids):
            return
        take_back(context, decision.load_id, decision.occurred_at, earlier)
    claim_id(context, decision)
    for part in parts:
        tonnes = decision.tonnes * part.share
        hauled.count(context, part, tonnes, decision.occurred_at, sure=not decision.held)
        book_part(context, decision, part, part.buckets)
    book_piles(context, decision)
    blending.note_load(context, decision, None)


def take_back(context: Context, load_id: str, at: datetime, earlier: DecidedLoad) -> None:
    """Undo what a load that was decided at `at` did to the piles and the ground."""
    blending.forget_load(context, at, load_id)
    for pile in filter(None, (earlier.destination, earlier.stockpile)):
        stockpiles.take_back(context, pile, at, load_id)
    for blast_id in set(earlier.blast_ids):
        for key, record in context.scan(LOADS, ("blast", blast_id, load_id)):
            part = LoadPart(
                blast_id=blast_id, share=1, flitch=record.flitch, buckets=record.buckets
            )
            hauled.count(context, part, -record.tonnes, at)
            context.delete(LOADS, key)
