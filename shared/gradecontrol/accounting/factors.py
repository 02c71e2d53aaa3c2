"""Reconciliation factors: ratios of sums, never means of ratios."""

from typing import Self

from pydantic import Field

from gradecontrol.accounting.parcels import TONNES, Parcel, grades_of, significant
from gradecontrol.values import Value


class Factors(Value):
    """Actual over predicted. A ratio whose denominator is zero or unknown is left out."""

    tonnes: float | None = None
    grade: dict[str, float] = Field(default_factory=dict)
    metal: dict[str, float] = Field(default_factory=dict)

    @classmethod
    def between(cls, actual: Parcel, predicted: Parcel) -> Self:
        """Rock of unknown grade is taken to be like the rest: metal is always tonnes x grade."""
        if predicted.get(TONNES, 0) <= 0:
            return cls()
        tonnes = actual.get(TONNES, 0) / predicted[TONNES]
        found = grades_of(actual)
        expected = {name: grade for name, grade in grades_of(predicted).items() if grade > 0}
        grade = {name: found[name] / expected[name] for name in expected if name in found}
        metal = {name: tonnes * grade.get(name, 0) for name in (grade if tonnes else expected)}
        return cls(tonnes=significant(tonnes), grade=_rounded(grade), metal=_rounded(metal))

    def of(self, variable: str) -> tuple[float | None, float | None, float | None]:
        """The factors for tonnes, grade and metal."""
        return self.tonnes, self.grade.get(variable), self.metal.get(variable)

    def __mul__(self, other: "Factors") -> "Factors":
        if self.tonnes is None or other.tonnes is None:
            return Factors()
        return Factors(
            tonnes=significant(self.tonnes * other.tonnes),
            grade=_products(self.grade, other.grade),
            metal=_products(self.metal, other.metal),
        )


def _products(first: dict[str, float], second: dict[str, float]) -> dict[str, float]:
    return _rounded({name: first[name] * second[name] for name in first if name in second})


def _rounded(ratios: dict[str, float]) -> dict[str, float]:
    return {name: significant(ratio) for name, ratio in ratios.items()}
