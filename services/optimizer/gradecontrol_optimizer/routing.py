"""Where a load goes, and why. Nothing here reads or writes the store."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from gradecontrol.events import LimitsPublished
from gradecontrol.site import Site
from gradecontrol_optimizer.lookup import Content

_ROUNDING = 1e-9
_MOSTLY_RULED = 0.75

Obstacle = Callable[[str], str | None]
"""Says why a destination cannot take the load, if it cannot."""


class Decision(NamedTuple):
    """A destination, or None to hold the load, and what is known of its rock."""

    destination: str | None
    reason: str
    explanation: str
    diverted_from: str | None = None
    code: str | None = None
    dig_block_id: str | None = None
    blocks: Mapping[int, float] = {}
    grades: Mapping[str, float] = {}
    profit: Mapping[str, float] = {}
    misclassification: float | None = None


def hold(reason: str, explanation: str) -> Decision:
    return Decision(None, reason, explanation)


def is_pile(site: Site, name: str) -> bool:
    return name == site.digging.hold_destination or site.economics.kinds.get(name) == "stockpile"


def route_muck(
    site: Site, limits: LimitsPublished, content: Content, obstacle: Obstacle, bar: Decision | None
) -> Decision:
    """Decide a load from a blast. `bar` holds it whatever its rock is."""
    rock = content.rock
    decision, dig_block = _by_limits(site, limits, content)
    decision = bar or _divert(site, decision, rock.score, obstacle)
    if chosen := decision.destination:
        decision = decision._replace(
            misclassification=min(max(1 - rock.probability.get(chosen, 0.0), 0.0), 1.0),
            code=site.economics.dispatch_code(chosen, rock.material),
        )
    return decision._replace(
        dig_block_id=dig_block, blocks=rock.blocks, grades=rock.grades, profit=rock.profit
    )


def route_rehandled(
    site: Site, source: str, grades: Mapping[str, float], obstacle: Obstacle
) -> Decision:
    """Decide a load from the stockpile `source`, whose mean grades are given."""
    economics = site.economics
    grades = {name: grade for name, grade in grades.items() if name in site.variables}
    profit: dict[str, float] = {}
    if grades and all(variable in grades for variable in economics.variables or site.variables):
        profit = dict(zip(economics.names, economics.profit(grades).tolist(), strict=True))
    # Without a grade, the site's order of the destinations is the order of preference.
    score = profit or {name: float(rank) for rank, name in enumerate(economics.names)}
    plants = [name for name, kind in economics.kinds.items() if kind == "plant" and name != source]
    best = max(reversed(plants), key=score.__getitem__, default=None)
    name = site.digging.rehandle_destinations.get(source, best if is_pile(site, source) else None)
    decision = hold("no_open_destination", f"no plant takes rock from {source}")
    if name in economics.names:
        decision = Decision(name, "rehandled", f"rehandled from {source}")
    decision = _divert(site, decision, score, obstacle, source)
    code = decision.destination and economics.dispatch_code(decision.destination)
    return decision._replace(grades=grades, profit=profit, code=code)


def _by_limits(site: Site, limits: LimitsPublished, content: Content) -> tuple[Decision, str]:
    """Where the limits send the load, and the dig block that gave most of it."""
    blocks, shares, score = limits.dig_blocks, content.dig_blocks, content.rock.score
    largest_first = [blocks[i] for i in sorted(shares, key=shares.__getitem__, reverse=True)]
    main = largest_first[0].dig_block_id
    by_destination: dict[str, float] = {}
    undecided = 0.0
    for index, share in shares.items():
        if blocks[index].held:
            undecided += share
        else:
            name = blocks[index].destination
            by_destination[name] = by_destination.get(name, 0.0) + share
    unknown = undecided + content.outside
    if unknown > site.digging.max_held_share + _ROUNDING or not by_destination:
        if content.outside > undecided:
            why = f"{content.outside:.0%} of the load is outside the blast"
            return hold("outside_blast", why), main
        return hold("undecided_ground", _why_undecided(site, limits.blast_id, content)), main

    note = f"; {unknown:.0%} of it is from undecided ground" if unknown else ""
    if site.digging.routing == "load" and not content.overridden:
        best = max(reversed(score), key=score.__getitem__)
        return Decision(best, "load_profit", f"the load is worth most at {best}{note}"), main
    name = max(by_destination, key=lambda n: (round(by_destination[n], 9), score.get(n, 0.0)))
    main = next(b.dig_block_id for b in largest_first if b.destination == name and not b.held)
    if len(by_destination) > 1:
        note = f", with {by_destination[name]:.0%} of the load{note}"
    if content.overridden:
        note = f", as a geologist chose{note}"
    return Decision(name, "dig_block", f"dig block {main} goes to {name}{note}"), main


def _why_undecided(site: Site, blast_id: str, content: Content) -> str:
    place, rock = f"this ground of blast {blast_id}", content.rock
    if content.overridden:
        return f"a geologist has held {place}"
    if site.economics.rules and sum(rock.probability.values()) < _MOSTLY_RULED:
        return f"no rule covers {place} (material: {rock.material or 'not mapped'})"
    return f"too few assays lie near {place}"


def _divert(
    site: Site, decision: Decision, score: Mapping[str, float], obstacle: Obstacle, source: str = ""
) -> Decision:
    intended = decision.destination
    if intended is None or (why := obstacle(intended)) is None:
        return decision
    alternatives = [name for name in site.economics.names if name != source and not obstacle(name)]
    if other := _next_best(site, intended, alternatives, score):
        return Decision(other, "diverted", f"{why}, and {other} is the next best", intended)
    return Decision(
        None, "no_open_destination", f"{why}, and nowhere else suits the load", intended
    )


def _next_best(
    site: Site, intended: str, alternatives: list[str], score: Mapping[str, float]
) -> str | None:
    if (listed := site.digging.diversions.get(intended)) is not None:
        usable = [*alternatives, *{site.digging.hold_destination} - {*site.economics.names}]
        chosen = next((name for name in listed if name in usable), None)
        return chosen if chosen in alternatives else None
    if site.economics.rules:
        return None  # The rules keep materials apart, for reasons that a score does not know.
    dumps = {name for name, kind in site.economics.kinds.items() if kind == "dump"}
    is_waste = intended in dumps
    scored = [name for name in alternatives if name in score and (name in dumps or not is_waste)]
    best = max(scored, key=score.__getitem__, default=None)
    return best if is_waste or best not in dumps else None
