"""Finding the column names among titles, unit rows and a laboratory's preamble."""

import re
from collections import Counter
from dataclasses import dataclass

from gradecontrol.formats.report import Report
from gradecontrol.formats.roles import Column, candidates, fold, split_unit, unit_in
from gradecontrol.formats.source import Source

HEADER_SEARCH_ROWS = 100

_VALUE = re.compile(r"[<>]?\s*[-+−]?[.,]?\d[\d.,:/ T-]*([eE][-+]?\d+)?")  # noqa: RUF001
_PLACEHOLDER = re.compile(r"Unnamed: \d+(_level_\d+)?")
_UNIT_LABEL = re.compile(r"units?|unidad(es?)?")
_LABORATORY_LABEL = re.compile(
    r"(analysis)?method(code)?|metodo|scheme|(lower|upper)?(detection)?limit|l?detection|udetection"
    r"|lod|lor|ldl|udl|dl|limite(de)?(deteccion|deteccao|inferior|superior)?"
)
_VARIABLES = re.compile(r"variable(description|type|default)s?")
_SIZE_ALONG = {"east": "DX", "x": "DX", "north": "DY", "y": "DY", "rl": "DZ", "z": "DZ"}

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Header:
    columns: list[Column]
    last_row: int
    """The data begins below it."""
    cells: list[str]
    """As written, to recognise the header where it is repeated."""


def find_header(rows: list[Row], named_row: int | None, source: Source, report: Report) -> Header:
    rows = [(number, [_tidy(cell) for cell in cells]) for number, cells in rows]
    rows = [row for row in rows if any(row[1])]
    if not rows:
        raise source.error("the file is empty")
    if report.understood.get("format") in ("Geo-EAS", "Parquet", "OMF"):
        return Header(_columns(rows[0][1], {}), *rows[0])
    position = _header_position(rows, named_row, source)
    if position is None:
        width = max(len(cells) for _, cells in rows)
        report.warn(
            "no_header",
            "no row of column names was found, so columns are called 1, 2, 3...: "
            "say which is which, as in --easting 2, or use --header-row",
        )
        return Header(_columns([""] * width, {}), 0, [])

    _report_titles(rows[:position], len(_filled(rows[position][1])), report)
    last_row, written = rows[position]
    report.understood["header_row"] = last_row
    names = [written[0].lstrip("#").strip() or written[0], *written[1:]]
    if written[0] == "#" and names[1:] and report.understood.get("separator") == "space":
        names = names[1:]
    units: dict[int, str] = {}
    for number, cells in rows[position + 1 :]:
        if any(_VARIABLES.fullmatch(fold(cell)) for cell in cells):
            stated = {index: unit_in(cell) for index, cell in enumerate(cells)}
            units |= {index: unit for index, unit in stated.items() if unit}
            report.note(
                "title_rows", "skipped as the variables' descriptions, types or defaults", [number]
            )
        elif _is_unit_row(cells):
            names += [""] * (len(cells) - len(names))
            _take_units(cells, names, units)
            report.note("unit_row", "read as units", [number])
        elif _LABORATORY_LABEL.fullmatch(fold(cells[0])) or _describes_columns(cells, names):
            report.note("title_rows", "skipped as methods, limits or descriptions", [number])
        elif all(re.fullmatch(r"[-=_]+", cell) for cell in _filled(cells)):
            report.note("title_rows", "skipped as a ruled line", [number])
        else:
            break
        last_row = number
    while (
        names[1:]
        and not names[-1]
        and not any(len(c) >= len(names) and c[len(names) - 1] for _, c in rows)
    ):
        names.pop()
    return Header(_columns(names, units), last_row, written)


def _tidy(cell: str) -> str:
    cell = " ".join(cell.replace("\ufeff", "").replace("\u200b", "").split())
    return "" if _PLACEHOLDER.fullmatch(cell) else cell


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]


def _header_position(rows: list[Row], named_row: int | None, source: Source) -> int | None:
    if named_row is not None:
        for position, (number, _) in enumerate(rows):
            if number == named_row:
                return position
        raise source.error("--header-row names a row that is empty or not there", named_row)
    widths = sorted(len(_filled(cells)) for _, cells in rows)
    least = max(min(2, widths[-1]), widths[len(widths) // 2] / 2)
    known: dict[int, int] = {}
    data_rows = 0
    for position, (_, cells) in enumerate(rows):
        filled = _filled(cells)
        if len(filled) < least:
            continue
        if sum(bool(_VALUE.fullmatch(cell)) for cell in filled) > 0.2 * len(filled):
            data_rows += 1
            continue
        count = sum(Column(0, cell, cell[:200]).is_known for cell in filled)
        if count >= 2 or not data_rows:
            known[position] = count
    if not known:
        return None
    # A title split at its commas or spaces has another number of cells than the data below it.
    usual = Counter(len(cells) for _, cells in rows[min(known) + 1 :] or rows).most_common(1)[0][0]
    return max(
        known, key=lambda at: (known[at] if known[at] > 1 else 0, len(rows[at][1]) == usual, -at)
    )


def _report_titles(titles: list[Row], width: int, report: Report) -> None:
    for number, cells in titles:
        filled = _filled(cells)
        if len(filled) >= max(3, width) and any(_VALUE.fullmatch(cell) for cell in filled):
            report.warn("title_rows", "above the column names, so not read as data", [number])
        else:
            report.note("title_rows", "skipped as a title", [number])


def _is_unit_row(cells: list[str]) -> bool:
    filled = _filled(cells)
    if any(_VALUE.fullmatch(cell) for cell in filled):
        return False
    units = sum(unit_in(cell) is not None for cell in filled)
    worded = sum(cell != "-" for cell in filled)
    bracketed = all(cell[0] in "([" and cell[-1] in ")]" for cell in filled)
    return bool(_UNIT_LABEL.fullmatch(fold(filled[0]))) or bracketed or units >= max(1, worded / 3)


def _describes_columns(cells: list[str], names: list[str]) -> bool:
    """Words alone, under the measurements and under no id or coordinate: methods, with no label."""
    columns = [Column(0, name, name) for name in names]
    keys = [c for c in columns if c.is_label] or candidates(columns, "easting")
    return (
        bool(keys)
        and not any(cell for cell, column in zip(cells, columns, strict=False) if column in keys)
        and not any(_VALUE.fullmatch(cell) for cell in cells)
    )


def _take_units(cells: list[str], names: list[str], units: dict[int, str]) -> None:
    """Beside units, the row may hold the names that belong under a merged heading."""
    for index, cell in enumerate(cells):
        if unit := unit_in(cell):
            units[index] = unit
        elif cell == "-" or _UNIT_LABEL.fullmatch(fold(cell)):
            continue
        elif cell and (
            not names[index]
            or (Column(0, cell, cell).is_known and not Column(0, "", names[index]).is_known)
        ):
            names[index] = cell


def _columns(names: list[str], units: dict[int, str]) -> list[Column]:
    columns: list[Column] = []
    for index, written in enumerate(names):
        name = heading = written[:200] or str(index + 1)
        # Data-frame libraries save a second Au as Au.1.
        if (numbered := re.fullmatch(r"(.+)\.\d", name)) and numbered[1] in names:
            heading = numbered[1]
        taken = {column.name for column in columns}
        copy = 1
        while name in taken:
            copy += 1
            name = f"{heading}#{copy}"
        if name[0] == "_" and name[1:] in names:  # Micromine: _EAST is a block's size along EAST.
            heading = _SIZE_ALONG.get(fold(name), heading)
        columns.append(Column(index, name, heading, units.get(index) or split_unit(heading)[1]))
    return columns
