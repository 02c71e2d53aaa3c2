"""The grid of profit that a DIGLIM parameter file names, and the files that a run writes."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Self

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from gradecontrol.diglimits import DiglimSettings, LimitSettings, Trace, draw_limits
from gradecontrol.errors import InputError
from gradecontrol.formats import (
    Report,
    Table,
    read_table,
    write_geoeas,
)
from gradecontrol.formats.diglim_parameters import (
    DiglimParameters,
)
from gradecontrol.grid import MAX_BLOCKS, BlockGrid
from gradecontrol.values import Floats

_GSLIB_MISSING = -999
_STILL_CLIMBING = 0.002  # of the objective, over the last tenth of the run


@dataclass(frozen=True)
class ProfitGrid:
    """The file's blocks, each cut into squares if it is oblong."""

    grid: BlockGrid
    cuts: tuple[int, int]
    profit: Floats
    """Per square."""
    grade: Floats | None
    report: Report
    missing: int
    """How many blocks in the window have no profit, and count as 0."""

    @classmethod
    def read(cls, path: Path, parameters: DiglimParameters) -> Self:
        x, y = parameters.x, parameters.y
        shape = Fraction(x.size / y.size).limit_denominator(10)
        cuts = shape.denominator, shape.numerator
        too_many = x.count * y.count * math.prod(cuts) > MAX_BLOCKS
        if too_many or not math.isclose(shape, x.size / y.size, rel_tol=1e-6):
            raise InputError(f"blocks of {x.size:g} by {y.size:g} cannot be cut into a few squares")
        grid = BlockGrid(
            easting=x.start,
            northing=y.start,
            block_size=y.size / cuts[0],
            columns=x.count * cuts[1],
            rows=y.count * cuts[0],
        )
        table = read_table(path)
        if len(table) != x.count * y.count:
            raise table.source.error(
                f"there are {len(table):,} rows, and nx by ny is {x.count * y.count:,} blocks"
            )

        def squares(number: int) -> Floats:
            blocks = _column(table, number).reshape(y.count, x.count)
            return blocks.repeat(cuts[0], axis=0).repeat(cuts[1], axis=1)

        profit = squares(parameters.profit_column) / math.prod(cuts)
        grade = squares(parameters.grade_column) if parameters.grade_column else None
        missing = np.isnan(profit) & (grid.fractions(parameters.settings.window_on(grid)) > 0)
        count = missing.sum() // math.prod(cuts)
        return cls(grid, cuts, np.nan_to_num(profit), grade, table.report, count)

    def shares(self, area: BaseGeometry) -> Floats:
        """Of the file's own blocks, in its order."""
        rows, columns = self.cuts
        fractions = self.grid.fractions(area).reshape(self.grid.rows // rows, rows, -1, columns)
        return fractions.mean(axis=(1, 3)).ravel()

    def describe(self, polygon: shapely.Polygon) -> dict[str, float]:
        shares = self.grid.fractions(polygon)
        found = {"area": polygon.area, "profit": float((shares * self.profit).sum())}
        if self.grade is not None:
            weights = shares * np.isfinite(self.grade)
            metal = np.nansum(weights * self.grade)
            found["grade"] = float(metal / weights.sum()) if weights.any() else math.nan
        return found


def _column(table: Table, number: int) -> Floats:
    if number > len(table.columns):
        raise table.source.error(f"there is no column {number}: it has {len(table.columns)}")
    values = table.numbers(table.columns[number - 1])
    return np.where((values == _GSLIB_MISSING) | (np.abs(values) > 1e20), np.nan, values)


def all_polygons(
    model: ProfitGrid, settings: DiglimSettings, width: float
) -> tuple[list[shapely.Polygon], Trace]:
    window = settings.window_on(model.grid)
    shares = model.grid.fractions(window)
    profit = shares * model.profit
    shared = {"digability", "shortest_edge", "longest_edge", "seed"}
    kept = settings.model_dump(include=shared | {"direction", "direction_penalty"})
    chosen = LimitSettings(width=width, method="polygon-annealing", **kept)
    limits = draw_limits(model.grid, window, np.stack([0 * profit, profit], axis=2), shares, chosen)
    assert limits.trace is not None
    trace = limits.trace
    if not settings.is_ore:
        trace = replace(trace, value=profit.sum() - trace.value)
    return [r.polygon for r in limits.regions if r.destination == settings.is_ore], trace


def write_vertices(path: Path, polygons: list[shapely.Polygon], *, numbered: bool) -> None:
    """Each ring ends where it began. Ring 0 is a polygon's outside, and the others its holes."""
    rings, owners = shapely.get_rings(np.array(polygons, dtype=object), return_index=True)
    points, ring_of = shapely.get_coordinates(rings, return_index=True)
    columns: dict[str, np.ndarray] = {"x": points[:, 0], "y": points[:, 1]}
    if numbered:
        columns |= {
            "polygon": owners[ring_of] + 1,
            "ring": ring_of - np.searchsorted(owners, owners[ring_of]),
        }
    write_geoeas(path, "Dig limit vertices", columns)


def write_trace(path: Path, trace: Trace, is_ore: bool) -> bool:
    """Returns whether the objective was still climbing at the end."""
    objective = (trace.value if is_ore else -trace.value) - trace.penalty
    columns = {
        "perturbations": trace.perturbations,
        "profit": trace.value,
        "penalty": trace.penalty,
        "objective": objective / (trace.penalty[0] or 1.0),
        "temperature": trace.temperature,
    }
    write_geoeas(path, "Convergence: the objective is scaled by the first penalty", columns)
    late = np.interp(0.9 * trace.perturbations[-1], trace.perturbations, objective)
    return objective[-1] - late > _STILL_CLIMBING * abs(objective[-1])
