"""Metals, and what each destination recovers and charges."""

from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field, model_validator

from gradecontrol.economics.fields import Grade, Money, Name
from gradecontrol.units import GRAMS_PER_TROY_OUNCE, MASS_FRACTION_PER, GradeUnit
from gradecontrol.values import Value, optional

Kind = Literal["dump", "stockpile", "plant"]

_PER_TONNE = {
    "t": 1.0,
    "kg": 1e3,
    "lb": 1e3 / 0.45359237,
    "g": 1e6,
    "oz": 1e6 / GRAMS_PER_TROY_OUNCE,
}


def _checked(recovery: float | list[tuple[float, float]]) -> float | list[tuple[float, float]]:
    curve = recovery if isinstance(recovery, list) else [(0.0, recovery)]
    if not curve or any(low[0] >= high[0] for low, high in pairwise(curve)):
        raise ValueError("a recovery curve is a list of [grade, recovery] in rising order of grade")
    if not all(0 <= share <= 1 for _, share in curve):
        raise ValueError("a recovery lies between 0 and 1: write 88% as 0.88")
    return recovery


Recovery = Annotated[float | list[tuple[float, float]], AfterValidator(_checked)]


def recovered(recovery: Recovery, grade: NDArray[np.floating]) -> NDArray[np.floating]:
    """The grade that is paid for. A curve is straight between its points and level beyond them."""
    if not isinstance(recovery, list):
        return grade * recovery
    grades, shares = np.array(recovery).T
    return grade * np.interp(grade, grades, shares).astype(grade.dtype)


class Metal(Value):
    """What a recovered metal sells for."""

    price: Money
    """Of one `per` of recovered metal."""
    per: Literal["t", "kg", "lb", "g", "oz"]
    """One of t, kg, lb, g and oz (troy)."""
    selling_cost: Money = 0.0
    """Freight, refining and royalties, for one `per`."""
    unit: GradeUnit = "%"
    """Of the metal's grades."""

    @property
    def value_per_grade(self) -> float:
        """Net revenue of a tonne of rock for each unit of recovered grade."""
        return (
            (self.price - self.selling_cost) * _PER_TONNE[self.per] * MASS_FRACTION_PER[self.unit]
        )

    @model_validator(mode="after")
    def _pays(self) -> Self:
        if self.selling_cost > self.price:
            raise ValueError("the selling cost is higher than the price")
        return self


class Penalty(Value):
    """What a contaminant costs for each tonne of rock."""

    above: Grade = 0.0
    """The grade up to which there is no charge."""
    rate: Money = 0.0
    """For each unit of grade beyond `above`."""
    fixed: Money = 0.0
    """Charged once the grade is beyond `above`."""

    def charge(self, grade: NDArray[np.floating]) -> NDArray[np.floating]:
        excess = np.maximum(grade - self.above, 0)
        return excess * self.rate + np.sign(excess) * self.fixed


class Treatment(Value):
    """How a destination treats rock."""

    processing_cost: Money | None = optional()
    """For each tonne, rehandling included."""
    recovery: dict[Name, Recovery] = optional(dict)
    """By metal: a share from 0 to 1, or a curve of [grade, share] points."""
    penalties: dict[Name, Penalty] = optional(dict)
    """By contaminant."""


class Destination(Treatment):
    """A place that rock can be sent to, with its costs for each tonne and its recoveries."""

    name: Name
    kind: Kind | None = optional()
    """dump, stockpile or plant. By default the first is a dump and the last a plant."""
    code: Name | None = optional()
    """What fleet dispatch calls it."""
    mining_cost: Money = Field(default=0.0, exclude_if=lambda cost: cost == 0)
    """Of loading a tonne and hauling it here."""
    cutoff: Grade | None = optional()
    """In place of `processing_cost`: the grade at which it draws level with the one before."""
    waste_processing_cost: Money | None = optional()
    """What a barren tonne loses here against the dump, if that is not simply the extra cost."""
    materials: dict[Name, Treatment] = optional(dict)
    """By domain or material type: the costs, recoveries and penalties that differ for it."""

    @model_validator(mode="after")
    def _has_one_cost(self) -> Self:
        if self.cutoff is not None and self.processing_cost is not None:
            raise ValueError(f"give {self.name!r} a cutoff or a processing cost, not both")
        return self
