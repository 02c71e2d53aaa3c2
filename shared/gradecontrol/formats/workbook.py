"""A workbook's sheet as rows of text."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, datetime, time
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook

from gradecontrol.formats.report import Report
from gradecontrol.formats.source import MEGABYTE, Source

MAX_WORKBOOK_BYTES = 100 * MEGABYTE
MAX_UNPACKED_BYTES = 500 * MEGABYTE
MAX_SHEET_CELLS = 20_000_000

_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}
_LITERAL_TEXT = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*\]')
_DAMAGE = (
    CalamineError,
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    ElementTree.ParseError,
    LookupError,
    RuntimeError,
)


def is_workbook(source: Source) -> bool:
    return source.head(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def sheet_rows(source: Source, wanted: str | None, report: Report) -> Iterator[Iterator[str]]:
    """From the sheet's first row. Numbers keep all their stored digits."""
    source.check_size(MAX_WORKBOOK_BYTES, "a workbook")
    zipped = source.head(2) == b"PK"
    try:
        if zipped:
            _check_unpacked_size(source)
        with source.open() as stream:
            workbook = CalamineWorkbook.from_filelike(stream)
        name = _choose_sheet(source, workbook, wanted)
        cells: list[list[Any]] = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
        if zipped:
            with source.open() as stream, zipfile.ZipFile(stream) as archive:
                _apply_formats(archive, name, cells)
    except _DAMAGE as error:
        raise source.error(
            f"this is not a workbook that can be opened ({error}): it may be cut short, protected "
            "by a password, or a zip archive to unpack first"
        ) from error
    report.understood |= {"format": "workbook", "sheet": name}
    return (map(_cell_text, row) for row in cells)


def _check_unpacked_size(source: Source) -> None:
    """A sheet is held as a full rectangle, so one stray cell far away could exhaust memory."""
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise source.error(
                f"the workbook unpacks to more than {MAX_UNPACKED_BYTES // MEGABYTE} MB: "
                "save the sheet as CSV"
            )
        for name in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                continue
            with archive.open(name) as sheet:
                corner = re.search(rb'dimension ref="\w+:([A-Z]{1,3})(\d{1,8})"', sheet.read(4096))
            if corner:
                width = _column_number(corner[1])
                if width * int(corner[2]) > MAX_SHEET_CELLS:
                    raise source.error(
                        f"a sheet reaches cell {(corner[1] + corner[2]).decode()}, and the limit "
                        f"is {MAX_SHEET_CELLS:,} cells: clear stray cells, or save it as CSV"
                    )


def _choose_sheet(source: Source, workbook: CalamineWorkbook, wanted: str | None) -> str:
    names = workbook.sheet_names
    if wanted is not None:
        for name in names:
            if name.strip().casefold() == wanted.strip().casefold():
                return name
        if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            return names[int(wanted) - 1]
        raise source.error(f"there is no sheet {wanted!r}. The sheets are: {', '.join(names)}")
    sheets = [workbook.get_sheet_by_name(name) for name in names]
    tables = [sheet.name for sheet in sheets if sheet.height > 1 and sheet.width > 1]
    if len(tables) > 1:
        raise source.error(
            f"several sheets hold tables ({', '.join(tables)}): choose one with --sheet"
        )
    return (tables or names)[0]


def _apply_formats(archive: zipfile.ZipFile, sheet: str, cells: list[list[Any]]) -> None:
    """Two formats change what a number says: 0.45% is stored as 0.0045, and 0017 as 17."""
    formats = _telling_formats(archive)
    if not formats or (part := _sheet_part(archive, sheet)) is None:
        return
    styled = rb'<(?:\w+:)?c(?=[^<>]*\ss="(%b)")[^<>]*\sr="([A-Z]{1,3})(\d{1,8})"'
    for match in re.finditer(styled % b"|".join(formats), archive.read(part)):
        code, down, across = formats[match[1]], int(match[3]) - 1, _column_number(match[2]) - 1
        if not (0 <= down < len(cells) and across < len(cells[down])):
            continue
        if type(value := cells[down][across]) in (int, float):
            cells[down][across] = (
                f"{100 * value:.15g}%" if "%" in code else _cell_text(value).zfill(len(code))
            )


def _telling_formats(archive: zipfile.ZipFile) -> dict[bytes, str]:
    """Percentages and leading zeros, by the number of their cell style."""
    styles = _xml(archive, "xl/styles.xml")
    codes = _BUILT_IN_FORMATS | {
        each.get("numFmtId", ""): _LITERAL_TEXT.sub("", each.get("formatCode", "")).split(";")[0]
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    used = [codes.get(xf.get("numFmtId", ""), "") for xf in styles.iterfind("{*}cellXfs/{*}xf")]
    return {
        b"%d" % number: code
        for number, code in enumerate(used)
        if "%" in code or re.fullmatch("0{2,30}", code)
    }


def _sheet_part(archive: zipfile.ZipFile, name: str) -> str | None:
    links = {
        value
        for sheet in _xml(archive, "xl/workbook.xml").iterfind("{*}sheets/{*}sheet")
        for key, value in sheet.items()
        if sheet.get("name") == name and key.endswith("}id")
    }
    for link in _xml(archive, "xl/_rels/workbook.xml.rels"):
        part = "xl/" + link.get("Target", "").removeprefix("/").removeprefix("xl/")
        if link.get("Id") in links and part in archive.namelist():
            return part
    return None


def _xml(archive: zipfile.ZipFile, part: str) -> ElementTree.Element:
    return ElementTree.fromstring(archive.read(part) if part in archive.namelist() else "<none/>")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _cell_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        # Hole 17 is stored as 17.0. Past 15 digits a spreadsheet has rounded the number.
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(value)
    return value.isoformat() if isinstance(value, datetime | date | time) else str(value)
