"""Tables out: CSV, xlsx and Geo-EAS. Users' text never becomes a formula."""

import csv
import io
import math
import os
import re
import uuid
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np

from gradecontrol.errors import InputError

Tabular = Mapping[str, Any] | Iterable[Mapping[str, Any]]
"""Columns by name, or rows as dictionaries."""

GEOEAS_MISSING = -999
_SHEET_ROWS = 1_048_576
_FORMULA = re.compile(r"\s*'*[=+\-@]")


def write_file(path: str | os.PathLike[str], data: bytes) -> None:
    """Writes the bytes. Whoever watches the folder sees the old file or the new, never half."""
    path = Path(path)
    if path.is_symlink() or (path.exists() and not path.is_file()):
        path.write_bytes(data)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        partial.write_bytes(data)
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise InputError(f"{path}: {error.strerror}") from error


def csv_bytes(
    table: Tabular, *, columns: Sequence[str] | None = None, decimals: int | None = None
) -> bytes:
    """UTF-8. Text that a spreadsheet would evaluate gets a leading ', which the readers remove."""
    names, rows = _rows(table, columns)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_csv_cell(name, None) for name in names)
    writer.writerows([_csv_cell(value, decimals) for value in row] for row in rows)
    return text.getvalue().encode()


def write_csv(
    path: str | os.PathLike[str],
    table: Tabular,
    *,
    columns: Sequence[str] | None = None,
    decimals: int | None = None,
) -> None:
    """Writes `csv_bytes` of the table, with floats rounded to `decimals` places if given."""
    write_file(path, csv_bytes(table, columns=columns, decimals=decimals))


def xlsx_bytes(sheets: Mapping[str, Tabular]) -> bytes:
    """A workbook with a sheet for each table. Times lose their zone, and keep their clock time."""
    import xlsxwriter  # Few commands need it.

    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True, "remove_timezone": True}) as workbook:
        bold = workbook.add_format({"bold": True})
        day = workbook.add_format({"num_format": "yyyy-mm-dd"})
        moment = workbook.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})
        for title, table in sheets.items():
            sheet = workbook.add_worksheet(re.sub(r"[\[\]:*?/\\']", " ", title)[:31])
            names, rows = _rows(table, None)
            for across, name in enumerate(names):
                sheet.write_string(0, across, name, bold)
            for down, row in enumerate(rows, start=1):
                if down == _SHEET_ROWS:
                    raise InputError(f"{title} has more rows than a sheet holds: write it as CSV")
                for across, value in enumerate(map(_plain, row)):
                    if isinstance(value, date):
                        style = moment if isinstance(value, datetime) else day
                        sheet.write_datetime(down, across, value, style)
                    elif isinstance(value, int | float):
                        sheet.write(down, across, value)
                    elif value is not None:
                        sheet.write_string(down, across, str(value))
            sheet.freeze_panes(1, 0)
            sheet.autofit()
    return stream.getvalue()


def write_xlsx(path: str | os.PathLike[str], sheets: Mapping[str, Tabular]) -> None:
    """Writes a workbook with a sheet for each table."""
    write_file(path, xlsx_bytes(sheets))


def write_geoeas(path: str | os.PathLike[str], title: str, table: Tabular) -> None:
    """Writes a table of numbers in the GSLIB format, with -999 for missing ones."""
    names, rows = _rows(table, None)
    lines = [" ".join(line.split()) for line in (title, str(len(names)), *names)]
    lines += (
        " ".join(f"{GEOEAS_MISSING if v is None else v:.12g}" for v in map(_plain, row))
        for row in rows
    )
    write_file(path, "\n".join([*lines, ""]).encode())


def _rows(table: Tabular, names: Sequence[str] | None) -> tuple[list[str], Iterable[Sequence[Any]]]:
    if isinstance(table, Mapping):
        names = list(names or table)
        columns = (table[name] for name in names)
        plain = [c.tolist() if isinstance(c, np.ndarray) else c for c in columns]
        return names, zip(*plain, strict=True)
    records = list(table)
    names = list(names or dict.fromkeys(name for record in records for name in record))
    return names, ([record.get(name) for name in names] for record in records)


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _csv_cell(value: Any, decimals: int | None) -> Any:
    value = _plain(value)
    if isinstance(value, str):
        value = value.replace("\r", " ")
        return f"'{value}" if _FORMULA.match(value) else value
    if isinstance(value, float) and decimals is not None:
        return round(value, decimals) + 0.0
    return value.isoformat() if isinstance(value, date) else value
