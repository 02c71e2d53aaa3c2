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
    parcel,
    plus,
    share,
)


class Survey(NamedTuple):
    timestamp: float
    stockpile: str
    tonnes: float
    grades: Mapping[str, float]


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
        taken = _resized(pile, wanted)
        overdrawn = plus(taken, pile, -1) if wanted > pile.get(TONNES, 0) else {}
        add(pile, overdrawn)
        add(pile, taken, -1)
        return taken, overdrawn

    def survey(self, survey: Survey) -> Parcel:
        """Set the balance to the survey, and return the adjustment. Other grades stay."""
        pile = self.balances.get(survey.stockpile, {})
        found = _resized(pile, round(survey.tonnes * UNIT))
        for variable in survey.grades:
            found.pop(GRADED + variable, None)
            found.pop(METAL + variable, None)
        found |= parcel(survey.tonnes, survey.grades)
        self.balances[survey.stockpile] = found
        return plus(found, pile, -1)


def _resized(pile: Parcel, tonnes: int) -> Parcel:
    if TONNES in pile:
        return share(pile, tonnes, pile[TONNES])
    return {TONNES: tonnes} if tonnes else {}
