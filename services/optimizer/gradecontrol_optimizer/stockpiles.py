"""What each stockpile holds, by the decisions made since its last survey.

Reconciliation keeps the books, from dumps. A truck cannot wait for those.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from pydantic import Field

from gradecontrol.accounting.parcels import TONNES, UNIT, Parcel, grades_of, parcel
from gradecontrol.accounting.stockpiles import Stockpiles, Survey
from gradecontrol.events import StockpileSurveyed
from gradecontrol.runtime import Collection, Context
from gradecontrol.values import Value


class Pile(Value):
    rock: Parcel = Field(default_factory=dict)

    @property
    def tonnes(self) -> float:
        return self.rock.get(TONNES, 0) / UNIT

    @property
    def grades(self) -> dict[str, float]:
        return grades_of(self.rock)


PILES = Collection("stockpiles", Pile)
SURVEYS = Collection("surveys", StockpileSurveyed)
"""The latest of each stockpile."""


def pile_of(context: Context, name: str) -> Pile:
    # One lock for all piles: a batch that took several in turn could deadlock with another.
    context.lock(PILES.name)
    return context.get(PILES, name) or Pile()


def tip(context: Context, name: str, tonnes: float, grades: Mapping[str, float]) -> None:
    with _changing(context, name) as piles:
        piles.tip(name, parcel(tonnes, grades))


def reclaim(context: Context, name: str, tonnes: float) -> None:
    with _changing(context, name) as piles:
        piles.reclaim(name, tonnes)


def on_surveyed(context: Context, event: StockpileSurveyed) -> None:
    name = event.stockpile
    with _changing(context, name) as piles:
        last = context.get(SURVEYS, name)
        if last is None or (last.occurred_at, last.revision) < (event.occurred_at, event.revision):
            context.put(SURVEYS, name, event)
            piles.survey(Survey(event.occurred_at.timestamp(), name, event.tonnes, event.grades))


@contextmanager
def _changing(context: Context, name: str) -> Iterator[Stockpiles]:
    piles = Stockpiles({name: pile_of(context, name).rock})
    yield piles
    context.put(PILES, name, Pile(rock=piles.balances[name]))
