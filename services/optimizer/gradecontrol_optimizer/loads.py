"""Handlers that give every load one decision, at once, from the limits as they stand."""

from functools import partial

from gradecontrol.events import Bucket, LimitsPublished, LoadLocated, TruckRouted
from gradecontrol.rock import bucket_shares
from gradecontrol.runtime import Context, State, raise_alert
from gradecontrol_optimizer import destinations, stockpiles
from gradecontrol_optimizer.lookup import LookupCache
from gradecontrol_optimizer.records import BLASTS, LOADS, LoadRecord, blast_record
from gradecontrol_optimizer.routing import Decision, hold, is_pile, route_muck, route_rehandled
from gradecontrol_optimizer.versions import LOADS_HELD


def prefetch(state: State, loads: list[LoadLocated]) -> None:
    state.prefetch(LOADS, map(_key, loads))
    state.prefetch(BLASTS, (load.blast_id for load in loads if load.blast_id))


def on_located(lookups: LookupCache, context: Context, load: LoadLocated) -> None:
    if context.get(LOADS, _key(load)):
        return
    decision, limits = _decide(lookups, context, load)
    shares = list(zip(load.buckets, bucket_shares(load.buckets), strict=True))
    routed = context.emit(
        TruckRouted,
        **load.model_dump(
            include={"load_id", "truck_id", "pit", "blast_id", "stockpile", "tonnes"}
        ),
        **decision._replace(
            destination=decision.destination or context.site.digging.hold_destination,
            explanation=decision.explanation[:2000],
        )._asdict(),
        held=decision.destination is None,
        easting=sum(bucket.easting * share for bucket, share in shares) if shares else None,
        northing=sum(bucket.northing * share for bucket, share in shares) if shares else None,
        buckets=load.buckets if len(shares) > 1 else [],
        bench=limits and limits.blast.bench,
        limits_version=limits and blast_record(context, limits.blast_id).in_force,
        estimate_version=limits and limits.estimate_version,
        model_version=(limits or context).model_version,
    )
    _book(context, routed, load.buckets)
    if load.stockpile:
        stockpiles.reclaim(context, load.stockpile, load.tonnes)
    elif load.blast_id and decision.reason == "undecided_ground":
        raise_alert(context, LOADS_HELD, load.blast_id, f"Loads are held: {decision.explanation}")


def restore_decision(context: Context, decision: TruckRouted) -> None:
    """The replayed load may have been decided otherwise, or not have come yet."""
    earlier = context.get(LOADS, _key(decision))
    if earlier and earlier.destination == decision.destination:
        return
    if earlier and is_pile(context.site, earlier.destination):
        stockpiles.reclaim(context, earlier.destination, decision.tonnes)
    if decision.stockpile and not earlier:
        stockpiles.reclaim(context, decision.stockpile, decision.tonnes)
    _book(context, decision, decision.positions)


def _decide(
    lookups: LookupCache, context: Context, load: LoadLocated
) -> tuple[Decision, LimitsPublished | None]:
    site, obstacle = context.site, partial(destinations.obstacle, context, load.tonnes)
    if load.stockpile:
        grades = stockpiles.pile_of(context, load.stockpile).grades
        return route_rehandled(site, load.stockpile, grades, obstacle), None
    if (blast_id := load.blast_id) is None:
        return hold("not_located", load.problem or "the load has no source"), None
    record = blast_record(context, blast_id)
    if (version := record.in_force or record.draft) is None:
        return hold("no_limits", f"blast {blast_id} has no dig limits"), None
    lookup = lookups.get(context, blast_id, version)
    limits = lookup.limits
    if not load.buckets:
        return hold("not_located", "the load has no position"), limits
    content = lookup.content(
        load.buckets, bucket_shares(load.buckets), site.digging.position_tolerance
    )
    if content is None:
        moved = ", as it lies after movement" if limits.movement else ""
        return hold("outside_blast", f"the load is outside blast {blast_id}{moved}"), limits
    bar = None
    if record.closed_at and load.occurred_at > record.closed_at:
        bar = hold("blast_closed", f"blast {blast_id} was closed before this load")
    elif record.in_force is None:
        bar = hold("awaiting_approval", f"the limits of blast {blast_id} have not been approved")
    return route_muck(site, limits, content, obstacle, bar), limits


def _book(context: Context, decision: TruckRouted, buckets: list[Bucket]) -> None:
    record = LoadRecord(destination=decision.destination, tonnes=decision.tonnes, buckets=buckets)
    context.put(LOADS, _key(decision), record)
    if is_pile(context.site, decision.destination):
        stockpiles.tip(context, decision.destination, decision.tonnes, decision.grades)


def _key(load: LoadLocated | TruckRouted) -> tuple[str, ...]:
    return ("blast", load.blast_id, load.load_id) if load.blast_id else ("other", load.load_id)
