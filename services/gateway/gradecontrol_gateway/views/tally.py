"""Adding up tonnes and grade."""

from collections.abc import Mapping
from typing import Self

from pydantic import Field

from gradecontrol.values import Value

_ROUNDING = 1e-6


class Tally(Value):
    count: int = 0
    """Of loads, or of dig blocks."""
    tonnes: float = 0.0
    grades: dict[str, float] = Field(default_factory=dict)
    """By variable: the mean over `graded_tonnes`."""
    graded_tonnes: dict[str, float] = Field(default_factory=dict)
    """By variable: the tonnes whose grade is known."""

    def plus(self, tonnes: float, grades: Mapping[str, float]) -> Self:
        means, graded = dict(self.grades), dict(self.graded_tonnes)
        for name, grade in grades.items() if tonnes else ():
            graded[name] = graded.get(name, 0.0) + tonnes
            mean = means.get(name, 0.0)
            means[name] = mean + (grade - mean) * (tonnes / graded[name])
        return type(self)(
            count=self.count + 1, tonnes=self.tonnes + tonnes, grades=means, graded_tonnes=graded
        )


def add_to(
    tallies: Mapping[str, Tally], destination: str, tonnes: float, grades: Mapping[str, float]
) -> dict[str, Tally]:
    return {**tallies, destination: tallies.get(destination, Tally()).plus(tonnes, grades)}


def take_from(
    tallies: Mapping[str, Tally], destination: str, tonnes: float, grades: Mapping[str, float]
) -> dict[str, Tally]:
    """The inverse of `add_to`."""
    others = {name: tally for name, tally in tallies.items() if name != destination}
    if (tally := tallies.get(destination)) is None or tally.count == 1:
        return others
    means, graded = {}, {}
    for name, weight in tally.graded_tonnes.items():
        taken = tonnes if name in grades else 0.0
        if weight - taken > _ROUNDING:
            graded[name] = weight - taken
            means[name] = (tally.grades[name] * weight - grades.get(name, 0.0) * taken) / graded[
                name
            ]
    rest = Tally(
        count=tally.count - 1, tonnes=tally.tonnes - tonnes, grades=means, graded_tonnes=graded
    )
    return {**tallies, destination: rest}
