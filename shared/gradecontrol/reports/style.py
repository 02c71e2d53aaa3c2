"""Colours and map furniture that every picture shares."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path
from matplotlib.patheffects import AbstractPathEffect, withStroke

GRADE_COLOURS = "viridis"
HOLD_COLOUR = "#CC79A7"
SERIES_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's palette, which colour-blind readers can tell apart."""

WHITE_OUTLINE: list[AbstractPathEffect] = [withStroke(linewidth=2, foreground="white")]
"""Keeps black marks legible on any colour."""

_WASTE, _BEST = "#C8C8C8", "#D55E00"
_BETWEEN = ("#56B4E9", "#009E73", "#F0E442", "#0072B2", "#E69F00", "#999933", "#882255", "#44AA99")


def destination_colours(destinations: Sequence[str]) -> dict[str, str]:
    """For destinations in order of value: grey for the first, vermilion for the last."""
    colours = {name: _BETWEEN[(rank - 1) % len(_BETWEEN)] for rank, name in enumerate(destinations)}
    return colours | {destinations[-1]: _BEST, destinations[0]: _WASTE}


def plain(text: str) -> str:
    """Users' text, safe from matplotlib's reading of dollar signs as mathematics."""
    return text.replace("$", r"\$")


def draw_polygon(axes: Axes, polygon: shapely.Polygon, **style: Any) -> PathPatch:
    polygon = shapely.orient_polygons(polygon)
    rings = [
        Path(np.asarray(ring.coords), closed=True)
        for ring in (polygon.exterior, *polygon.interiors)
    ]
    patch = PathPatch(Path.make_compound_path(*rings), **style)
    axes.add_patch(patch)
    return patch


def finish_map(axes: Axes, length_unit: str) -> None:
    """Equal scales, full coordinates, a scale bar and a north arrow. Set the limits first."""
    axes.set_aspect("equal")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.set_xlabel(f"Easting ({length_unit})")
    axes.set_ylabel(f"Northing ({length_unit})")
    west, east = axes.get_xlim()
    fifth = (east - west) / 5
    power = 10 ** math.floor(math.log10(fifth))
    length = max(step * power for step in (1, 2, 5) if step * power <= fifth)
    share = length / (east - west)
    axes.add_patch(
        Rectangle(
            (0.02, 0.015),
            share,
            0.008,
            transform=axes.transAxes,
            color="black",
            zorder=9,
            path_effects=WHITE_OUTLINE,
        )
    )
    axes.text(
        0.03 + share,
        0.012,
        f"{length:g} {length_unit}",
        transform=axes.transAxes,
        size=8,
        zorder=9,
        path_effects=WHITE_OUTLINE,
    )
    axes.annotate(
        "N",
        xy=(0.97, 0.985),
        xytext=(0, -30),
        xycoords="axes fraction",
        textcoords="offset points",
        ha="center",
        weight="bold",
        path_effects=WHITE_OUTLINE,
        arrowprops={"arrowstyle": "-|>", "color": "black", "path_effects": WHITE_OUTLINE},
        zorder=9,
    )
