"""Any kind of table file as numbered rows of text fields, a chunk at a time."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from typing import TextIO

import polars as pl

from gradecontrol.formats.binary_tables import binary_records, binary_table_format
from gradecontrol.formats.report import Report
from gradecontrol.formats.source import MEGABYTE, Source, open_text
from gradecontrol.formats.workbook import is_workbook, sheet_rows
from gradecontrol.read_options import ReadOptions

MAX_LINE_LENGTH = MEGABYTE
MAX_COLUMNS = 1000

_CHUNK_CHARACTERS = 4 * MEGABYTE
_SNIFF_LINES = 200
_JOINER = "\x1f"
_SPACE = " "
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": _SPACE, "comma": ",", "semicolon": ";"}
_GEOEAS_COUNT = re.compile(r"\s*(\d{1,4})(?:\s+[^,;]*|[,;]*)")
_NUMBERS_ONLY = re.compile(r"[-+\d.,;eEdD\s]*\d[-+\d.,;eEdD\s]*")


def read_records(source: Source, options: ReadOptions, report: Report) -> Iterator[pl.DataFrame]:
    """Frames of `row` and `fields`. A Geo-EAS file's names come as one row, like any header."""
    if binary_table_format(source):
        yield from binary_records(source, options, report)
        return
    if is_workbook(source):
        records = [
            _JOINER.join(cell.replace(_JOINER, " ") for cell in cells)
            for cells in sheet_rows(source, options.sheet, report)
        ]
        yield _joined(list(range(1, len(records) + 1)), records)
        return
    with open_text(source, options.encoding, report) as stream:
        text = _next_chunk(stream, source, 1).lstrip("\ufeff")
        lines = text.split("\n", MAX_COLUMNS + _SNIFF_LINES)[: MAX_COLUMNS + _SNIFF_LINES]
        if text.lstrip()[:1] in ("{", "<") and re.match(r'\s*(\{\s*"|<[?!a-zA-Z])', text):
            raise source.error("this is JSON, XML or a web page, not a table: export CSV or xlsx")
        row, header = 1, []
        if names := _geoeas_names(lines):
            report.understood |= {"format": "Geo-EAS", "title": lines[0].strip()}
            row = len(names) + 3
            header = [_joined([row - 1], [_JOINER.join(names)])]
        elif declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
            options = options.model_copy(update={"separator": options.separator or declared[1]})
            row = 2
        text = "".join(text.split("\n", row - 1)[row - 1 :])
        separator = _separator(source, options, lines[row - 1 :], len(names))
        report.understood.setdefault("format", "delimited text")
        report.understood["separator"] = {"\t": "tab", _SPACE: "space"}.get(separator, separator)
        while text or header:
            report.understood["ends_with_line_end"] = text.endswith("\n")
            yield pl.concat([*header, _split(text, separator, row, source, report)])
            row, header = row + text.count("\n"), []
            text = _next_chunk(stream, source, row)


def _next_chunk(stream: TextIO, source: Source, row: int) -> str:
    """Whole lines, and not ending within a quoted cell."""
    parts = [stream.read(_CHUNK_CHARACTERS), stream.readline(MAX_LINE_LENGTH)]
    if len(parts[1]) == MAX_LINE_LENGTH:
        raise source.error(
            f"a line is longer than the limit of {MAX_LINE_LENGTH:,} characters",
            row + parts[0].count("\n"),
        )
    quotes = sum(part.count('"') for part in parts)
    while quotes % 2 and len(parts) < 100:
        parts.append(stream.readline(MAX_LINE_LENGTH))
        quotes += parts[-1].count('"')
    text = "".join(parts).rstrip("\x1a")
    if "\0" in text:
        raise source.error(
            "the file holds zero bytes: it is damaged, or still being copied",
            row + text.count("\n", 0, text.index("\0")),
        )
    return text


def _geoeas_names(lines: list[str]) -> list[str]:
    count = _GEOEAS_COUNT.fullmatch(lines[1]) if len(lines) > 2 else None
    if not count:
        return []
    width = int(count[1])
    names = [line.strip(" \t,;") for line in lines[2 : 2 + width]]
    if not 0 < width == len(names) or any(not n or _NUMBERS_ONLY.fullmatch(n) for n in names):
        return []
    if lines[1].strip(" \t,;").isdigit():
        return names
    # A grid's dimensions may follow the count. A table that numbers its rows looks much the same.
    first = next((line for line in lines[2 + width :] if line.strip()), "")
    is_data = len(first.split()) == width and _NUMBERS_ONLY.fullmatch(first)
    return names if is_data and not names[0].split()[0].isdigit() else []


def _separator(source: Source, options: ReadOptions, lines: list[str], geoeas_width: int) -> str:
    if options.separator:
        separator = _SEPARATOR_NAMES.get(options.separator.lower(), options.separator)
        if len(separator) != 1 or separator in '"\n\r':
            raise source.error(f"--separator takes one character, tab or space, not {separator!r}")
        return separator
    sample = [re.sub(r'"[^"]*"', "q", line[:50_000]) for line in lines[:_SNIFF_LINES]]
    sample = [line for line in sample if line.strip() and not line.startswith("# ")]
    if not sample or (geoeas_width and len(sample[0].replace(", ", ",").split()) == geoeas_width):
        return _SPACE

    def steadiness(separator: str) -> float:
        """The share of lines that it splits, where one of them is a header or all are alike."""
        counts = [line.count(separator) for line in sample]
        usual = Counter(count for count in counts if count).most_common(1)
        if not usual:
            return 0.0
        worded = [
            count
            for count, line in zip(counts, sample, strict=True)
            if not re.search(r"\d,\d", line)
        ]
        if separator == "," and worded and not any(worded):
            return 0.0  # Commas only between digits, and none in the header, are decimal marks.
        return (sum(map(bool, counts)) + usual[0][1]) / (2 * len(sample))

    # Text and numbers hold commas more often than the others, so the comma must win clearly.
    scores = {mark: steadiness(mark) for mark in "\t;|"} | {",": 0.8 * steadiness(",")}
    best = max(scores, key=lambda mark: scores[mark])
    return best if scores[best] > 0.15 else _SPACE


def _split(text: str, separator: str, row: int, source: Source, report: Report) -> pl.DataFrame:
    lines = pl.Series(text.removesuffix("\n").split("\n"), dtype=pl.String)
    if '"' in text and separator != _SPACE:
        # Many programs quote every cell. Quotes that shield nothing need no slow parser.
        mark = rf"\x{{{ord(separator):x}}}"
        cell = f'("[^"{mark}]*"|[^"{mark}]*)'
        if not lines.str.contains(f"^{cell}({mark}{cell})*$").all():
            return _split_quoted(text, separator, row, source, report)
        lines = lines.str.replace_all('"', "", literal=True)
    if separator != _SPACE:
        fields = lines.str.split(separator)
    else:
        fields = lines.str.extract_all(r'"[^"]*"|\S+')
        if '"' in text:
            fields = fields.list.eval(pl.element().str.strip_chars('"'))
    rows = pl.int_range(row, row + len(lines), eager=True, dtype=pl.Int64)
    return pl.DataFrame({"row": rows, "fields": fields})


def _split_quoted(
    text: str, separator: str, first_row: int, source: Source, report: Report
) -> pl.DataFrame:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_LENGTH))
    lines = io.StringIO(text.replace(_JOINER, " ") + ("" if text.endswith("\n") else "\n"))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    unclosed = 'a quotation mark (") opens a cell and is not closed'
    rows, records, row = [], [], first_row
    try:
        for fields in reader:
            record = _JOINER.join(fields)
            if "\n" in record:
                swallowed = any(
                    line.count(separator) >= max(2, len(fields) - 1)
                    for field in fields
                    for line in field.split("\n")[1:]
                )
                if swallowed or record.count("\n") > reader.line_num + first_row - row - 1:
                    raise source.error(unclosed, row)
                report.note("multi_line_cell", "a quoted cell runs over several lines", [row])
            rows.append(row)
            records.append(record)
            row = first_row + reader.line_num
    except csv.Error as error:
        raise source.error(unclosed, row) from error
    return _joined(rows, records)


def _joined(rows: list[int], records: list[str]) -> pl.DataFrame:
    fields = pl.Series(records, dtype=pl.String).str.split(_JOINER)
    return pl.DataFrame({"row": pl.Series(rows, dtype=pl.Int64), "fields": fields})
