"""One decision for every load, at once, from the limits as they stand."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from gradecontrol.digging import Dig
from gradecontrol.digging.dug import bucket_shares, digs_of
from gradecontrol.events import LoadLocated, TruckRouted, derive_id
from gradecontrol.runtime import Context, raise_alert
from gradecontrol.site import Site
from gradecontrol_optimizer import stockpiles
from gradecontrol_optimizer.destinations import next_best, obstacle
from gradecontrol_optimizer.plans import Content, Plan, Plans
from gradecontrol_optimizer.records import LOADS, LoadRecord, blast_record
from gradecontrol_optimizer.versions import LOADS_HELD

_ROUNDING = 1e-9

Fields = dict[str, Any]


class Choice(NamedTuple):
    destination: str | None
    """None holds the load."""
    reason: str
    explanation: str
    diverted_from: str | None = None


class Router:
    def __init__(self, plans: Plans) -> None:
        self._plans = plans

    def on_located(self, context: Context, load: LoadLocated) -> None:
        if context.get(LOADS, _key(load)):
            return
        digs = digs_of(load.buckets, load.tonnes)
        if load.stockpile:
            choice, facts = _from_stockpile(context, load, load.stockpile)
        elif load.blast_id:
            choice, facts = self._from_blast(context, load, load.blast_id, digs)
        else:
            choice, facts = (
                Choice(None, "not_located", load.problem or "the load has no source"),
                {},
            )
        decision = context.emit(
            TruckRouted,
            id=derive_id("routed", load.site, load.load_id),
            load_id=load.load_id,
            truck_id=load.truck_id,
            pit=load.pit,
            blast_id=load.blast_id,
            stockpile=load.stockpile,
            tonnes=load.tonnes,
            destination=choice.destination or context.site.digging.hold_destination,
            held=choice.destination is None,
            reason=choice.reason,
            explanation=choice.explanation[:2000],
            diverted_from=choice.diverted_from,
            **{"model_version": context.model_version} | _position(load) | facts,
        )
        _book(context, decision, digs)
        if load.blast_id and choice.reason == "undecided_ground":
            raise_alert(context, LOADS_HELD, load.blast_id, f"loads are held: {choice.explanation}")

    def _from_blast(
        self, context: Context, load: LoadLocated, blast_id: str, digs: list[Dig]
    ) -> tuple[Choice, Fields]:
        site, record = context.site, blast_record(context, blast_id)
        if (version := record.in_force or record.draft) is None:
            return Choice(None, "no_limits", f"blast {blast_id} has no dig limits"), {}
        plan = self._plans.get(context, blast_id, version)
        limits = plan.limits
        facts: Fields = {
            "bench": limits.blast.bench,
            "limits_version": record.in_force,
            "estimate_version": limits.estimate_version,
            "model_version": limits.model_version,
        }
        if not digs:
            return Choice(None, "not_located", "the load has no position"), facts
        content = plan.content(digs, bucket_shares(load.buckets), site.digging.position_tolerance)
        if content is None:
            moved = ", as it lies after movement" if limits.movement else ""
            return Choice(
                None, "outside_blast", f"the load is outside blast {blast_id}{moved}"
            ), facts
        choice, piece = _choose(site, plan, content)
        if record.closed_at and load.occurred_at > record.closed_at:
            return Choice(
                None, "blast_closed", f"blast {blast_id} was closed before this load"
            ), facts
        if record.in_force is None:
            explanation = f"the limits of blast {blast_id} have not been approved"
            choice = Choice(None, "awaiting_approval", explanation)
        choice = _unless_closed(context, choice, content.score, load)
        facts |= {
            "dig_block_id": plan.dig_blocks[piece].dig_block_id,
            "blocks": content.blocks,
            "grades": content.grades,
            "profit": content.profit,
        }
        if chosen := choice.destination:
            facts["misclassification"] = min(
                max(1 - content.probability.get(chosen, 0.0), 0.0), 1.0
            )
            facts["code"] = site.economics.dispatch_code(chosen, content.material)
        return choice, facts


def restore_decision(context: Context, decision: TruckRouted) -> None:
    earlier = context.get(LOADS, _key(decision))
    if earlier and earlier.destination == decision.destination:
        return
    if earlier and _is_pile(context.site, earlier.destination):
        stockpiles.reclaim(context, earlier.destination, decision.tonnes)
    digs = digs_of(decision.positions, decision.tonnes)
    _book(context, decision, digs, reclaimed=earlier is not None)


def _choose(site: Site, plan: Plan, content: Content) -> tuple[Choice, int]:
    """The destination, and the dig block that gave most of the load."""
    blocks, shares = plan.dig_blocks, content.dig_blocks
    by_destination: dict[str, float] = {}
    undecided = 0.0
    for piece, share in shares.items():
        if blocks[piece].held:
            undecided += share
        else:
            name = blocks[piece].destination
            by_destination[name] = by_destination.get(name, 0.0) + share
    unknown = undecided + content.outside
    main = max(shares, key=shares.__getitem__)
    if unknown > site.digging.max_held_share + _ROUNDING or not by_destination:
        if content.outside > undecided:
            explanation = (
                f"{content.outside:.0%} of the load is outside blast {plan.limits.blast_id}"
            )
            return Choice(None, "outside_blast", explanation), main
        return Choice(None, "undecided_ground", _why_undecided(site, plan, content)), main

    score = content.score
    name = max(by_destination, key=lambda n: (round(by_destination[n], 9), score.get(n, 0.0)))
    note = f"; {unknown:.0%} of it is from undecided ground" if unknown else ""
    if site.digging.routing == "load" and not content.overridden:
        best = max(reversed(score), key=score.__getitem__)
        return Choice(best, "load_profit", f"the load is worth most at {best}{note}"), main
    own = (p for p in shares if blocks[p].destination == name and not blocks[p].held)
    main = max(own, key=shares.__getitem__)
    part = f", with {by_destination[name]:.0%} of the load" if len(by_destination) > 1 else ""
    edited = ", as a geologist chose" if content.overridden else ""
    explanation = f"dig block {blocks[main].dig_block_id} goes to {name}{edited}{part}{note}"
    return Choice(name, "dig_block", explanation), main


def _why_undecided(site: Site, plan: Plan, content: Content) -> str:
    place = f"this ground of blast {plan.limits.blast_id}"
    if content.overridden:
        return f"a geologist has held {place}"
    if site.economics.rules and sum(content.probability.values()) < 0.75:
        return f"no rule covers {place} (material: {content.material or 'not mapped'})"
    return f"too few assays lie near {place}"


def _from_stockpile(context: Context, load: LoadLocated, source: str) -> tuple[Choice, Fields]:
    site, grades = context.site, stockpiles.pile_of(context, source).grades
    economics = site.economics
    profit: dict[str, float] = {}
    if all(variable in grades for variable in economics.variables or site.variables):
        profit = dict(zip(economics.names, economics.profit(grades).tolist(), strict=True))
    # Without a grade, the site's order of the destinations is the order of preference.
    score = profit or {name: float(rank) for rank, name in enumerate(economics.names)}
    plants = [name for name, kind in economics.kinds.items() if kind == "plant" and name != source]
    name = site.digging.rehandle_destinations.get(source)
    name = name or max(reversed(plants), key=score.__getitem__, default=None)
    if name not in economics.names:
        choice = Choice(None, "no_open_destination", f"no plant takes rock from {source}")
    else:
        choice = Choice(name, "rehandled", f"rehandled from {source}, at the pile's mean grade")
    choice = _unless_closed(context, choice, score, load)
    code = choice.destination and economics.dispatch_code(choice.destination)
    return choice, {"grades": grades, "profit": profit, "code": code}


def _unless_closed(
    context: Context, choice: Choice, score: Mapping[str, float], load: LoadLocated
) -> Choice:
    intended = choice.destination
    if intended is None or (why := obstacle(context, intended, load.tonnes)) is None:
        return choice
    if other := next_best(context, intended, score, load.tonnes, load.stockpile):
        return Choice(other, "diverted", f"{why}, and {other} is the next best", intended)
    return Choice(None, "no_open_destination", f"{why}, and nowhere else suits the load", intended)


def _position(load: LoadLocated) -> Fields:
    buckets = load.buckets
    if len(buckets) <= 1:
        return {"easting": buckets[0].easting, "northing": buckets[0].northing} if buckets else {}
    weighted = list(zip(buckets, bucket_shares(buckets), strict=True))
    return {
        "easting": sum(bucket.easting * share for bucket, share in weighted),
        "northing": sum(bucket.northing * share for bucket, share in weighted),
        "buckets": buckets,
    }


def _book(
    context: Context, decision: TruckRouted, digs: list[Dig], *, reclaimed: bool = False
) -> None:
    record = LoadRecord(destination=decision.destination, digs=[*digs] if decision.blast_id else [])
    context.put(LOADS, _key(decision), record)
    if decision.stockpile and not reclaimed:
        stockpiles.reclaim(context, decision.stockpile, decision.tonnes)
    if _is_pile(context.site, decision.destination):
        stockpiles.tip(context, decision.destination, decision.tonnes, decision.grades)


def _is_pile(site: Site, name: str) -> bool:
    return name == site.digging.hold_destination or site.economics.kinds.get(name) == "stockpile"


def _key(load: LoadLocated | TruckRouted) -> tuple[str, ...]:
    return ("blast", load.blast_id, load.load_id) if load.blast_id else ("other", load.load_id)
