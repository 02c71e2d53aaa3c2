"""Where a load from a blast goes, and why. Nothing here reads or writes the store."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from gradecontrol.events import Bucket, DigBlock, LimitsPublished
from gradecontrol.events.loads import Blending, LoadPart
from gradecontrol.rock import Mix, mix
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
    grades: Mapping[str, float] = {}
    profit: Mapping[str, float] = {}
    misclassification: float | None = None
    material: str | None = None
    parts: Sequence[LoadPart] = ()
    """By blast and flitch, the largest first."""
    blending: Blending | None = None


Blend = Callable[[Decision, Mix], tuple[Decision, Mapping[str, float]]]
"""Gives a load's decision under the blend plan, and the scores by which to divert it."""


class Muck(NamedTuple):
    """What one flitch of one blast gave to a load."""

    blast_id: str
    share: float
    buckets: list[Bucket]
    flitch: int = 1
    limits: LimitsPublished | None = None
    in_force: int | None = None
    """The version that trucks follow, which `limits` is unless it is a draft."""
    content: Content | None = None
    """None if the rock is not known."""
    bar: Decision | None = None
    """Why this part cannot be decided, whatever its rock is."""

    @property
    def dig_blocks(self) -> list[tuple[DigBlock, float]]:
        """Each with its share of the whole load, the largest first."""
        if self.limits is None or self.content is None:
            return []
        shares = sorted(self.content.dig_blocks.items(), key=lambda pair: -pair[1])
        return [(self.limits.dig_blocks[index], share) for index, share in shares]


def hold(reason: str, explanation: str) -> Decision:
    return Decision(None, reason, explanation)


def is_pile(site: Site, name: str) -> bool:
    return name == site.digging.hold_destination or site.economics.kinds.get(name) == "stockpile"


def route_muck(
    site: Site, mucks: Sequence[Muck], obstacle: Obstacle, blend: Blend | None = None
) -> Decision:
    """Decide a load from one blast or more, given the largest first."""
    rock = _mixed([muck.content for muck in mucks if muck.content])
    if rock is None:
        assert mucks[0].bar
        return mucks[0].bar._replace(parts=[_part(muck, None) for muck in mucks])
    decision = _held(site, mucks) or _by_limits(site, mucks, rock)
    parts = [_part(muck, decision.destination) for muck in mucks]
    decision, score = (
        blend(decision, rock) if blend and not _overridden(mucks) else (decision, rock.score)
    )
    blending, decision = decision.blending, divert(site, decision, score, obstacle)
    if chosen := decision.destination:
        decision = decision._replace(
            misclassification=min(max(1 - rock.probability.get(chosen, 0.0), 0.0), 1.0),
            code=site.economics.dispatch_code(chosen, rock.material),
        )
    return decision._replace(
        grades=rock.grades,
        profit=rock.profit,
        material=rock.material,
        parts=parts,
        blending=blending,
    )


def _mixed(contents: Sequence[Content]) -> Mix | None:
    """The whole load's rock. Blasts estimated under different settings may lack a column."""
    if len(contents) <= 1:
        return contents[0].rock if contents else None
    weights = dict(enumerate(sum(content.dig_blocks.values()) for content in contents))
    rocks = [content.rock for content in contents]

    def mean(rows: list[dict[str, float]]) -> dict[str, float]:
        shared = [name for name in rows[0] if all(name in row for row in rows)]
        return mix(weights, {name: [row[name] for row in rows] for name in shared})

    materials: defaultdict[str | None, float] = defaultdict(float)
    for index, rock in enumerate(rocks):
        materials[rock.material] += weights[index]
    return Mix(
        blocks={},
        grades=mean([rock.grades for rock in rocks]),
        profit=mean([rock.profit for rock in rocks]),
        score=mean([rock.score for rock in rocks]),
        probability=mean([rock.probability for rock in rocks]),
        material=max(materials, key=materials.__getitem__),
    )


def _undecided(muck: Muck) -> tuple[float, float]:
    """The shares of the load that this blast cannot decide: within it, and outside it."""
    if muck.bar or muck.content is None:
        return muck.share, 0.0
    return sum(share for block, share in muck.dig_blocks if block.held), muck.content.outside


def _held(site: Site, mucks: Sequence[Muck]) -> Decision | None:
    unknown = [sum(_undecided(muck)) for muck in mucks]
    if sum(unknown) <= site.digging.max_held_share + _ROUNDING:
        return None
    muck = mucks[unknown.index(max(unknown))]
    undecided, outside = _undecided(muck)
    if muck.bar or muck.content is None:
        return muck.bar
    if outside > undecided:
        return hold("outside_blast", f"{outside:.0%} of the load is outside the blast")
    place, rock = f"this ground of blast {muck.blast_id}", muck.content.rock
    why = f"too few assays lie near {place}"
    if muck.content.overridden:
        why = f"a geologist has held {place}"
    elif site.economics.rules and sum(rock.probability.values()) < _MOSTLY_RULED:
        why = f"no rule covers {place} (material: {rock.material or 'not mapped'})"
    return hold("undecided_ground", why)


def _overridden(mucks: Sequence[Muck]) -> bool:
    return any(muck.content and muck.content.overridden for muck in mucks)


def _by_limits(site: Site, mucks: Sequence[Muck], rock: Mix) -> Decision:
    decided = [
        (share, block, muck)
        for muck in mucks
        for block, share in muck.dig_blocks
        if not (muck.bar or block.held)
    ]
    shares: defaultdict[str, float] = defaultdict(float)
    for share, block, _ in decided:
        shares[block.destination] += share
    unknown, score = sum(sum(_undecided(muck)) for muck in mucks), rock.score
    note = f"; {unknown:.0%} of it is from undecided ground" if unknown else ""
    overridden = _overridden(mucks)
    if site.digging.routing == "load" and not overridden:
        best = max(reversed(score), key=score.__getitem__)
        return Decision(best, "load_profit", f"the load is worth most at {best}{note}")
    name = max(shares, key=lambda n: (round(shares[n], 9), score.get(n, 0.0)))
    _, main, muck = max((d for d in decided if d[1].destination == name), key=lambda d: d[0])
    if len(shares) > 1:
        note = f", with {shares[name]:.0%} of the load{note}"
    if overridden:
        note = f", as a geologist chose{note}"
    several = any(other.blast_id != muck.blast_id for other in mucks)
    source = main.dig_block_id + (f" of blast {muck.blast_id}" if several else "")
    return Decision(name, "dig_block", f"dig block {source} goes to {name}{note}")


def _part(muck: Muck, destination: str | None) -> LoadPart:
    """Its dig block is the largest that goes to `destination`, or else the largest."""
    limits, rock = muck.limits, muck.content.rock if muck.content else None
    blocks = [block for block, _ in muck.dig_blocks]
    blocks = [b for b in blocks if b.destination == destination and not b.held] or blocks
    return LoadPart(
        blast_id=muck.blast_id,
        share=muck.share,
        buckets=muck.buckets,
        bench=limits.blast.bench if limits else None,
        flitch=muck.flitch if limits else None,
        dig_block_id=blocks[0].dig_block_id if blocks else None,
        blocks=rock.blocks if rock else {},
        grades=rock.grades if rock else {},
        limits_version=muck.in_force,
        estimate_version=limits.estimate_version if limits else None,
    )


def divert(
    site: Site, decision: Decision, score: Mapping[str, float], obstacle: Obstacle, source: str = ""
) -> Decision:
    """The decision, unless its destination is closed or full. A load never returns to `source`."""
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
