"""Exact sums of tonnes, metal and money.

Everything is a whole number of billionths. Sums are then the same in any order, and a revision can
take back precisely what it once added.
"""

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from gradecontrol.values import Value

UNIT = 10**9

Parcel = dict[str, int]
"""Some rock, by component. Components that are zero are left out."""

TONNES, MONEY, LOADS = "t", "$", "n"
METAL = "m:"
"""With a variable's name: grade x tonnes."""
GRADED = "g:"
"""With a variable's name: the tonnes whose grade is known."""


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


def grades_of(rock: Parcel) -> dict[str, float]:
    return {
        name[len(GRADED) :]: rock.get(METAL + name[len(GRADED) :], 0) / tonnes
        for name, tonnes in sorted(rock.items())
        if name.startswith(GRADED) and tonnes
    }


class Amount(Value):
    """Some rock in plain numbers: tonnes, and grades in each variable's own unit."""

    tonnes: float = 0.0
    grades: dict[str, float] = Field(default_factory=dict)
    """Of the tonnes whose grade is known."""
    loads: int = Field(default=0, exclude_if=lambda loads: not loads)
    cost: float = Field(default=0.0, exclude_if=lambda cost: not cost)
    """Profit forgone, in the site's unit of profit."""

    @classmethod
    def of(cls, rock: Parcel) -> "Amount":
        return cls(
            tonnes=round(rock.get(TONNES, 0) / UNIT, 3),
            grades={name: significant(grade) for name, grade in grades_of(rock).items()},
            loads=rock.get(LOADS, 0),
            cost=round(rock.get(MONEY, 0) / UNIT, 3),
        )


def significant(number: float) -> float:
    return float(f"{number:.10g}")
