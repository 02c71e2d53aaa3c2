"""A bench on one sheet: estimated grade with the assays, and the dig limits drawn from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from gradecontrol.digging.flitches import one_flitch
from gradecontrol.events import BlastEstimated, LimitsPublished
from gradecontrol.geostats import Samples
from gradecontrol.reports.style import (
    GRADE_COLOURS,
    HOLD_COLOUR,
    WHITE_OUTLINE,
    destination_colours,
    draw_polygon,
    finish_map,
    plain,
)
from gradecontrol.rock import polygons_of
from gradecontrol.site import Site

_LONG_SIDE_INCHES = 16.0
_SHORT_SIDE_INCHES = 7.0


@dataclass(frozen=True)
class MappedBlast:
    estimate: BlastEstimated
    limits: LimitsPublished


def bench_map(
    site: Site, blasts: Sequence[MappedBlast], holes: Samples, highest_grade: float, flitch: int = 1
) -> Figure:
    """`highest_grade` tops the colour scale, so that several benches can share one."""
    first = blasts[0].limits.blast
    blasts = [replace(blast, limits=one_flitch(blast.limits, flitch)) for blast in blasts]
    west, south, east, north = shapely.total_bounds(
        [shape.polygon for b in blasts for shape in (b.limits.blast, *b.limits.dig_blocks)]
    )
    margin = 0.035 * max(east - west, north - south)
    width, height = east - west + 2 * margin, max(north - south + 2 * margin, (east - west) / 6)
    wide = width > 1.4 * height
    inches = min(_LONG_SIDE_INCHES / (1 if wide else 2) / width, _SHORT_SIDE_INCHES / height)
    rows, columns = (2, 1) if wide else (1, 2)
    figure = Figure(
        figsize=(columns * (width * inches + 1.8), rows * (height * inches + 1.2) + 0.5),
        layout="compressed",
    )
    grades, limits = figure.subplots(rows, columns)
    points_per_unit = 72 * inches
    _draw_grades(grades, site, blasts, holes, Normalize(0, highest_grade), points_per_unit, flitch)
    _draw_limits(limits, site, blasts)
    for axes in (grades, limits):
        axes.set_xlim(west - margin, east + margin)
        axes.set_ylim((south + north - height) / 2, (south + north + height) / 2)
        finish_map(axes, site.length_unit)
    unit, label = site.length_unit, " (simulated data)" if site.simulated else ""
    name = first.bench + f", flitch {flitch}" * (first.flitches > 1)
    figure.suptitle(
        plain(
            f"Bench {name}{label}: {first.flitch_floor(flitch):g} to "
            f"{first.flitch_floor(flitch - 1):g} {unit}, {len(blasts)} blasts, {len(holes):,} holes"
        ),
        weight="bold",
    )
    return figure


def _draw_grades(
    axes: Axes,
    site: Site,
    blasts: Sequence[MappedBlast],
    holes: Samples,
    scale: Normalize,
    points_per_unit: float,
    flitch: int,
) -> None:
    variable = site.main_variable
    for blast in blasts:
        blocks, place = blast.estimate.blocks, blast.estimate.blast
        above, cells = np.divmod(blocks.index, place.grid.size)
        own = above == flitch - 1
        corners = shapely.get_coordinates(place.grid.squares()[cells[own]]).reshape(-1, 5, 2)
        grades = np.where(blocks.informed, blocks.grade[variable], np.nan)[own]
        squares = PolyCollection(
            list(corners), array=grades, cmap=GRADE_COLOURS, norm=scale, antialiased=False
        )
        axes.add_collection(squares)
        squares.set_clip_path(
            draw_polygon(
                axes, place.polygon, fill=False, edgecolor="white", linewidth=0.6, zorder=2
            )
        )
    assayed = holes.having(variable)
    diameter = min(6.0, 0.7 * site.estimation.block_size * points_per_unit)
    dots = axes.scatter(
        assayed.coordinates[:, 0],
        assayed.coordinates[:, 1],
        c=assayed.column(variable),
        s=diameter**2,
        cmap=GRADE_COLOURS,
        norm=scale,
        edgecolors="black",
        linewidths=0.2,
        zorder=3,
    )
    bar = axes.figure.colorbar(
        dots,
        ax=axes,
        extend="max",
        pad=0.01,
        label=plain(f"{variable} ({site.variables[variable].unit})"),
    )
    for cutoff in filter(None, site.economics.marginal_cutoffs().values()):
        bar.ax.axhline(cutoff, color="white", linewidth=1.5)
    axes.set_title("Estimated block grade, with assays as dots", loc="left")


def _draw_limits(axes: Axes, site: Site, blasts: Sequence[MappedBlast]) -> None:
    colours = {site.digging.hold_destination: HOLD_COLOUR} | destination_colours(
        site.economics.names
    )
    dig_blocks = [dig_block for blast in blasts for dig_block in blast.limits.dig_blocks]
    for dig_block in dig_blocks:
        draw_polygon(
            axes,
            dig_block.polygon,
            facecolor=colours[dig_block.destination],
            edgecolor="#333333",
            linewidth=0.4,
        )
    for blast in blasts:
        outline = shapely.union_all([block.polygon for block in blast.limits.dig_blocks])
        for part in polygons_of(outline):
            draw_polygon(axes, part, fill=False, edgecolor="black", linewidth=1.0)
        spot = outline.representative_point()
        axes.text(
            spot.x,
            spot.y,
            plain(blast.limits.blast_id),
            size=7,
            ha="center",
            va="center",
            path_effects=WHITE_OUTLINE,
        )
    variable, legend = site.main_variable, []
    for destination, colour in colours.items():
        own = [block for block in dig_blocks if block.destination == destination]
        if tonnes := sum(block.tonnes for block in own):
            grade = sum(block.tonnes * block.grades.get(variable, np.nan) for block in own) / tonnes
            at_grade = "" if np.isnan(grade) else f" at {grade:.3f} {site.variables[variable].unit}"
            legend.append(
                Patch(
                    facecolor=colour,
                    edgecolor="#333333",
                    label=plain(f"{destination}: {tonnes:,.0f} t{at_grade}"),
                )
            )
    axes.figure.legend(
        handles=legend, loc="outside lower center", ncols=min(4, max(1, len(legend))), frameon=False
    )
    axes.set_title(
        f"Dig limits, for a mining width of {site.limits.width:g} {site.length_unit}", loc="left"
    )
