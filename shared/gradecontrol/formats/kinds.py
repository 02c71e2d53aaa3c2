"""What a table holds, as its columns show. Without clear evidence, it is of no kind."""

import re

import numpy as np
import shapely

from gradecontrol.formats.roles import ROLES, Column, candidates, fold
from gradecontrol.formats.table import Table
from gradecontrol.values import Floats

DESCRIPTIONS = {
    "pattern": "holes",
    "outlines": "outlines",
    "assays": "laboratory results",
    "movement": "blast movement",
    "firings": "firing times",
    "surface": "a muckpile's surface",
    "cycles": "truck cycles",
    "mill": "mill reports",
    "stockpiles": "stockpile surveys",
    "domains": "mapped domains",
    "drillholes": "grade-control holes",
    "surveys": "downhole surveys",
    "blocks": "a block model",
    "points": "points",
    "table": "a table",
}

_SAYS_MOVED = re.compile("post|after|shift|move|despla|desloc|displace|heave|plunge|horizontal")
_SAYS_MILL = re.compile("mill|feed|plant|molino|aliment|moinho|usina|crushed|chancad")
_SAYS_DRILLED = re.compile("design|actual|planned|drilled|error|deviation")
_NOT_A_PLANT = r"(?i)stock|acopio|pilha|\brom\b|waste|botadero"


def kind_of(table: Table) -> str:
    """A key of `DESCRIPTIONS`: "table" if the columns fit no kind, or several."""
    kinds = possible_kinds(table)
    return kinds[0] if len(kinds) == 1 else "table"


def possible_kinds(table: Table) -> list[str]:
    """The one kind that the columns show, or those between which somebody must choose."""
    placed = table.has("easting", "northing")
    if table.has("geometry") or (placed and table.has("polygon", "ring")):
        return ["domains" if table.has("domain") else "outlines"]
    return _hauled(table, placed) or (_placed(table) if placed else _unplaced(table))


def which_kind(kinds: list[str]) -> str:
    """The question to ask of a table that could be of these kinds."""
    names = [DESCRIPTIONS[kind] if kind != "table" else "something else" for kind in kinds]
    options = " or ".join(f"--kind {kind}" for kind in kinds if kind != "table")
    return f"the columns do not show whether this is {' or '.join(names)}: say so with {options}"


def _hauled(table: Table, placed: bool) -> list[str]:
    has = table.has
    timed = has("loaded_at") or has("date") or has("time")
    if not (
        has("tonnes")
        and (has("truck") or has("loaded_at") or (has("load_id") and placed and timed))
    ):
        return []
    if has("sample_id") and is_graded(table):  # Grab samples name their truck, and have a weight.
        return ["cycles", "assays"]
    return ["cycles"] if has("truck") or not (_names_holes(table) or is_graded(table)) else []


def _placed(table: Table) -> list[str]:
    has, graded = table.has, is_graded(table)
    named = has("hole_id") or has("sample_id")
    filled = graded or has("density") or has("domain") or "volume" in _keys(table)
    if has("size_east", "size_north") and filled and not _names_holes(table):
        return ["blocks"]
    if moved := _moved(table):
        return moved
    if named and has("from", "to"):
        return ["pattern" if has("blast") else "assays" if graded else "drillholes"]
    if named:
        return ["pattern"]
    if graded:
        return ["points"]
    if has("elevation") and any(map(names_a_surface, [table.source.stem, *table.names])):
        return ["surface"]
    if has("polygon") or has("vertex") or has("blast") or has("domain"):
        outlined = "domains" if has("domain") else "outlines"
        return [outlined, "pattern", "surface"] if _is_scattered(table) else [outlined]
    return ["points"]


def _moved(table: Table) -> list[str]:
    """Drilling errors, toes and a hole's direction have columns much like those of movement."""
    forms = [
        ("moved_easting", "moved_northing"),
        ("east_shift", "north_shift"),
        ("shift", "azimuth"),
        ("length", "azimuth", "plunge"),
        *([("length", "azimuth")] if table.has("monitor") or not table.has("hole_id") else []),
    ]
    roles = [role for form in forms if table.has(*form) for role in form]
    if not roles:
        return []
    if table.has("monitor") or set(roles) & table.options.columns.keys():
        return ["movement"]
    drilled = (
        is_graded(table)
        or any(map(table.has, ("sample_id", "subdrill", "toe_easting")))
        or any(map(_SAYS_DRILLED.search, _keys(table)))
    )
    keys = [column.key for role in roles for column in candidates(table.columns, role)]
    if any(_SAYS_MOVED.search(key) and key != "plunge" for key in keys):
        return ["movement", "pattern"] if drilled else ["movement"]
    if drilled:
        return []
    return ["movement", "pattern"] if _names_holes(table) else ["movement"]


def _is_scattered(table: Table) -> bool:
    """Whether the rows are many points that, joined in order, would cross their own line."""
    if table.has("polygon") or table.has("domain") or len(table) < 9:
        return False
    points = np.column_stack([_plain(table, _first(table, r)) for r in ("easting", "northing")])
    if table.has("blast"):
        blasts = table.cells(_first(table, "blast")).text
        points = points[blasts.eq_missing(blasts[0]).to_numpy()]
    distinct = len(np.unique(points, axis=0)) == len(points) > 8
    return distinct and bool(np.isfinite(points).all()) and not shapely.LinearRing(points).is_simple


def _unplaced(table: Table) -> list[str]:
    has, graded = table.has, is_graded(table)
    if has("hole_id", "azimuth", "dip") and not graded:
        return ["surveys"]
    if _names_holes(table) or has("sample_id"):
        of_the_mill = any(map(_SAYS_MILL.search, _keys(table))) and has("tonnes")
        return ["assays", "mill"] if of_the_mill else ["assays"]
    if has("tonnes") and (has("date") or has("start")):
        return _weighed(table)
    if has("blast") and not graded:
        if has("fired_at") or has("firing_azimuth"):
            return ["firings"]
        if has("date"):
            return ["firings", "table"]  # It may be the date of drilling, or a plan.
    return ["assays"] if has("hole_id") else []


def _weighed(table: Table) -> list[str]:
    """Dated tonnes are the mill's feed, unless something says that they lie elsewhere."""
    of_the_mill = any(map(_SAYS_MILL.search, _keys(table)))
    if table.has("stockpile"):
        fed = of_the_mill or table.has("end") or table.has("destination")
        return ["stockpiles", "mill"] if fed else ["stockpiles"]
    if of_the_mill:
        return ["mill"]
    if any(column.unit == "kg" for column in candidates(table.columns, "tonnes")):
        return ["assays", "mill"]
    elsewhere = (
        any(map(table.has, ("blast", "bench", "origin", "polygon", "dig_block", "shovel")))
        or bool({"volume", "volumen", "location", "area"} & set(_keys(table)))
        or any(table.cells(c).text.str.contains(_NOT_A_PLANT).any() for c in table.columns)
    )
    return ["mill", "stockpiles"] if elsewhere else ["mill"]


def names_a_surface(name: str) -> bool:
    """Of a file or a column."""
    return bool(re.search("muckpile|surface", fold(name)))


def is_graded(table: Table) -> bool:
    """Whether any column looks like a grade."""
    return any(
        column.looks_like_grade and not is_surveyors_cut(table, column) for column in table.columns
    )


def is_surveyors_cut(table: Table, column: Column) -> bool:
    """`CuT` is total copper. `Cut`, beside a floor or a fill, is how far down the floor lies."""
    if column.key != "cut" or column.heading == "CuT" or table.grade_unit(column):
        return False
    if column.unit or "fill" in _keys(table):
        return True
    if not table.has("elevation", "floor"):
        return False
    top, floor = (_plain(table, _first(table, role)) for role in ("elevation", "floor"))
    return bool((np.abs(top - floor - _plain(table, column)) < 0.06).mean() > 0.5)


def _plain(table: Table, column: Column) -> Floats:
    """A glance at a column's numbers, which refuses and reports nothing."""
    return table.cells(column).text.str.replace(",", ".").cast(float, strict=False).to_numpy()


def _first(table: Table, role: str) -> Column:
    return next(iter(candidates(table.columns, role)), None) or table.require(role)


def _names_holes(table: Table) -> bool:
    """A column called ID may number anything."""
    named = any(column.key in ROLES["hole_id"][0] for column in table.columns)
    return table.has("hole_id") and (named or "hole_id" in table.options.columns)


def _keys(table: Table) -> list[str]:
    return [fold(column.key) for column in table.columns]
