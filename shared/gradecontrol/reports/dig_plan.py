"""The printable dig plan: A3 landscape, to a round scale, with a table of the dig blocks."""

import io
import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.patches import Patch, Rectangle

from gradecontrol.digging.flitches import one_flitch
from gradecontrol.errors import InputError
from gradecontrol.events import DigBlock, LimitsPublished
from gradecontrol.reports.style import (
    HOLD_COLOUR,
    destination_colours,
    draw_polygon,
    finish_map,
    plain,
)
from gradecontrol.site import Site
from gradecontrol.units import METRES_PER

# Places on the sheet are (left, bottom, width, height) in millimetres.
_SHEET = (420.0, 297.0)
_MAP = (32.0, 24.0, 252.0, 259.0)
_TITLE_BLOCK = (292.0, 14.0, 116.0, 78.0)
_SIDE = (292.0, 96.0, 116.0, 187.0)
_ROW = 4.8
_FACT_ROW = 4.5
_DPI = 130
_MOST_VARIABLES = 3
_STATUS = {
    "draft": "DRAFT: NOT FOR DIGGING",
    "released": "Released",
    "edited": "Released, with edits",
    "closed": "CLOSED",
}

Place = tuple[float, float, float, float]


def write_dig_plan(limits: LimitsPublished, site: Site, path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix not in (".pdf", ".png"):
        raise InputError(f"{path}: a dig plan is a .pdf or a .png file")
    plan = dig_plan_bytes(limits, site, "pdf" if suffix == ".pdf" else "png")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(plan)


def dig_plan_bytes(
    limits: LimitsPublished, site: Site, kind: Literal["pdf", "png"] = "pdf"
) -> bytes:
    """A PNG is each flitch's first sheet, one above another. A PDF has more for a long table."""
    file = io.BytesIO()
    if kind == "png":
        firsts = [_flitch_sheets(each, site)[0] for each in _flitches(limits)]
        imsave(file, np.vstack([_pixels(sheet) for sheet in firsts]), format="png", dpi=_DPI)
    else:
        title = f"Dig plan {limits.blast_id}, version {limits.version}"
        with PdfPages(file, metadata={"Title": title, "CreationDate": limits.occurred_at}) as pdf:
            for sheet in draw_dig_plan(limits, site):
                pdf.savefig(sheet)
    return file.getvalue()


def draw_dig_plan(limits: LimitsPublished, site: Site) -> list[Figure]:
    """The sheets of each flitch, from the top down."""
    return [sheet for each in _flitches(limits) for sheet in _flitch_sheets(each, site)]


def _flitches(limits: LimitsPublished) -> list[LimitsPublished]:
    return [one_flitch(limits, n) for n in sorted({block.flitch for block in limits.dig_blocks})]


def _pixels(sheet: Figure) -> np.ndarray:
    sheet.set_dpi(_DPI)
    canvas = FigureCanvasAgg(sheet)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())


def _flitch_sheets(limits: LimitsPublished, site: Site) -> list[Figure]:
    variables = [name for name in site.variables if name in limits.dig_blocks[0].grades]
    variables = variables[:_MOST_VARIABLES]
    heading = ["Destination", "Tonnes", *(f"{v} {site.variables[v].unit}" for v in variables)]
    palette = destination_colours(site.economics.names)
    groups: dict[str, list[DigBlock]] = {name: [] for name in site.economics.names}
    for block in limits.dig_blocks:
        groups.setdefault(_destination(block), []).append(block)
    groups = {name: blocks for name, blocks in groups.items() if blocks}
    colours = {name: palette.get(name, HOLD_COLOUR) for name in groups}

    sheet = _sheet()
    scale = _draw_map(_axes(sheet, _MAP), limits, site, colours)
    side = _paper(sheet, _SIDE)
    totals = [["", name, *_contents(blocks, variables)] for name, blocks in groups.items()]
    totals.append(["", "Total", *_contents(limits.dig_blocks, variables)])
    below = _draw_table(side, _SIDE[3], ["Key", *heading], totals) - _ROW
    for row, colour in enumerate(colours.values(), start=2):
        corner = (1, _SIDE[3] - row * _ROW + 0.8)
        side.add_patch(
            Rectangle(corner, 8, _ROW - 1.6, facecolor=colour, edgecolor="black", lw=0.5)
        )

    rows = [
        [
            block.dig_block_id,
            _destination(block) + (f" ({block.code})" if block.code else ""),
            *_contents([block], variables),
        ]
        for block in limits.dig_blocks
    ]
    fitting, per_sheet = max(int(below / _ROW) - 2, 0), int(_SIDE[3] / _ROW) - 1
    below = _draw_table(side, below, ["Block", *heading], rows[:fitting])
    sheets = [sheet]
    if rest := rows[fitting:]:
        side.text(1, below - _ROW * 0.7, f"{len(rest)} more on the next sheet of the PDF", size=8)
    for start in range(0, len(rest), per_sheet):
        if (column := start // per_sheet % 3) == 0:
            sheets.append(_sheet())
        paper = _paper(sheets[-1], (20 + 136 * column, *_SIDE[1:]))
        _draw_table(paper, _SIDE[3], ["Block", *heading], rest[start : start + per_sheet])
    for number, each in enumerate(sheets, start=1):
        facts = f"1:{scale:,} on A3; sheet {number} of {len(sheets)}"
        _draw_title_block(_paper(each, _TITLE_BLOCK), limits, site, facts)
    return sheets


def _sheet() -> Figure:
    return Figure(figsize=(_SHEET[0] / 25.4, _SHEET[1] / 25.4))


def _axes(sheet: Figure, place: Place) -> Axes:
    (left, bottom, width, height), (across, up) = place, _SHEET
    return sheet.add_axes((left / across, bottom / up, width / across, height / up))


def _paper(sheet: Figure, place: Place) -> Axes:
    """Blank axes whose unit is the millimetre."""
    axes = _axes(sheet, place)
    axes.set(xlim=(0, place[2]), ylim=(0, place[3]))
    axes.set_axis_off()
    return axes


def _destination(block: DigBlock) -> str:
    return f"{block.destination}: undecided" if block.held else block.destination


def _contents(blocks: Sequence[DigBlock], variables: Sequence[str]) -> list[str]:
    tonnes = sum(block.tonnes for block in blocks)
    grades = [sum(b.tonnes * b.grades[name] for b in blocks) / (tonnes or 1) for name in variables]
    return [
        f"{tonnes:,.0f}",
        *(f"{g:.3f}" if g < 10 else f"{g:,.0f}" if g >= 100 else f"{g:.1f}" for g in grades),
    ]


def _draw_map(axes: Axes, limits: LimitsPublished, site: Site, colours: dict[str, str]) -> int:
    """Returns the scale."""
    polygons = [block.polygon for block in limits.dig_blocks]
    west, south, east, north = shapely.total_bounds([*polygons, limits.blast.polygon])
    millimetres = 1000 * METRES_PER[site.length_unit]
    least = 1.15 * millimetres * max((east - west) / _MAP[2], (north - south) / _MAP[3])
    power = 10 ** max(math.floor(math.log10(least)), 1)
    scale = next(
        round(s * power) for s in (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 7.5, 10) if s * power >= least
    )
    across, up = (side * scale / millimetres / 2 for side in _MAP[2:])
    axes.set_xlim((west + east) / 2 - across, (west + east) / 2 + across)
    axes.set_ylim((south + north) / 2 - up, (south + north) / 2 + up)
    axes.grid(color="0.6", linewidth=0.3)

    for block, polygon in zip(limits.dig_blocks, polygons, strict=True):
        colour = colours[_destination(block)]
        hatch = "//" if block.held else None
        draw_polygon(axes, polygon, facecolor=(colour, 0.75), edgecolor="black", lw=1, hatch=hatch)
        circle = shapely.maximum_inscribed_circle(polygon)
        lines = [block.dig_block_id]
        if circle.length * millimetres / scale >= 6:
            lines += [block.code or block.destination, f"{block.tonnes:,.0f} t"]
        box = {"facecolor": "white", "alpha": 0.85, "edgecolor": "none", "pad": 1.5}
        easting, northing = circle.coords[0]
        axes.text(
            easting, northing, plain("\n".join(lines)), size=8, ha="center", va="center", bbox=box
        )

    key = []
    style: dict[str, Any]
    if limits.movement:
        style = {"fill": False, "edgecolor": "0.25", "linestyle": "--"}
        draw_polygon(axes, limits.blast.polygon, **style)
        how = "predicted" if _is_predicted(limits) else "measured"
        key.append(Patch(label=f"Outline before the blast; arrows are {how} movement", **style))
        arrows = [(v.easting, v.northing, v.east_shift, v.north_shift) for v in limits.movement]
        axes.quiver(*zip(*arrows, strict=True), angles="xy", scale_units="xy", scale=1, width=0.003)
    if limits.overrides:
        style = {"fill": False, "edgecolor": "#003C8F", "linestyle": ":", "linewidth": 2}
        for override in limits.overrides:
            draw_polygon(axes, override.polygon, **style)
        key.append(Patch(label="Chosen by a geologist", **style))
    if key:
        axes.legend(handles=key, loc="lower right", fontsize=8)
    if limits.status == "draft":
        style = {"size": 110, "color": "red", "alpha": 0.18, "rotation": 30, "weight": "bold"}
        axes.text(0.5, 0.5, "DRAFT", transform=axes.transAxes, ha="center", va="center", **style)
    finish_map(axes, site.length_unit)
    return scale


def _draw_table(paper: Axes, top: float, heading: list[str], rows: list[list[str]]) -> float:
    """Returns the height at which the table ends."""
    width, numbers = _SIDE[2], len(heading) - 2
    rights = [width - 1 - 16 * step for step in reversed(range(numbers))]
    room = [7, int((rights[0] - 28) / 1.6), *[10] * numbers]
    for number, row in enumerate([heading, *rows], start=1):
        floor = top - number * _ROW
        weight = "bold" if row is heading or row[:2] == ["", "Total"] else "normal"
        for column, (cell, place) in enumerate(zip(row, [1, 13, *rights], strict=True)):
            text = _cut(cell, room[column]) if row is heading or column < 2 else cell
            side = "left" if column < 2 else "right"
            paper.text(place, floor + 1.4, plain(text), size=8, ha=side, weight=weight)
        paper.axhline(floor, color="black" if row is heading else "0.8", linewidth=0.5)
    return top - (len(rows) + 1) * _ROW


def _draw_title_block(paper: Axes, limits: LimitsPublished, site: Site, scale: str) -> None:
    blast, unit, (width, height) = limits.blast, site.length_unit, _TITLE_BLOCK[2:]
    paper.add_patch(Rectangle((0, 0), width, height, fill=False, linewidth=1.2, clip_on=False))
    title, flitch = _cut(f"Dig plan {limits.blast_id}", 36), limits.dig_blocks[0].flitch
    dug_to = []
    if blast.flitches > 1:
        title = f"{_cut(title, 26)}, flitch {flitch}"
        dug_to = [
            (
                "Flitch",
                f"{flitch} of {blast.flitches}: dig to {blast.flitch_floor(flitch):g} {unit}",
            )
        ]
    paper.text(3, height - 8, plain(title), size=14, weight="bold")
    colour = "red" if limits.status in ("draft", "closed") else "black"
    status = f"Version {limits.version}. {_STATUS[limits.status]}"
    paper.text(3, height - 14, status, size=10, weight="bold", color=colour)
    paper.axhline(height - 17, color="black", linewidth=0.6)
    reason = textwrap.wrap(limits.reason, 54, max_lines=2, placeholder=" ...")
    moved = "none measured"
    if _is_predicted(limits):
        moved = "PREDICTED from past blasts, not measured"
    elif limits.movement:
        moved = f"allowed for, from {len(limits.movement)} monitor(s)"
    facts = [
        ("Site, pit", "SIMULATED: " * site.simulated + f"{site.name}, {blast.pit}"),
        ("Bench", f"{blast.bench}: floor {blast.floor:g} {unit}, height {blast.height:g} {unit}"),
        *dug_to,
        ("Issued", f"{limits.occurred_at.astimezone(site.zone):%Y-%m-%d %H:%M %Z}"),
        ("By", limits.author or "gradecontrol"),
        *zip(("Why", ""), reason, strict=False),
        ("Based on", f"estimate {limits.estimate_version}, site model {limits.model_version}"),
        ("Movement", moved),
        ("Scale", scale),
    ]
    for row, (name, fact) in enumerate(facts):
        paper.text(3, height - 21.5 - row * _FACT_ROW, name, size=8, color="0.35")
        paper.text(22, height - 21.5 - row * _FACT_ROW, plain(_cut(fact, 56)), size=8)
    paper.axhline(13, color="black", linewidth=0.6)
    for place, role in ((3, "Geologist"), (41, "Surveyor"), (79, "Shift supervisor")):
        paper.text(place, 9, role, size=7, color="0.35")


def _is_predicted(limits: LimitsPublished) -> bool:
    return bool(limits.movement_model and limits.movement_model.predicted)


def _cut(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "\N{HORIZONTAL ELLIPSIS}"
