"""Rule tables: destinations by material type and grade band."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from gradecontrol.economics.fields import Grade, Name
from gradecontrol.values import Value, optional

NO_RULE = -1


class Rule(Value):
    """Rock that meets every condition goes to the destination."""

    destination: Name
    code: Name | None = optional()
    """What fleet dispatch calls this rock."""
    materials: list[Name] = optional(list)
    """Domains or material types. The default is any."""
    at_least: dict[Name, Grade] = optional(dict)
    above: dict[Name, Grade] = optional(dict)
    below: dict[Name, Grade] = optional(dict)
    at_most: dict[Name, Grade] = optional(dict)

    @property
    def variables(self) -> list[str]:
        return [variable for variable, _, _ in self.conditions()]

    def admits(self, material: str | None) -> bool:
        return not self.materials or material in self.materials

    def conditions(self) -> Iterator[tuple[str, np.ufunc, float]]:
        for bounds, holds in (
            (self.at_least, np.greater_equal),
            (self.above, np.greater),
            (self.below, np.less),
            (self.at_most, np.less_equal),
        ):
            for variable, bound in bounds.items():
                yield variable, holds, bound

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        for variable, low in (*self.at_least.items(), *self.above.items()):
            if low >= self.below.get(variable, np.inf) or low > self.at_most.get(variable, np.inf):
                raise ValueError(f"no grade of {variable} meets the rule for {self.destination!r}")
        return self


def apply_rules(
    rules: Sequence[Rule],
    destinations: Sequence[str],
    grades: Mapping[str, NDArray[np.floating]],
    material: str | None,
) -> NDArray[np.int16]:
    """The index of the destination of the first rule that is met, or NO_RULE."""
    shape = next(iter(grades.values())).shape
    chosen = np.full(shape, NO_RULE, dtype=np.int16)
    for rule in reversed(rules):
        if rule.admits(material):
            met = np.ones(shape, dtype=bool)
            for variable, holds, bound in rule.conditions():
                met &= holds(grades[variable], bound)
            chosen[met] = destinations.index(rule.destination)
    return chosen
