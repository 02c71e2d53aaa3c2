"""Tables of rock: what has been delivered, and what the shovels and stockpiles can supply."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from gradecontrol.values import Bools, Floats, Ints


@dataclass(frozen=True)
class Lots:
    """A row for each load, block or part of a block."""

    hours: Floats
    """When it is loaded, counted from the plan's own time."""
    tonnes: Floats
    grades: Floats
    """(lots, variables)."""
    errors: Floats
    """(lots, variables): standard deviations of the grades."""
    places: Floats
    """(lots, 3): where the rock lay. Near lots share their errors."""
    scores: Floats
    """(lots, destinations): of a tonne, with minus infinity where it may not go."""

    def __len__(self) -> int:
        return len(self.tonnes)

    def __getitem__(self, rows: Bools | Ints) -> Self:
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))

    @classmethod
    def none(cls, variables: int, destinations: int) -> Self:
        """An empty table."""
        columns = (np.empty((0, width)) for width in (variables, variables, 3, destinations))
        return cls(np.empty(0), np.empty(0), *columns)

    @classmethod
    def joined(cls, tables: Sequence[Self]) -> Self:
        """One table or more, end to end."""
        return cls(*(np.concatenate([getattr(t, c.name) for t in tables]) for c in fields(cls)))

    def scheduled(self, rate: float, cuts: Floats) -> Self:
        """Dug in order at `rate` tonnes an hour, and split at `cuts`, which end the plan."""
        done = np.cumsum(self.tonnes) / rate
        edges = np.union1d(done, cuts)
        edges = edges[edges <= min(cuts[-1], done.max(initial=0))]
        middles = (edges[1:] + edges[:-1]) / 2
        return replace(
            self[np.searchsorted(done, middles)], hours=middles, tonnes=np.diff(edges) * rate
        )
