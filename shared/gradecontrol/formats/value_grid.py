"""A table of block values, put on the grid that its coordinates imply."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from gradecontrol.formats import ReadOptions, Report, Table, read_table
from gradecontrol.grid import MAX_BLOCKS, BlockGrid
from gradecontrol.values import Bools, Floats, Ints

_NOT_VALUES = ("elevation", "hole_id", "bench", "blast", "density")
_OFF_CENTRE = 0.1  # of a block: coordinates are often rounded


@dataclass(frozen=True)
class ValueGrid:
    """`grid` has unit blocks, and `to_world` turns its coordinates into the file's."""

    points: Floats
    """As in the file, in its order."""
    blocks: tuple[Ints, Ints]
    """The row and the column of each point."""
    destinations: list[str]
    values: Floats
    tonnes: Floats | None
    frame: BlockGrid
    """Of size 1, at the grid's corner and azimuth."""
    spacing: Floats
    reports: list[Report]
    """Of every file that was read."""

    @classmethod
    def read(
        cls, path: Path, reading: ReadOptions, destinations: Sequence[str], azimuth: float
    ) -> Self:
        table = read_table(path, reading)
        points = _points(table)
        weights = table.find("tonnes")
        if destinations:
            columns = [table.column(name) for name in dict.fromkeys(destinations)]
        else:
            others = [c for role in _NOT_VALUES if table.has_one(role) and (c := table.find(role))]
            if names := ", ".join(column.name for column in others):
                table.report.warn("not_values", f"not read as destinations: {names}")
            taken = [table.find("easting"), table.find("northing"), weights, *others]
            columns = [column for column in table.columns if column not in taken]
        if not columns:
            raise table.source.error("there is no column of values: one is needed per destination")
        listed = np.column_stack([table.numbers(column, required=True) for column in columns])

        frame, spacing = _frame(table, points, azimuth)
        blocks = _blocks(table, points, frame, spacing)
        flat = np.ravel_multi_index(blocks, frame.shape)
        _, first, same = np.unique(flat, return_index=True, return_inverse=True)
        for index in np.flatnonzero(first[same] != np.arange(len(flat)))[:1]:
            earlier = table.rows[first[same[index]]]
            raise table.fail(index, f"this block is in row {earlier} too: give one bench at a time")
        values, tonnes = np.zeros((*frame.shape, len(columns))), None
        values[blocks] = listed
        if weights is not None:
            tonnes = np.zeros(frame.shape)
            tonnes[blocks] = table.numbers(weights, required=True)
            for index in np.flatnonzero(tonnes[blocks] < 0)[:1]:
                raise table.fail(index, f"{weights.name} is negative")
        headings = [column.name for column in columns]
        return cls(points, blocks, headings, values, tonnes, frame, spacing, [table.report])

    @property
    def grid(self) -> BlockGrid:
        return self.frame.model_copy(update={"easting": 0.0, "northing": 0.0, "azimuth": 0.0})

    @property
    def inside(self) -> Bools:
        inside = np.zeros(self.frame.shape, bool)
        inside[self.blocks] = True
        return inside

    def outline(self) -> BaseGeometry:
        changes = np.diff(self.inside, prepend=False, append=False)
        row, column = np.nonzero(changes)
        runs = shapely.box(column[::2], row[::2], column[1::2], row[::2] + 1)
        return shapely.union_all(runs).simplify(0)

    def to_world(self, cells: Floats) -> Floats:
        return self.frame.to_world(cells * self.spacing)

    def read_labels(self, path: Path | None, reading: ReadOptions) -> Ints | None:
        """From a file of x, y and destination; -1 for the blocks that it leaves out."""
        if path is None:
            return None
        table = read_table(path, reading)
        rows, columns = _blocks(table, _points(table), self.frame, self.spacing)
        labels, inside = np.full(self.frame.shape, -1), self.inside
        for index, name in enumerate(table.text("destination", required=True)):
            row, column = rows[index], columns[index]
            on_grid = 0 <= row < self.frame.rows and 0 <= column < self.frame.columns
            if not (on_grid and inside[row, column]):
                raise table.fail(index, "this block is not in the file of values")
            if name not in self.destinations:
                raise table.fail(index, f"{name!r} is none of {', '.join(self.destinations)}")
            labels[row, column] = self.destinations.index(name)
        self.reports.append(table.report)
        return labels


def _points(table: Table) -> Floats:
    columns = [table.require(role) for role in ("easting", "northing")]
    if not len(table):
        raise table.source.error("there are no blocks")
    return np.column_stack([table.numbers(column, required=True) for column in columns])


def _frame(table: Table, points: Floats, azimuth: float) -> tuple[BlockGrid, Floats]:
    """The grid's corner and size, and the distance between block centres along each axis."""
    east, north = points[0]
    frame = BlockGrid(
        easting=east, northing=north, block_size=1, columns=1, rows=1, azimuth=azimuth
    )
    offsets = frame.to_cells(points)
    distinct = np.unique(offsets, axis=0)
    gaps = KDTree(distinct).query(distinct[:1000], k=2)[0][:, 1]
    nearest = float(np.median(gaps)) if len(distinct) > 1 else 1.0
    firsts, spacing, counts = np.array([_axis(along, nearest) for along in offsets.T]).T
    if counts.prod() > MAX_BLOCKS:
        raise table.fail(
            int(np.abs(offsets - np.median(offsets, axis=0)).max(axis=1).argmax()),
            f"with this block the grid is {counts[0]:,.0f} by {counts[1]:,.0f}, and the limit is "
            f"{MAX_BLOCKS:,} blocks: look for a mistyped coordinate",
        )
    easting, northing = frame.to_world(firsts - spacing / 2)
    size = {"columns": int(counts[0]), "rows": int(counts[1])}
    return frame.model_copy(update={"easting": easting, "northing": northing, **size}), spacing


def _axis(along: Floats, nearest: float) -> tuple[float, float, float]:
    """The first centre, the spacing and the number of blocks. A stray point sways none of them."""
    ordered = np.sort(along)
    lines = np.split(ordered, np.flatnonzero(np.diff(ordered) > nearest / 4) + 1)
    centres = np.array([line[len(line) // 2] for line in lines])
    if len(centres) == 1:
        return centres[0], nearest, 1
    gaps = np.diff(centres)
    sizes = np.array([len(line) for line in lines])
    usual = np.quantile(
        gaps, 0.25, method="inverted_cdf", weights=np.minimum(sizes[:-1], sizes[1:])
    )
    steps = np.round(gaps / usual)
    is_regular = (np.abs(gaps / usual - steps) < 2 * _OFF_CENTRE) & (steps > 0)
    spacing = gaps[is_regular].sum() / steps[is_regular].sum()
    anchor = centres[sizes.argmax()]
    first, last = np.round((centres[[0, -1]] - anchor) / spacing)
    return anchor + first * spacing, spacing, last - first + 1


def _blocks(table: Table, points: Floats, frame: BlockGrid, spacing: Floats) -> tuple[Ints, Ints]:
    cells = frame.to_cells(points) / spacing - 0.5
    for index in np.flatnonzero((np.abs(cells - np.round(cells)) > _OFF_CENTRE).any(axis=1))[:1]:
        raise table.fail(
            index,
            f"({points[index, 0]:.10g}, {points[index, 1]:.10g}) is not the centre of a block on a "
            f"regular grid of {spacing[0]:.4g} by {spacing[1]:.4g}. "
            "A rotated grid needs --grid-azimuth",
        )
    column, row = np.round(cells).clip(-1, MAX_BLOCKS).astype(np.int64).T
    return row, column
