"""The price of each constraint, and a load's destination once it has paid them."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Literal, NamedTuple

from gradecontrol.values import Value

Constraint = Literal["rate", "least_rate", "room", "at_least", "at_most"]


class Price(Value):
    """What a constraint charges a tonne that is sent to `destination`, in the unit of profit.

    rate and room charge `price`, and least_rate pays it. at_most charges `price` x (grade -
    `limit`), and at_least `price` x (`limit` - grade), so that rock within a band is paid.
    """

    constraint: Constraint
    destination: str
    variable: str | None = None
    limit: float
    """A grade, tonnes an hour, or a stockpile's capacity in tonnes."""
    price: float = 0.0

    def charge(self, grades: Mapping[str, float]) -> float:
        """For a tonne of these grades. An unknown grade is taken to be on the limit."""
        if self.variable is None:
            return -self.price if self.constraint == "least_rate" else self.price
        charge = self.price * (grades.get(self.variable, self.limit) - self.limit)
        return charge if self.constraint == "at_most" else -charge

    @property
    def name(self) -> str:
        """For people, such as "crusher's SiO2 of at most 3.5"."""
        if self.variable is not None:
            what = f"{self.variable} of {self.constraint.replace('_', ' ')} {self.limit:g}"
        elif self.constraint == "room":
            what = f"capacity of {self.limit:,.0f} t"
        else:
            what = f"{self.constraint.replace('_', ' ')} of {self.limit:,.0f} t/h"
        return f"{self.destination}'s {what}"


class PricePeriod(Value):
    """Prices that hold from `start` until the next period's."""

    start: datetime
    prices: list[Price]


class Choice(NamedTuple):
    """Where a load goes under the prices."""

    destination: str
    priced: dict[str, float]
    """The score of a tonne at each destination, less its charges."""
    best: str
    """Where it would go if every price were zero."""
    decided_by: Price | None
    """The constraint that did most to move it from `best`, if it was moved."""


def prices_at(periods: Sequence[PricePeriod], moment: datetime) -> list[Price]:
    """Those in force at a moment. A load from before the first period pays that period's."""
    for period in reversed(periods):
        if period.start <= moment:
            return period.prices
    return periods[0].prices


def choose(
    prices: Sequence[Price], scores: Mapping[str, float], grades: Mapping[str, float]
) -> Choice:
    """Decide among the destinations of `scores`, which are per tonne. The first wins a tie."""
    priced = dict(scores)
    for price in prices:
        if price.destination in priced:
            priced[price.destination] -= price.charge(grades)
    best, chosen = max(scores, key=scores.__getitem__), max(priced, key=priced.__getitem__)
    if chosen == best:
        return Choice(chosen, priced, best, None)
    push = {best: 1, chosen: -1}
    decisive = max(prices, key=lambda price: push.get(price.destination, 0) * price.charge(grades))
    return Choice(chosen, priced, best, decisive)
