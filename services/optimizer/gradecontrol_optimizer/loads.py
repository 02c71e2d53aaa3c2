"""One decision for every load, at once, from the limits as they stand."""

from typing import Any

from gradecontrol.digging.dug import bucket_shares

from gradecontrol.events import Bucket, LoadLocated, TruckRouted
from gradecontrol.runtime import Context, State, raise_alert
from gradecontrol.site import Site
from gradecontrol_optimizer import stockpiles
from gradecontrol_optimizer.destinations import unless_closed
from gradecontrol_optimizer.lookup import LookupCache
from gradecontrol_optimizer.records import BLASTS, LOADS, LoadRecord, blast_record
from gradecontrol_optimizer.routing import Choice, for_muck, for_stockpile, hold, is_pile
from gradecontrol_optimizer.versions import LOADS_HELD

Facts = dict[str, Any]
"""Fields of the decision. They are filled in as far as the load can be traced."""


def prefetch(state: State, loads: list[LoadLocated]) -> None:
    state.prefetch(LOADS, map(_key, loads))
    state.prefetch(BLASTS, (load.blast_id for load in loads if load.blast_id))


def on_located(lookups: LookupCache, context: Context, load: LoadLocated) -> None:
    if context.get(LOADS, _key(load)):
        return
    site, shares = context.site, bucket_shares(load.buckets)
    facts = _position(load.buckets, shares)
    if load.stockpile:
        choice = _from_stockpile(context, site, load, load.stockpile, facts)
    elif load.blast_id:
        choice = _from_blast(lookups, context, site, load, load.blast_id, shares, facts)
    else:
        choice = hold("not_located", load.problem or "the load has no source")
    if "model_version" not in facts:
        facts["model_version"] = context.model_version
    decision = context.emit(
        TruckRouted,
        load_id=load.load_id,
        truck_id=load.truck_id,
        pit=load.pit,
        blast_id=load.blast_id,
        stockpile=load.stockpile,
        tonnes=load.tonnes,
        destination=choice.destination or site.digging.hold_destination,
        held=choice.destination is None,
        reason=choice.reason,
        explanation=choice.explanation[:2000],
        diverted_from=choice.diverted_from,
        **facts,
    )
    _book(context, site, decision, load.buckets)
    if load.stockpile:
        stockpiles.reclaim(context, load.stockpile, load.tonnes)
    elif load.blast_id and choice.reason == "undecided_ground":
        raise_alert(context, LOADS_HELD, load.blast_id, f"Loads are held: {choice.explanation}")


def restore_decision(context: Context, decision: TruckRouted) -> None:
    """The replayed load may have been decided otherwise, or not have come yet."""
    earlier = context.get(LOADS, _key(decision))
    if earlier and earlier.destination == decision.destination:
        return
    if earlier and is_pile(context.site, earlier.destination):
        stockpiles.reclaim(context, earlier.destination, decision.tonnes)
    if decision.stockpile and not earlier:
        stockpiles.reclaim(context, decision.stockpile, decision.tonnes)
    _book(context, context.site, decision, decision.positions)


def _from_blast(
    lookups: LookupCache,
    context: Context,
    site: Site,
    load: LoadLocated,
    blast_id: str,
    shares: list[float],
    facts: Facts,
) -> Choice:
    record = blast_record(context, blast_id)
    if (version := record.in_force or record.draft) is None:
        return hold("no_limits", f"blast {blast_id} has no dig limits")
    lookup = lookups.get(context, blast_id, version)
    limits = lookup.limits
    facts.update(
        bench=limits.blast.bench,
        limits_version=record.in_force,
        estimate_version=limits.estimate_version,
        model_version=limits.model_version,
    )
    if not load.buckets:
        return hold("not_located", "the load has no position")
    if (content := lookup.content(load.buckets, shares, site.digging.position_tolerance)) is None:
        moved = ", as it lies after movement" if limits.movement else ""
        return hold("outside_blast", f"the load is outside blast {blast_id}{moved}")

    rock = content.rock
    choice, dig_block = for_muck(site, lookup, content)
    facts.update(dig_block_id=dig_block, blocks=rock.blocks, grades=rock.grades, profit=rock.profit)
    if record.closed_at and load.occurred_at > record.closed_at:
        return hold("blast_closed", f"blast {blast_id} was closed before this load")
    if record.in_force is None:
        return hold("awaiting_approval", f"the limits of blast {blast_id} have not been approved")
    choice = unless_closed(context, site, choice, rock.score, load)
    if chosen := choice.destination:
        facts["misclassification"] = min(max(1 - rock.probability.get(chosen, 0.0), 0.0), 1.0)
        facts["code"] = site.economics.dispatch_code(chosen, rock.material)
    return choice


def _from_stockpile(
    context: Context, site: Site, load: LoadLocated, source: str, facts: Facts
) -> Choice:
    economics, pile = site.economics, stockpiles.pile_of(context, source)
    grades = {name: grade for name, grade in pile.grades.items() if name in site.variables}
    profit: dict[str, float] = {}
    if grades and all(variable in grades for variable in economics.variables or site.variables):
        profit = dict(zip(economics.names, economics.profit(grades).tolist(), strict=True))
    # Without a grade, the site's order of the destinations is the order of preference.
    score = profit or {name: float(rank) for rank, name in enumerate(economics.names)}
    choice = unless_closed(context, site, for_stockpile(site, source, score), score, load)
    code = choice.destination and economics.dispatch_code(choice.destination)
    facts.update(grades=grades, profit=profit, code=code)
    return choice


def _position(buckets: list[Bucket], shares: list[float]) -> Facts:
    if len(buckets) <= 1:
        return {"easting": buckets[0].easting, "northing": buckets[0].northing} if buckets else {}
    easting = northing = 0.0
    for bucket, share in zip(buckets, shares, strict=True):
        easting += bucket.easting * share
        northing += bucket.northing * share
    return {"easting": easting, "northing": northing, "buckets": buckets}


def _book(context: Context, site: Site, decision: TruckRouted, buckets: list[Bucket]) -> None:
    record = LoadRecord(destination=decision.destination, tonnes=decision.tonnes, buckets=buckets)
    context.put(LOADS, _key(decision), record)
    if is_pile(site, decision.destination):
        stockpiles.tip(context, decision.destination, decision.tonnes, decision.grades)


def _key(load: LoadLocated | TruckRouted) -> tuple[str, ...]:
    return ("blast", load.blast_id, load.load_id) if load.blast_id else ("other", load.load_id)
