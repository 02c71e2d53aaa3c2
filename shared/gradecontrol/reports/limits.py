"""Dig limits over the blocks that they were drawn on: one map, or a digability catalogue."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from gradecontrol.reports.style import destination_colours, draw_polygon, finish_map, plain
from gradecontrol.values import Floats, Ints


def block_corners(shape: tuple[int, ...]) -> Floats:
    """(rows + 1, columns + 1, 2): the column and the row of every corner."""
    return np.stack(np.meshgrid(np.arange(shape[1] + 1.0), np.arange(shape[0] + 1.0)), axis=2)


@dataclass(frozen=True)
class Backdrop:
    corners: Floats
    """(rows + 1, columns + 1, 2) eastings and northings."""
    shades: Floats
    """(rows, columns); NaN is left blank."""
    colours: Colormap | str
    norm: Normalize
    title: str
    key: dict[str, str] | None = None

    @classmethod
    def of_profit(cls, corners: Floats, profit: Floats) -> Self:
        most = float(np.nanquantile(np.abs(profit), 0.95)) or 1.0
        return cls(corners, profit, "RdBu_r", Normalize(-most, most), "Expected profit per block")

    @classmethod
    def of_destinations(cls, corners: Floats, best: Ints, names: Sequence[str]) -> Self:
        key = destination_colours(names)
        colours, norm = ListedColormap(list(key.values())), Normalize(-0.5, len(names) - 0.5)
        return cls(
            corners, np.where(best < 0, np.nan, best), colours, norm, "Each block's own best", key
        )


@dataclass(frozen=True)
class Panel:
    title: str
    polygons: Sequence[shapely.Polygon]
    names: Sequence[str] = ()
    """Written in the polygons."""


def limits_picture(
    backdrop: Backdrop, panels: Sequence[Panel], suffix: str, length_unit: str
) -> bytes:
    columns = min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    row, column = np.nonzero(np.isfinite(backdrop.shades))
    shown = backdrop.corners[
        np.r_[row, row, row + 1, row + 1], np.r_[column, column + 1, column, column + 1]
    ]
    low, extent = shown.min(axis=0), np.ptp(shown, axis=0)
    side = 8.0 if len(panels) == 1 else 5.0
    height = side * float(np.clip(extent[1] / extent[0], 0.4, 1.5)) + 0.4
    figure = Figure(figsize=(side * columns + 1, height * rows), layout="compressed")
    for number, panel in enumerate(panels, start=1):
        axes = figure.add_subplot(rows, columns, number)
        east, north = np.moveaxis(backdrop.corners, 2, 0)
        blocks = axes.pcolormesh(
            east,
            north,
            backdrop.shades,
            cmap=backdrop.colours,
            norm=backdrop.norm,
            alpha=0.7,
            rasterized=True,
        )
        for polygon in panel.polygons:
            draw_polygon(axes, polygon, facecolor="none", edgecolor="black", linewidth=1.3)
            axes.plot(*shapely.get_coordinates(polygon).T, ".", color="black", markersize=3.5)
        for polygon, name in zip(panel.polygons, panel.names, strict=False):
            x, y = shapely.maximum_inscribed_circle(polygon).coords[0]
            axes.text(x, y, plain(name), ha="center", va="center", size=7)
        axes.set_xlim(low[0] - 0.02 * extent[0], low[0] + 1.02 * extent[0])
        axes.set_ylim(low[1] - 0.06 * extent[1], low[1] + 1.02 * extent[1])
        axes.set_title(plain(panel.title), size=10)
        axes.locator_params(nbins=5)
        finish_map(axes, length_unit)
    if backdrop.key is None:
        figure.colorbar(blocks, ax=figure.axes, label=backdrop.title, shrink=0.6, extend="both")
    else:
        handles = [
            Patch(facecolor=c, alpha=0.7, label=plain(name)) for name, c in backdrop.key.items()
        ]
        figure.legend(handles=handles, title=backdrop.title, loc="outside right upper")
    picture = io.BytesIO()
    figure.savefig(picture, format=suffix.lower().lstrip("."), dpi=110, bbox_inches="tight")
    return picture.getvalue()
