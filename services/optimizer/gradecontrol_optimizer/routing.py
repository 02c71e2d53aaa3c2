"""Where a load should go, if that is open, and why."""

from collections.abc import Mapping
from typing import NamedTuple

from gradecontrol.site import Site
from gradecontrol_optimizer.lookup import BucketLookup, Content

_ROUNDING = 1e-9
_MOSTLY_RULED = 0.75


class Choice(NamedTuple):
    destination: str | None
    """None holds the load."""
    reason: str
    explanation: str
    diverted_from: str | None = None


def hold(reason: str, explanation: str) -> Choice:
    return Choice(None, reason, explanation)


def is_pile(site: Site, name: str) -> bool:
    return name == site.digging.hold_destination or site.economics.kinds.get(name) == "stockpile"


def for_muck(site: Site, lookup: BucketLookup, content: Content) -> tuple[Choice, str]:
    """The choice, and the dig block that gave most of the load."""
    blocks, shares, score = lookup.limits.dig_blocks, content.dig_blocks, content.rock.score
    largest_first = [
        blocks[piece] for piece in sorted(shares, key=shares.__getitem__, reverse=True)
    ]
    main = largest_first[0].dig_block_id
    by_destination: dict[str, float] = {}
    undecided = 0.0
    for piece, share in shares.items():
        if blocks[piece].held:
            undecided += share
        else:
            name = blocks[piece].destination
            by_destination[name] = by_destination.get(name, 0.0) + share
    unknown = undecided + content.outside
    if unknown > site.digging.max_held_share + _ROUNDING or not by_destination:
        if content.outside > undecided:
            return hold(
                "outside_blast", f"{content.outside:.0%} of the load is outside the blast"
            ), main
        return hold("undecided_ground", _why_undecided(site, lookup, content)), main

    note = f"; {unknown:.0%} of it is from undecided ground" if unknown else ""
    if site.digging.routing == "load" and not content.overridden:
        best = max(reversed(score), key=score.__getitem__)
        return Choice(best, "load_profit", f"the load is worth most at {best}{note}"), main
    name = largest_first[0].destination
    if len(shares) > 1:
        name = max(by_destination, key=lambda n: (round(by_destination[n], 9), score.get(n, 0.0)))
        main = next(b.dig_block_id for b in largest_first if b.destination == name and not b.held)
    if len(by_destination) > 1:
        note = f", with {by_destination[name]:.0%} of the load{note}"
    if content.overridden:
        note = f", as a geologist chose{note}"
    return Choice(name, "dig_block", f"dig block {main} goes to {name}{note}"), main


def for_stockpile(site: Site, source: str, score: Mapping[str, float]) -> Choice:
    economics = site.economics
    plants = [name for name, kind in economics.kinds.items() if kind == "plant" and name != source]
    best = max(reversed(plants), key=score.__getitem__, default=None)
    name = site.digging.rehandle_destinations.get(source, best if is_pile(site, source) else None)
    if name not in economics.names:
        return hold("no_open_destination", f"no plant takes rock from {source}")
    return Choice(name, "rehandled", f"rehandled from {source}")


def _why_undecided(site: Site, lookup: BucketLookup, content: Content) -> str:
    place, rock = f"this ground of blast {lookup.limits.blast_id}", content.rock
    if content.overridden:
        return f"a geologist has held {place}"
    if site.economics.rules and sum(rock.probability.values()) < _MOSTLY_RULED:
        return f"no rule covers {place} (material: {rock.material or 'not mapped'})"
    return f"too few assays lie near {place}"
