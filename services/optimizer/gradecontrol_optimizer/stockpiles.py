"""What each stockpile holds, by the decisions made since its last survey."""

from collections.abc import Mapping
from datetime import datetime

from pydantic import Field

from gradecontrol.events import StockpileSurveyed
from gradecontrol.runtime import Collection, Context
from gradecontrol.values import Value


class Pile(Value):
    tonnes: float = 0.0
    grades: dict[str, float] = Field(default_factory=dict)
    """Of the rock whose grade is known, taken as fully mixed."""
    graded_tonnes: float = 0.0
    survey: tuple[datetime, int] | None = None
    """The time and revision of the last survey."""


PILES = Collection("stockpiles", Pile)
_EMPTY = Pile()


def pile_of(context: Context, name: str) -> Pile:
    # One lock for all piles: a batch that took several in turn could deadlock with another.
    context.lock(PILES.name)
    return context.get(PILES, name) or _EMPTY


def tip(context: Context, name: str, tonnes: float, grades: Mapping[str, float]) -> None:
    pile = pile_of(context, name)
    graded = pile.graded_tonnes + (tonnes if grades else 0.0)
    mixed = dict(pile.grades)
    for variable, grade in grades.items() if tonnes else ():
        before = mixed.get(variable, grade)
        mixed[variable] = before + (grade - before) * tonnes / graded
    grown = Pile(
        tonnes=pile.tonnes + tonnes, grades=mixed, graded_tonnes=graded, survey=pile.survey
    )
    context.put(PILES, name, grown)


def reclaim(context: Context, name: str, tonnes: float) -> None:
    """A pile that runs out on paper keeps its grade for the loads that still come from it."""
    pile = pile_of(context, name)
    left = max(pile.tonnes - tonnes, 0.0)
    graded = pile.graded_tonnes * left / pile.tonnes if left else 0.0
    context.put(PILES, name, pile.model_copy(update={"tonnes": left, "graded_tonnes": graded}))


def on_surveyed(context: Context, event: StockpileSurveyed) -> None:
    pile, survey = pile_of(context, event.stockpile), (event.occurred_at, event.revision)
    if pile.survey is None or survey > pile.survey:
        grades = pile.grades | event.grades
        graded = event.tonnes if grades else 0.0
        surveyed = Pile(tonnes=event.tonnes, grades=grades, graded_tonnes=graded, survey=survey)
        context.put(PILES, event.stockpile, surveyed)
