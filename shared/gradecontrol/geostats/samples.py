"""Assays at points, as columns."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gradecontrol.errors import InputError
from gradecontrol.values import Floats

Texts = NDArray[np.str_]
NO_CODE = ""


def as_points(coordinates: ArrayLike, elevation: float = 0.0) -> Floats:
    """(n, 3) from (n, 3), or from (n, 2) at one elevation."""
    points = np.array(coordinates, dtype=float, order="C")
    if points.size == 0:
        return np.empty((0, 3))
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError(f"coordinates must have shape (n, 2) or (n, 3), not {points.shape}")
    if not np.isfinite(points).all():
        row = np.flatnonzero(~np.isfinite(points).all(axis=1))[0]
        raise InputError(f"point {row + 1} has a missing or infinite coordinate")
    if points.shape[1] == 2:
        return np.column_stack([points, np.full(len(points), elevation)])
    return points


def as_codes(codes: Iterable[Any] | None, count: int) -> Texts:
    """Text, with "" for None."""
    if codes is None:
        return np.full(count, NO_CODE)
    if isinstance(codes, np.ndarray) and codes.dtype.kind == "U":
        return codes
    return np.array([NO_CODE if code is None else str(code) for code in codes], dtype=str)


class Samples:
    """Assays at (n, 3) or (n, 2) `coordinates`. A mask, a slice or row numbers give a subset.

    `values` holds a column for each variable, with NaN where a sample lacks it. `domains` and
    `types` hold "" where a sample has none. Ids default to row numbers. `supports` are each
    sample's share of a full composite, from above 0 to 1: a short one gets less weight.
    """

    __slots__ = ("coordinates", "domains", "ids", "supports", "types", "values")

    def __init__(
        self,
        coordinates: ArrayLike,
        values: Mapping[str, ArrayLike],
        *,
        ids: Iterable[Any] | None = None,
        domains: Iterable[Any] | None = None,
        types: Iterable[Any] | None = None,
        supports: ArrayLike | None = None,
    ) -> None:
        self.coordinates = as_points(coordinates)
        count = len(self.coordinates)
        self.values: dict[str, Floats] = {
            name: np.asarray(column, dtype=float) for name, column in values.items()
        }
        self.ids = as_codes(range(count) if ids is None else ids, count)
        self.domains = as_codes(domains, count)
        self.types = as_codes(types, count)
        self.supports: Floats = np.ones(count) if supports is None else np.asarray(supports, float)
        if not ((self.supports > 0) & (self.supports <= 1)).all():
            raise InputError("a sample's support must be above 0, and at most 1")
        labels = [(name, getattr(self, name)) for name in ("ids", "domains", "types", "supports")]
        for name, column in [*self.values.items(), *labels]:
            if column.shape != (count,):
                raise InputError(f"{name} has {column.size} entries for {count} samples")
        for name, grades in self.values.items():
            if np.isinf(grades).any():
                raise InputError(f"{name} of sample {self.ids[np.isinf(grades)][0]} is infinite")

    @classmethod
    def empty(cls) -> Self:
        return cls([], {})

    @classmethod
    def joined(cls, *parts: "Samples") -> Self:
        names = dict.fromkeys(name for part in parts for name in part.values)
        return cls(
            np.concatenate([part.coordinates for part in parts]),
            {name: np.concatenate([part.column(name) for part in parts]) for name in names},
            ids=np.concatenate([part.ids for part in parts]),
            domains=np.concatenate([part.domains for part in parts]),
            types=np.concatenate([part.types for part in parts]),
            supports=np.concatenate([part.supports for part in parts]),
        )

    def column(self, variable: str) -> Floats:
        """All NaN for a variable that no sample has."""
        return self.values[variable] if variable in self.values else np.full(len(self), np.nan)

    def having(self, variable: str) -> Self:
        return self[~np.isnan(self.column(variable))]

    def replace(self, **changes: Any) -> Self:
        return type(self)(**{name: getattr(self, name) for name in self.__slots__} | changes)

    def __len__(self) -> int:
        return len(self.coordinates)

    def __getitem__(self, rows: Any) -> Self:
        rows = [rows] if isinstance(rows, int | np.integer) else rows
        return type(self)(
            self.coordinates[rows],
            {name: column[rows] for name, column in self.values.items()},
            ids=self.ids[rows],
            domains=self.domains[rows],
            types=self.types[rows],
            supports=self.supports[rows],
        )

    def __repr__(self) -> str:
        return f"<{len(self):,} samples of {', '.join(self.values) or 'nothing'}>"
