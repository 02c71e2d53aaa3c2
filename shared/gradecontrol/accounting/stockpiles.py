"""Stockpiles as moving averages: each is perfectly mixed."""

from collections.abc import Mapping
from typing import NamedTuple

from gradecontrol.accounting.parcels import (
    GRADED,
    METAL,
    TONNES,
    UNIT,
    Parcel,
    add,
    moistened,
    moisture_of,
    parcel,
    plus,
    resized,
)


class Survey(NamedTuple):
    timestamp: float
    stockpile: str
    tonnes: float
    grades: Mapping[str, float]
    moisture: float | None = None
    """Water over wet weight. The default is the pile's own."""
    wet: bool = False
    """Whether `tonnes` includes the water."""


class Stockpiles:
    def __init__(self, balances: Mapping[str, Parcel]) -> None:
        self.balances = {name: dict(rock) for name, rock in balances.items()}
        """A pile that has been emptied stays, with an empty parcel."""

    def tip(self, stockpile: str, rock: Parcel) -> None:
        add(self.balances, {stockpile: rock} if rock else {})

    def reclaim(self, stockpile: str, tonnes: float) -> tuple[Parcel, Parcel]:
        """The rock taken, and the part that the books did not hold. No balance goes negative."""
        pile = self.balances.setdefault(stockpile, {})
        wanted = round(tonnes * UNIT)
        taken = resized(pile, wanted)
        overdrawn = plus(taken, pile, -1) if wanted > pile.get(TONNES, 0) else {}
        add(pile, overdrawn)
        add(pile, taken, -1)
        return taken, overdrawn

    def survey(self, survey: Survey) -> Parcel:
        """Set the balance to the survey, and return the adjustment. Other grades stay."""
        pile = self.balances.get(survey.stockpile, {})
        moisture = moisture_of(pile) or 0.0 if survey.moisture is None else survey.moisture
        tonnes = survey.tonnes * (1 - moisture * survey.wet)
        found = resized(pile, round(tonnes * UNIT))
        for variable in survey.grades:
            found.pop(GRADED + variable, None)
            found.pop(METAL + variable, None)
        found = moistened(found | parcel(tonnes, survey.grades), moisture)
        self.balances[survey.stockpile] = found
        return plus(found, pile, -1)
