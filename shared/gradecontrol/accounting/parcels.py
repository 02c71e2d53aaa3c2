"""Exact sums of tonnes, metal and money.

Everything is a whole number of billionths. Sums are then the same in any order, and a revision can
take back precisely what it once added.
"""

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from gradecontrol.values import Value, optional

UNIT = 10**9

Parcel = dict[str, int]
"""Some rock, by component. Components that are zero are left out."""

TONNES, WATER, LOADS = "t", "w", "n"
"""Dry tonnes, the tonnes of water in them, and a count of loads."""
COST, WORTH = "$:", "v:"
"""With a unit of profit: the profit forgone, and the profit over dumping the rock."""
METAL = "m:"
"""With a variable's name: grade x tonnes."""
GRADED = "g:"
"""With a variable's name: the tonnes whose grade is known."""
MATERIAL, BLAST = "k:", "b:"
"""On a stockpile, with a material's name or a blast's id: its tonnes."""


def parcel(tonnes: float, grades: Mapping[str, float]) -> Parcel:
    """Tonnes at these grades, by variable, as whole billionths of tonnes and grade x tonnes."""
    whole = round(tonnes * UNIT)
    if not whole:
        return {}
    made = {TONNES: whole}
    for variable, grade in grades.items():
        made[GRADED + variable] = whole
        if metal := round(whole * grade):
            made[METAL + variable] = metal
    return made


def add(total: dict[str, Any], more: Mapping[str, Any], sign: int = 1) -> None:
    """Add to `total` in place. It works on parcels, and on dictionaries of them to any depth."""
    for name, value in more.items():
        if isinstance(value, int):
            result = total.get(name, 0) + sign * value
        else:
            result = total.get(name, {})
            add(result, value, sign)
        if result:
            total[name] = result
        else:
            total.pop(name, None)


def plus(first: Mapping[str, Any], second: Mapping[str, Any], sign: int = 1) -> dict[str, Any]:
    total: dict[str, Any] = {}
    add(total, first)
    add(total, second, sign)
    return total


def share(whole: Parcel, part: int, of: int) -> Parcel:
    return {name: cut for name, value in whole.items() if (cut := value * part // of)}


def resized(rock: Parcel, tonnes: int) -> Parcel:
    """Rock of the same kind, with these billionths of a dry tonne."""
    if TONNES in rock:
        return share(rock, tonnes, rock[TONNES])
    return {TONNES: tonnes} if tonnes else {}


def grades_of(rock: Parcel) -> dict[str, float]:
    return {
        name[len(GRADED) :]: rock.get(METAL + name[len(GRADED) :], 0) / tonnes
        for name, tonnes in sorted(rock.items())
        if name.startswith(GRADED) and tonnes
    }


def tonnes_by(rock: Parcel, origin: str) -> dict[str, float]:
    """The rock's tonnes by MATERIAL or BLAST, to the kilogram."""
    tonnes = {name: round(whole / UNIT, 3) for name, whole in by_unit(rock, origin).items()}
    return {name: weight for name, weight in tonnes.items() if weight > 0}


def by_unit(rock: Parcel, money: str) -> dict[str, int]:
    """The rock's COST or WORTH, by unit of profit."""
    return {name[len(money) :]: n for name, n in sorted(rock.items()) if name.startswith(money)}


def moisture_of(rock: Parcel) -> float | None:
    """Water over wet weight. None for no rock."""
    water = rock.get(WATER, 0)
    return water / (rock[TONNES] + water) if rock.get(TONNES, 0) > 0 else None


def moistened(rock: Parcel, moisture: float) -> Parcel:
    """The same dry rock, with water to make up this share of its wet weight."""
    dry = {name: amount for name, amount in rock.items() if name != WATER}
    water = round(rock.get(TONNES, 0) * moisture / (1 - moisture))
    return dry | {WATER: water} if water else dry


class Amount(Value):
    """Some rock in plain numbers: tonnes, and grades in each variable's own unit."""

    tonnes: float = 0.0
    """Dry."""
    wet_tonnes: float | None = Field(default=None, exclude_if=lambda wet: wet is None)
    """Given where the rock is known to hold water."""
    grades: dict[str, float] = Field(default_factory=dict)
    """Of the tonnes whose grade is known."""
    loads: int = Field(default=0, exclude_if=lambda loads: not loads)
    cost: float = Field(default=0.0, exclude_if=lambda cost: not cost)
    """Profit forgone, in `cost_unit`."""
    cost_unit: str | None = Field(default=None, exclude_if=lambda unit: unit is None)
    """The site's unit of profit when the rock was dug."""
    other_costs: dict[str, float] = Field(default_factory=dict, exclude_if=lambda costs: not costs)
    """Further profit forgone, by unit, where the site's unit changed within the period."""
    materials: dict[str, float] = optional(dict)
    blasts: dict[str, float] = optional(dict)
    """Tonnes by where they came from, for a pile that is listed under `stockpiles`."""

    @classmethod
    def of(cls, rock: Parcel, unit: str | None = None) -> "Amount":
        """Of costs in several units, that in `unit` is the `cost`."""
        costs = {name: round(cost / UNIT, 3) for name, cost in by_unit(rock, COST).items()}
        unit = unit if unit in costs else next(iter(costs), None)
        wet = rock.get(TONNES, 0) + rock.get(WATER, 0)
        return cls(
            tonnes=round(rock.get(TONNES, 0) / UNIT, 3),
            wet_tonnes=round(wet / UNIT, 3) if WATER in rock else None,
            grades={name: significant(grade) for name, grade in grades_of(rock).items()},
            loads=rock.get(LOADS, 0),
            cost=costs.get(unit or "", 0.0),
            cost_unit=unit or None,
            other_costs={name: cost for name, cost in costs.items() if name != unit},
            materials=tonnes_by(rock, MATERIAL),
            blasts=tonnes_by(rock, BLAST),
        )


def significant(number: float) -> float:
    return float(f"{number:.10g}")
