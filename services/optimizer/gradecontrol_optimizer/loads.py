"""Handlers that give every load one decision, at once, from the limits as they stand."""

from collections.abc import Sequence
from functools import partial

from gradecontrol.errors import InputError
from gradecontrol.events import Bucket, LoadLocated, TruckLoaded, TruckRouted, derive_id
from gradecontrol.events.load_identity import LoadIdentity
from gradecontrol.events.loads import LoadPart
from gradecontrol.rock import bucket_shares
from gradecontrol.runtime import Context, State, raise_alert
from gradecontrol_optimizer import (
    blending,
    booking,
    clock,
    destinations,
    haul_alerts,
    hauled,
    stockpiles,
    unreported_firing,
)
from gradecontrol_optimizer.booking import LOAD_IDS
from gradecontrol_optimizer.locating import Candidate
from gradecontrol_optimizer.rehandling import route_rehandled
from gradecontrol_optimizer.routing import Decision, Muck, hold, route_muck
from gradecontrol_optimizer.tracing import Trace, Tracer, note_shovel
from gradecontrol_optimizer.versions import LOADS_HELD

_LONGEST_NOTE = 2000
_NEARLY_ALL = 0.9
_UNPLACED = ("not_located", "outside_blast", "blast_closed")
_OF_MAIN_PART = LoadPart.model_fields.keys() - {"share", "buckets", "grades"}


def prefetch(state: State, loads: list[TruckLoaded]) -> None:
    state.prefetch(LOAD_IDS, (load.load_id for load in loads))


def on_loaded(tracer: Tracer, context: Context, load: TruckLoaded) -> None:
    if known := context.get(LOAD_IDS, load.load_id):
        if refusal := known.refusal_of(load.load_id, LoadIdentity.of(load)):
            raise InputError(refusal)
        return
    decision, trace = _decide(tracer, context, load)
    located = _publish_location(context, load, decision, trace.problem)
    _answer(tracer, context, load, located, decision, trace)


def on_located(tracer: Tracer, context: Context, located: LoadLocated) -> None:
    """For a load that an earlier release's ingest had passed on when the site was upgraded."""
    if context.get(LOAD_IDS, located.load_id) is None:
        load = _as_loaded(located)
        decision, trace = hold("not_located", located.problem or ""), Trace()
        if not located.problem:
            decision, trace = _decide(tracer, context, load)
        _answer(tracer, context, load, located, decision, trace)


def on_failed(context: Context, event: TruckLoaded | LoadLocated, error: str) -> None:
    """Hold a load whose handler keeps failing. Little is touched, so that this cannot fail too."""
    if context.get(LOAD_IDS, event.load_id) is None:
        decision = hold("failed", f"the load could not be handled: {error}")
        if isinstance(event, LoadLocated):
            load, located = _as_loaded(event), event
        else:
            load, located = event, _publish_location(context, event, decision, decision.explanation)
        _publish_decision(context, load, located, decision, ())


def _decide(tracer: Tracer, context: Context, load: TruckLoaded) -> tuple[Decision, Trace]:
    site, obstacle = context.site, partial(destinations.obstacle, context, load.tonnes)
    if (source := load.stockpile) is None:
        trace = tracer.trace(context, load)
    elif source in (*site.economics.names, site.digging.hold_destination):
        pile = stockpiles.next_from(context, source, load.tonnes)
        # Held rock may be dumped, and what is not known of it may be ore.
        grades = (
            pile.grades if source in site.economics.names else pile.grades_known_for(_NEARLY_ALL)
        )
        return route_rehandled(site, source, grades, pile.materials, obstacle), Trace()
    else:
        trace = Trace(problem=f"the site has no stockpile {source!r}")
    if trace.problem:
        return hold("not_located", trace.problem), trace
    if trace.rival:
        ours, theirs = (route_muck(site, mucks, obstacle) for mucks in (trace.mucks, trace.rival))
        if ours.destination != theirs.destination:
            problem = _tie(trace, ours, theirs)
            return hold("not_located", problem), trace._replace(mucks=(), problem=problem)
    return route_muck(site, trace.mucks, obstacle, blending.for_load(context, load)), trace


def _tie(trace: Trace, decision: Decision, other: Decision) -> str:
    ours, theirs = (
        {(m.blast_id, m.flitch): m.share for m in ms} for ms in (trace.mucks, trace.rival)
    )
    first, flitch = max(ours, key=lambda place: ours[place] - theirs.get(place, 0))
    second, next_flitch = max(theirs, key=lambda place: theirs[place] - ours.get(place, 0))
    outcome = (
        "fit about equally, and the load would go to "
        f"{decision.destination or 'hold'} or to {other.destination or 'hold'}"
    )
    if first == second:
        both = f"flitches {flitch} and {next_flitch} of blast {first}"
        return f"{both} {outcome}: give each bucket's elevation"
    rocks = {candidate.rock.blast_id: candidate.rock for candidate in trace.nearby}
    lie = "overlap" if rocks[first].is_level_with(rocks[second]) else "lie one above the other"
    return (
        f"blasts {first} and {second} {lie} here and {outcome}: give its elevation or blast_id, "
        "or report which blast is fired and which is closed"
    )


def _answer(
    tracer: Tracer,
    context: Context,
    load: TruckLoaded,
    located: LoadLocated,
    decision: Decision,
    trace: Trace,
) -> None:
    routed = _publish_decision(context, load, located, decision, trace.mucks)
    booking.book_piles(context, routed)
    blending.note_load(context, routed, load.shovel_id)
    spent = {each.rock.blast_id for each in trace.nearby if each.is_spent(load.occurred_at)}
    sure = not trace.rival and decision.reason not in _UNPLACED
    sure = sure and not (trace.source and trace.source.rock.blast_id in spent)
    for muck, part in zip(trace.mucks, decision.parts, strict=True):
        # A bucket or two across an edge do not show that the next blast is being dug.
        is_sure, is_stray = sure and muck is trace.mucks[0], muck.blast_id in spent
        _count(tracer, context, load, routed, muck, part, sure=is_sure, stray=is_stray)
    if trace.source and sure:
        _review_firing(context, load, trace.source, trace.mucks[0])
        note_shovel(context, load, trace)
        haul_alerts.review_above(context, trace.source, trace.nearby)
    if trace.source and (decision.reason == "undecided_ground" or not trace.mucks):
        subject = trace.source.rock.blast_id
        raise_alert(context, LOADS_HELD, subject, f"Loads are held: {routed.explanation}")
    if clock.tick(context, load.pit, load.occurred_at):
        haul_alerts.review_idle(context, load.pit, load.occurred_at)


def _review_firing(context: Context, load: TruckLoaded, source: Candidate, muck: Muck) -> None:
    if muck.limits and source.fired_at is None and source.closed_at is None:
        hauled_before = source.dug.share * source.rock.tonnes
        if hauled_before > (unreported_firing.LOADS_AS_PROOF - 1.5) * load.tonnes:
            unreported_firing.presume_fired(context, muck.limits.blast)


def _count(
    tracer: Tracer,
    context: Context,
    load: TruckLoaded,
    routed: TruckRouted,
    muck: Muck,
    part: LoadPart,
    *,
    sure: bool,
    stray: bool,
) -> None:
    tonnes, limits, dug_at = load.tonnes * part.share, muck.limits, part.buckets
    if limits and muck.content and not dug_at:
        # Nobody knows which part of a named dig block has gone, so all of it keeps its destination.
        before = context.get(hauled.HAULED, muck.blast_id)
        if before is None or part.dig_block_id not in before.spread:
            lookup = tracer.lookups.get(context, muck.blast_id, limits.version).flitch(muck.flitch)
            dug_at = lookup.spread_over(*muck.content.dig_blocks)
    at, shovel_id = (None, None) if stray else (load.occurred_at, load.shovel_id)
    sofar = hauled.count(context, part, tonnes, at, limits=limits, sure=sure, shovel_id=shovel_id)
    booking.book_part(context, routed, part, dug_at)
    if limits and limits.status != "closed":
        haul_alerts.review(context, limits, sofar, part.dig_block_id, load.tonnes)


# Ids are those that the two steps of earlier releases derived, so that an upgrade repeats none.
def _publish_location(
    context: Context, load: TruckLoaded, decision: Decision, problem: str | None
) -> LoadLocated:
    return context.emit(
        LoadLocated,
        id=derive_id("ingest", load.id, 0),
        load_id=load.load_id,
        truck_id=load.truck_id,
        pit=load.pit,
        tonnes=load.tonnes,
        buckets=load.positions,
        blast_id=decision.parts[0].blast_id if decision.parts else None,
        stockpile=None if problem else load.stockpile,
        problem=problem and problem[:_LONGEST_NOTE],
    )


def _publish_decision(
    context: Context,
    load: TruckLoaded,
    located: LoadLocated,
    decision: Decision,
    mucks: Sequence[Muck],
) -> TruckRouted:
    buckets, parts = load.positions, decision.parts
    main = parts[0] if parts else None
    limits = mucks[0].limits if mucks else None
    easting, northing = _middle(buckets)
    elevations = load.elevation, *(bucket.elevation for bucket in buckets)
    routed = context.emit(
        TruckRouted,
        id=derive_id("optimizer", located.id, 0),
        caused_by=located.id,
        load_id=load.load_id,
        truck_id=load.truck_id,
        pit=load.pit,
        stockpile=located.stockpile,
        tonnes=load.tonnes,
        destination=decision.destination or context.site.digging.hold_destination,
        held=decision.destination is None,
        reason=decision.reason,
        explanation=decision.explanation[:_LONGEST_NOTE],
        diverted_from=decision.diverted_from,
        code=decision.code,
        grades=decision.grades,
        profit=decision.profit,
        misclassification=decision.misclassification,
        material=decision.material,
        blending=decision.blending,
        easting=easting,
        northing=northing,
        elevation=next((given for given in elevations if given is not None), None),
        buckets=buckets if len(buckets) > 1 else [],
        parts=parts if len(parts) > 1 else [],
        model_version=(limits or context).model_version,
        **{name: getattr(main, name) for name in _OF_MAIN_PART if main},
    )
    booking.claim_id(context, routed)
    return routed


def _middle(buckets: Sequence[Bucket]) -> tuple[float | None, float | None]:
    if not buckets:
        return None, None
    weighed = list(zip(buckets, bucket_shares(buckets), strict=True))
    return (
        sum(bucket.easting * share for bucket, share in weighed),
        sum(bucket.northing * share for bucket, share in weighed),
    )


def _as_loaded(located: LoadLocated) -> TruckLoaded:
    return TruckLoaded(**located.model_dump(exclude={"type", "problem"}))
