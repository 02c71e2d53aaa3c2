"""Where a load from a stockpile goes, and why. Nothing here reads or writes the store."""

from collections.abc import Mapping

import numpy as np

from gradecontrol.economics import Economics
from gradecontrol.economics.rules import NO_RULE, apply_rules
from gradecontrol.site import Site
from gradecontrol_optimizer.routing import Decision, Obstacle, divert, hold, is_pile

Materials = Mapping[str | None, float]
"""The share of each material. None is rock whose material is not known."""

_TRACE = 0.05
"""A smaller share of another material, as dilution brings, does not keep a pile from a plant."""


def route_rehandled(
    site: Site,
    source: str,
    grades: Mapping[str, float],
    materials: Materials,
    obstacle: Obstacle,
) -> Decision:
    """Decide a load from the pile `source`, given the pile's mean grades and its materials."""
    economics = site.economics
    grades = {name: grade for name, grade in grades.items() if name in site.variables}
    materials = _as_piled(economics, source, materials)
    profit: dict[str, float] = {}
    if grades and all(variable in grades for variable in economics.variables or site.variables):
        worth = sum(share * economics.profit(grades, name) for name, share in materials.items())
        profit = dict(zip(economics.names, np.asarray(worth).tolist(), strict=True))
    # Without a grade, the site's order of the destinations is the order of preference.
    score = profit or {name: float(rank) for rank, name in enumerate(economics.names)}
    name, why = _choose(site, source, grades if profit else None, materials, score)
    decision = hold("no_open_destination", why)
    if name in economics.names:
        decision = divert(site, Decision(name, "rehandled", why), score, obstacle, source)
    material = max(materials, key=materials.__getitem__)
    code = decision.destination and economics.dispatch_code(decision.destination, material)
    return decision._replace(grades=grades, profit=profit, code=code, material=material)


def _as_piled(economics: Economics, source: str, materials: Materials) -> Materials:
    """Rock that was only surveyed is of the one material that the rules send to the pile."""
    sent = {tuple(rule.materials) for rule in economics.rules if rule.destination == source}
    if None not in materials or len(sent) != 1 or len(only := sent.pop()) != 1:
        return materials
    known: Materials = {name: share for name, share in materials.items() if name is not None}
    return {**known, only[0]: known.get(only[0], 0.0) + materials[None]}


def _choose(
    site: Site,
    source: str,
    grades: Mapping[str, float] | None,
    materials: Materials,
    score: Mapping[str, float],
) -> tuple[str | None, str]:
    economics, kinds, done = site.economics, site.economics.kinds, f"rehandled from {source}"
    if named := site.digging.rehandle_destinations.get(source):
        return named, done if named in kinds else f"rehandle_destinations holds rock from {source}"
    plants = [name for name, kind in kinds.items() if kind == "plant" and name != source]
    # The hold area's rock was never given a destination, and may be waste.
    unsorted = source == site.digging.hold_destination and source not in kinds
    if not is_pile(site, source) or not (plants or unsorted):
        return None, f"no plant takes rock from {source}"
    if grades is None:
        if unsorted or economics.rules:
            return None, f"the grade of {source} is not known: send a survey with its grades"
        return max(plants, key=score.__getitem__), done

    if economics.rules:
        main = [name for name, share in materials.items() if share >= _TRACE]
        ruled = {_ruled(economics, grades, material) for material in main}
        if len(ruled) == 1 and (name := ruled.pop()) and (unsorted or name in plants):
            return name, done
        plants = [p for p in plants if all(_takes(economics, p, grades, m) for m in main)]
        if unsorted or not plants:
            return None, f"no rule lets {_described(source, grades, materials)} go to one place"
        return max(reversed(plants), key=score.__getitem__), done

    best = max(reversed([*score]), key=score.__getitem__)
    if unsorted:
        return best, done
    if kinds[best] == "dump":
        return (
            None,
            f"{_described(source, grades, materials)} is worth more at {best} than at a plant",
        )
    return max(reversed(plants), key=score.__getitem__), done


def _ruled(economics: Economics, grades: Mapping[str, float], material: str | None) -> str | None:
    arrays = {name: np.array([grade]) for name, grade in grades.items()}
    (index,) = apply_rules(economics.rules, economics.names, arrays, material)
    return None if index == NO_RULE else economics.names[index]


def _takes(
    economics: Economics, plant: str, grades: Mapping[str, float], material: str | None
) -> bool:
    """Whether the rules would send the rock there if it were rich enough.

    Reclaiming a low-grade pile waives the plant's cutoff, but none of its other limits.
    """
    rules = [rule for rule in economics.rules if rule.destination == plant]
    if not rules:  # A plant that only stockpiles feed.
        return True
    for rule in rules:
        least = rule.at_least | {
            name: np.nextafter(low, np.inf) for name, low in rule.above.items()
        }
        raised = {name: max(grade, least.get(name, grade)) for name, grade in grades.items()}
        if _ruled(economics, raised, material) == plant:
            return True
    return False


def _described(source: str, grades: Mapping[str, float], materials: Materials) -> str:
    parts = [f"{name} {grade:.3g}" for name, grade in grades.items()]
    parts += [f"{share:.0%} {name}" for name, share in materials.items() if name]
    return f"the rock of {source} ({', '.join(parts)})"
