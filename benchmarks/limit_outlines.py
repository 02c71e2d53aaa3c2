"""For `bench-limits`: dig limits on curved, skewed, notched and surveyed outlines, turned about.

The ground is Walker Lake V (Isaaks and Srivastava, 1989), read as 1 m cells. Polygons are scored on
those cells, with default settings.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely import affinity

from gradecontrol.diglimits import LimitSettings, draw_limits
from gradecontrol.formats import read_outlines
from gradecontrol.grid import BlockGrid
from gradecontrol_cli.console import print_table, progress
from tests.support.polygon_checks import narrow_area, necks

BLOCK, WIDTHS, ANGLES = 5.0, range(2, 7), (17, 45, 118)
CUTOFFS = np.array([250.0, 450.0])
MIDDLE = (130, 150)
Pieces = list[tuple[shapely.Polygon, int]]


class Deposit:
    """Profit by cell at waste, stockpile and crusher. It is mirrored at its edges."""

    def __init__(self, data: Path) -> None:
        table = np.loadtxt(data / "walker_lake" / "Exhaustive_set.csv", delimiter=",", skiprows=1)
        grades = np.zeros((300, 260))
        grades[table[:, 1].astype(int) - 1, table[:, 0].astype(int) - 1] = table[:, 3]
        gains = np.cumsum(np.pad(grades, 150, "symmetric")[..., None] - CUTOFFS, axis=2) / 2
        self.profit = np.concatenate([np.zeros_like(gains[..., :1]), gains], axis=2)

    def at(self, points: np.ndarray) -> np.ndarray:
        column, row = np.moveaxis(np.floor(points).astype(int) + 150, -1, 0)
        return self.profit[row, column]

    def limits(
        self, grid: BlockGrid, outline: shapely.Polygon, width: int, angle: float = 0
    ) -> Pieces:
        """With ground and outline turned by `angle` under the grid, and the limits turned back."""
        offsets = (np.argwhere(np.ones((10, 10))) + 0.5) / 10 - 0.5
        points = grid.to_world(grid.to_cells(grid.centres())[:, None] + offsets) @ np.array([1, 1j])
        points = (points - complex(*MIDDLE)) * np.exp(-1j * np.radians(angle)) + complex(*MIDDLE)
        area = grid.fractions(outline).ravel() * BLOCK**2
        values = np.zeros((grid.size, 3))
        values[area > 0] = self.at(np.stack([points.real, points.imag], 2)[area > 0]).mean(axis=1)
        settings = LimitSettings(width=width * BLOCK)
        drawn = draw_limits(grid, outline, values * area[:, None], area, settings)
        return [(affinity.rotate(r.polygon, -angle, MIDDLE), r.destination) for r in drawn.regions]

    def earned(self, pieces: Pieces, outline: shapely.Polygon) -> float:
        west, south, east, north = np.round(outline.bounds)
        cells = np.mgrid[west - 1 : east + 1, south - 1 : north + 1].reshape(2, -1).T + 0.5003
        cells = cells[shapely.contains_xy(outline, cells)]
        profit = self.at(cells)
        return sum(profit[shapely.contains_xy(polygon, cells), to].sum() for polygon, to in pieces)


def outlines(data: Path) -> Iterator[tuple[str, shapely.Polygon]]:
    turns = np.radians(np.linspace(20, 160, 25))
    arc = np.column_stack([np.cos(turns), np.sin(turns)])
    shapes = [
        ("curved", shapely.Polygon([*(110 * arc), *(55 * arc[::-1])])),
        ("curved", shapely.Point(0, 0).buffer(70, quad_segs=8)),
        ("skewed", shapely.Polygon([(0, 0), (120, 0), (200, 80), (80, 80)])),
        ("skewed", shapely.Polygon([(0, 0), (150, 25), (125, 130), (20, 85)])),
        (
            "notched",
            shapely.box(0, 0, 143, 118) - shapely.Polygon([(50, 120), (72, 45), (98, 120)]),
        ),
        (
            "notched",
            affinity.rotate(shapely.box(0, 0, 140, 120) - shapely.box(60, 50, 140, 120), 30),
        ),
    ]
    for name, every in (("test310text.str", 4), ("clup_s4_226_406.dxf", 1)):
        found = [
            feature.polygon for feature in read_outlines(data / "survey_files" / name).features
        ]
        shapes += [("surveyed", polygon) for polygon in found[::every] if polygon.area > 5000]
    for index, (kind, shape) in enumerate(shapes):
        east, north = (90 + 23 * index % 60, 110 + 37 * index % 90) - np.array(
            shape.centroid.coords[0]
        )
        yield kind, affinity.translate(shape, east, north)


def on_outlines(data: Path) -> dict[str, Any]:
    deposit, cases = Deposit(data), []
    for kind, outline in progress(list(outlines(data)), "Outlines"):
        grid = BlockGrid.covering(outline, BLOCK)
        east, north = grid.easting + grid.columns * BLOCK, grid.northing + grid.rows * BLOCK
        large = shapely.box(grid.easting - 60, grid.northing - 60, east + 60, north + 60)
        for width in WIDTHS:
            own = deposit.limits(grid, outline, width)
            cut = deposit.limits(BlockGrid.covering(large, BLOCK), large, width)
            turned = []
            for angle in ANGLES:
                shape = affinity.rotate(outline, angle, MIDDLE)
                turned.append(deposit.limits(BlockGrid.covering(shape, BLOCK), shape, width, angle))
            shape = affinity.rotate(outline, ANGLES[0], MIDDLE)
            with_grid = deposit.limits(
                BlockGrid.covering(shape, BLOCK, -ANGLES[0]), shape, width, ANGLES[0]
            )
            profits = [deposit.earned(pieces, outline) for pieces in (cut, own, with_grid, *turned)]
            faults = (
                sum(necks(polygon, width * BLOCK) for polygon, _ in own),
                narrow_area(own, width * BLOCK) / outline.area,
            )
            cases.append((kind, width, *profits, *faults))
    kinds = np.array([case[0] for case in cases])
    table = np.array([case[1:] for case in cases])
    groups = {kind: kinds == kind for kind in dict.fromkeys(kinds)}
    groups |= {f"{width} blocks wide": table[:, 0] == width for width in WIDTHS}
    rows = []
    for name, chosen in groups.items():
        cut, own, with_grid, *turned = table[chosen, 1:-2].sum(axis=0)
        changes = 100 * np.abs(np.array([with_grid, *turned]) / own - 1)
        faults = int(table[chosen, -2].sum()), 100 * table[chosen, -1].max()
        rows.append(
            [name, f"{own / cut:.4f}", f"{changes[0]:.2f}", f"{changes[1:].max():.2f}", *faults]
        )
    columns = [
        "Profit / rectangle's",
        "Turned with grid %",
        "Under the grid %",
        "Necks",
        "Narrow %",
    ]
    print_table(["Outlines", *columns], rows)
    changes = 100 * np.abs(table[:, 3:-2] / table[:, [2]] - 1)
    return {
        "outline_profit_ratio": min(float(row[1]) for row in rows),
        "worst_outline_profit_ratio": (table[:, 2] / table[:, 1]).min(),
        "turning_change_percent": changes[:, 0].max(),
        "turning_under_grid_percent": max(float(row[3]) for row in rows),
        "worst_turning_under_grid_percent": changes[:, 1:].max(),
        "necks": int(table[:, -2].sum()),
        "worst_narrow_percent": 100 * table[:, -1].max(),
    }
