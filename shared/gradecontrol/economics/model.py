"""The `[economics]` section: cutoffs alone, prices and costs, or rules."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, ValidationError, model_validator

from gradecontrol.economics.destinations import Destination, Kind, Metal, Treatment, recovered
from gradecontrol.economics.fields import Grade, Name
from gradecontrol.economics.rules import Rule
from gradecontrol.errors import InputError, describe
from gradecontrol.units import MASS_FRACTION_PER, GradeUnit
from gradecontrol.values import Value, optional

MAX_DESTINATIONS = 32
_NAMES = {1: ("waste", "crusher"), 2: ("waste", "stockpile", "crusher")}
_BISECTIONS = 80

Array = NDArray[np.floating]


class Economics(Value):
    """Give `cutoffs` alone, or `metals` and `destinations`, or `destinations` and `rules`."""

    variable: Name | None = optional()
    """The variable whose grade the cutoffs are. A site with one variable need not name it."""
    cutoffs: list[Grade] = optional(list)
    """One cutoff parts waste from crusher. Two put a stockpile between them."""
    objective: Literal["maximum_profit", "minimum_loss", "lost_opportunity"] = "maximum_profit"
    """maximum_profit; minimum_loss, which weighs the two kinds of mistake as below; or
    lost_opportunity, which also charges the dump with the profit that it forgoes."""
    ore_loss_weight: float = Field(default=1.0, gt=0, le=1e3)
    """Under minimum_loss: the weight of sending rock to too poor a destination."""
    dilution_weight: float = Field(default=1.0, gt=0, le=1e3)
    """Under minimum_loss: the weight of sending rock to too rich a destination."""
    currency: Name | None = optional()
    """Of every price and cost. It is only a label."""
    rule_breach_cost: float | None = optional(gt=0, le=1e9)
    """What a tonne sent against the rules costs, besides the profit lost. The default is 1."""
    metals: dict[Name, Metal] = optional(dict)
    """Prices, by variable."""
    destinations: list[Destination] = optional(list, max_length=MAX_DESTINATIONS)
    """From the least to the most valuable."""
    rules: list[Rule] = optional(list, max_length=500)
    """The first rule that is met decides. Rock that meets none is held."""

    @classmethod
    def from_cutoffs(cls, variable: str, cutoffs: Iterable[float]) -> Self:
        """Profit is then in grade units: z - cutoff, or less where a stockpile recovers half."""
        try:
            return cls(variable=variable, cutoffs=list(cutoffs))
        except ValidationError as error:
            raise InputError(describe(error)) from error

    @property
    def names(self) -> tuple[str, ...]:
        """The destinations, from the least to the most valuable."""
        if self.cutoffs:
            return _NAMES[len(self.cutoffs)]
        return tuple(destination.name for destination in self.destinations)

    @property
    def kinds(self) -> dict[str, Kind]:
        """By destination: dump, stockpile or plant."""
        kinds: dict[str, Kind] = dict.fromkeys(self.names, "stockpile")
        kinds[self.names[-1]], kinds[self.names[0]] = "plant", "dump"
        return kinds | {given.name: given.kind for given in self.destinations if given.kind}

    @property
    def variables(self) -> list[str]:
        """Those that are named, and so must be estimated."""
        named = [self.variable] if self.variable else []
        named += self.metals
        named += [name for treatment in self._treatments for name in treatment.recovery]
        named += [name for treatment in self._treatments for name in treatment.penalties]
        named += [name for rule in self.rules for name in rule.variables]
        return list(dict.fromkeys(named))

    @property
    def uses_materials(self) -> bool:
        return any(d.materials for d in self.destinations) or any(r.materials for r in self.rules)

    @property
    def has_profit(self) -> bool:
        """False for rules alone, under which every profit is zero."""
        return bool(self.metals) or self._has_cutoffs

    @property
    def maximises_profit(self) -> bool:
        """Whether the score is the profit."""
        return not self.rules and self.objective == "maximum_profit"

    @property
    def profit_unit(self) -> str:
        """What a total profit is counted in, for labels."""
        return self.currency or ("currency units" if self.metals else "grade x t")

    def check_variables(self, units: Mapping[str, GradeUnit]) -> None:
        """Raise InputError unless these variables, in these units, are all that is needed."""
        if unknown := [name for name in self.variables if name not in units]:
            raise InputError(f"economics uses {unknown[0]!r}, which is not one of {list(units)}")
        for name, metal in self.metals.items():
            if MASS_FRACTION_PER[metal.unit] != MASS_FRACTION_PER[units[name]]:
                raise InputError(f'economics.metals.{name} needs unit = "{units[name]}"')
        if self._has_cutoffs:
            self._cutoff_variable(list(units))

    def dispatch_code(self, destination: str, material: str | None = None) -> str | None:
        """The code of the first rule that sends this material there, or else the destination's."""
        for rule in self.rules:
            if rule.code and rule.destination == destination and rule.admits(material):
                return rule.code
        return next((given.code for given in self.destinations if given.name == destination), None)

    def profit(self, grades: Mapping[str, ArrayLike], material: str | None = None) -> Array:
        """(destinations, ...): the profit of a tonne whose grades are known."""
        arrays = self.needed(grades)
        sample = next(iter(arrays.values()))
        variable = self._cutoff_variable(list(grades)) if self._has_cutoffs else ""
        prices = {name: metal.value_per_grade for name, metal in self.metals.items()}
        prices = prices or {variable: 1.0}
        destinations = self._costed(variable, prices)
        profit = np.empty((len(destinations), *sample.shape), dtype=sample.dtype)
        for index, destination in enumerate(destinations):
            special = destination.materials.get(material or "", _NO_DIFFERENCE)
            cost = destination.mining_cost + _processing_cost(special, destination)
            here = profit[index, ...]
            here[...] = 0.0 - cost
            for name, recovery in (destination.recovery | special.recovery).items():
                here += recovered(recovery, arrays[name]) * prices[name]
            for name, penalty in (destination.penalties | special.penalties).items():
                here -= penalty.charge(arrays[name])
            extra_cost = cost - destinations[0].mining_cost - _processing_cost(destinations[0])
            if destination.waste_processing_cost is not None and extra_cost > 0:
                # Norrena, Neufeld and Deutsch (2002): only the loss below the cutoff is scaled.
                scale = destination.waste_processing_cost / extra_cost
                here += (scale - 1) * np.minimum(here - profit[0], 0)
        return profit

    def needed(self, grades: Mapping[str, ArrayLike]) -> dict[str, Array]:
        """The grades that matter, as arrays of one shape. Single precision is kept."""
        names = self.variables
        if missing := [name for name in names if name not in grades]:
            raise InputError(f"economics needs the grade of {missing[0]!r}")
        if self._has_cutoffs:
            names = list(dict.fromkeys([*names, self._cutoff_variable(list(grades))]))
        arrays = {name: np.asarray(grades[name]) for name in names or list(grades)[:1]}
        single = all(array.dtype == np.float32 for array in arrays.values())
        alike = np.broadcast_arrays(*arrays.values())
        return {
            name: array.astype(np.float32 if single else np.float64, copy=False)
            for name, array in zip(arrays, alike, strict=True)
        }

    def marginal_cutoffs(
        self, variable: str | None = None, *, material: str | None = None
    ) -> dict[str, float | None]:
        """The lowest grade at which each destination after the first beats all those before it.

        Every other variable is taken as zero. None means that no grade is enough.
        """
        variable = variable or self.variable or next(iter(self.variables), "grade")
        others = dict.fromkeys(self.variables, 0.0)

        def leads(index: int, grade: ArrayLike) -> NDArray[np.bool_]:
            profit = self.profit(others | {variable: grade}, material)
            return profit[index] > profit[:index].max(axis=0)

        trials = np.concatenate([[0.0], np.geomspace(1e-6, 1e9, 1501)])
        cutoffs: dict[str, float | None] = dict.fromkeys(self.names[1:])
        for index, name in enumerate(self.names[1:], start=1):
            if (ahead := np.flatnonzero(leads(index, trials))).size:
                low, high = trials[max(ahead[0] - 1, 0)], trials[ahead[0]]
                for _ in range(_BISECTIONS):
                    middle = (low + high) / 2
                    low, high = (low, middle) if leads(index, middle) else (middle, high)
                cutoffs[name] = float(f"{high:.12g}")
        return cutoffs

    @property
    def _treatments(self) -> list[Treatment]:
        return [part for given in self.destinations for part in (given, *given.materials.values())]

    @property
    def _has_cutoffs(self) -> bool:
        return bool(self.cutoffs) or any(given.cutoff is not None for given in self.destinations)

    def _cutoff_variable(self, available: Sequence[str]) -> str:
        candidates = [self.variable] if self.variable else list(self.metals) or available
        if len(candidates) != 1:
            raise InputError(f"economics.variable must say which of {candidates} has the cutoffs")
        return candidates[0]

    def _costed(self, variable: str, prices: Mapping[str, float]) -> list[Destination]:
        """The destinations, with each cutoff turned into the processing cost that it implies."""
        given = self.destinations or [
            Destination(name=name, cutoff=cutoff)
            for name, cutoff in zip(self.names, [None, *self.cutoffs], strict=True)
        ]

        def margin(destination: Destination, grade: float) -> float:
            paid = recovered(destination.recovery.get(variable, 0.0), np.array(grade))
            return (
                float(paid) * prices[variable]
                - destination.mining_cost
                - _processing_cost(destination)
            )

        costed = [given[0]]
        for rank, destination in enumerate(given[1:], start=1):
            if (cutoff := destination.cutoff) is not None:
                recovery = destination.recovery or {variable: rank / (len(given) - 1)}
                destination = destination.model_copy(update={"recovery": recovery})
                cost = margin(destination, cutoff) - margin(costed[-1], cutoff)
                destination = destination.model_copy(update={"processing_cost": cost})
            costed.append(destination)
        return costed

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if bool(self.cutoffs) == bool(self.destinations):
            raise ValueError("give either `cutoffs` or `destinations`")
        if len(self.cutoffs) > max(_NAMES):
            raise ValueError(
                "give one or two cutoffs; for more, list `destinations` with a `cutoff`"
            )
        cutoffs = self.cutoffs or [d.cutoff for d in self.destinations if d.cutoff is not None]
        if any(low >= high for low, high in pairwise(cutoffs)):
            raise ValueError("cutoffs must rise from the poorest destination to the richest")
        if len(set(self.names)) < len(self.names):
            raise ValueError("two destinations have the same name")
        if self.destinations and self.destinations[0].cutoff is not None:
            raise ValueError("the first destination takes what is left, and has no cutoff")
        if len(self.destinations) > 1 and not (self.metals or self.rules or cutoffs):
            raise ValueError("destinations need `metals` with prices, a `cutoff` each, or `rules`")
        if strays := [
            rule.destination for rule in self.rules if rule.destination not in self.names
        ]:
            raise ValueError(f"a rule names {strays[0]!r}, which is not one of {list(self.names)}")
        if self.objective != "minimum_loss" and {self.ore_loss_weight, self.dilution_weight} != {1}:
            raise ValueError('the two weights need objective = "minimum_loss"')
        if self.rules and self.objective == "lost_opportunity":
            raise ValueError("rules cannot be combined with the lost_opportunity objective")
        self._check_prices(bool(cutoffs))
        return self

    def _check_prices(self, has_cutoffs: bool) -> None:
        recovers = [name for treatment in self._treatments for name in treatment.recovery]
        priced = list(self.metals) or ([self.variable or ""] if has_cutoffs else [])
        if unpriced := [name for name in recovers if name not in priced]:
            raise ValueError(f"{unpriced[0]!r} has a recovery but no price in `metals`")
        if has_cutoffs and self.metals:
            recovers.append(self._cutoff_variable([]))
            if recovers[-1] not in self.metals:
                raise ValueError(f"{self.variable!r} has the cutoffs but no price in `metals`")
        if idle := [name for name in self.metals if name not in recovers]:
            raise ValueError(f"{idle[0]!r} has a price, but no destination has a recovery for it")


_NO_DIFFERENCE = Treatment()


def _processing_cost(*treatments: Treatment) -> float:
    """The first processing cost that is given."""
    costs = (treatment.processing_cost for treatment in treatments)
    return next((cost for cost in costs if cost is not None), 0.0)
