"""A table as text, from which columns are taken by name or by role."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo
from functools import cached_property
from itertools import chain
from typing import cast

import numpy as np
import polars as pl

from gradecontrol.errors import InputError
from gradecontrol.formats import grade_columns
from gradecontrol.formats.dates import parse_times
from gradecontrol.formats.header import HEADER_SEARCH_ROWS, find_header
from gradecontrol.formats.headings import Headings
from gradecontrol.formats.numbers import (
    Cells,
    decimal_marks,
    mask,
    parse_numbers,
    without_codes,
)
from gradecontrol.formats.records import MAX_COLUMNS, read_records
from gradecontrol.formats.report import Report
from gradecontrol.formats.roles import Column
from gradecontrol.formats.rows import data_rows
from gradecontrol.formats.source import MEGABYTE, Source, SourceLike
from gradecontrol.read_options import ReadOptions
from gradecontrol.units import (
    MASS_FRACTION_PER,
    METRES_PER,
    TONNES_PER_SHORT_TON,
    GradeUnit,
    LengthUnit,
)
from gradecontrol.values import Bools, Floats, Ints

MAX_TABLE_BYTES = 500 * MEGABYTE
MAX_TABLE_ROWS = 5_000_000
MAX_TABLE_CELLS = 60_000_000

_PER_FT3 = METRES_PER["ft"] ** -3
_TONNES_PER_M3 = {
    "t/m3": 1.0,
    "kg/m3": 1e-3,
    "lb/ft3": TONNES_PER_SHORT_TON / 2000 * _PER_FT3,
    "t/ft3": _PER_FT3,
    "st/ft3": TONNES_PER_SHORT_TON * _PER_FT3,
    "ft3/st": TONNES_PER_SHORT_TON * _PER_FT3,
}
_LIGHTEST_ROCK, _DENSEST_ROCK = 0.5, 10.0
_OTHER_LENGTHS = ("km", "cm", "mm")


@dataclass(frozen=True)
class Table(Headings):
    """Rows of text, whose columns are parsed on request as numbers, lengths, grades or times."""

    rows: Ints
    """Each row's number in the file, as an editor or spreadsheet shows it."""
    _text: pl.DataFrame = field(repr=False)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def title(self) -> str:
        return self.report.understood.get("title", "")

    def where(self, keep: Bools) -> "Table":
        return replace(self, rows=self.rows[keep], _text=self._text.filter(pl.Series(keep)))

    def with_length_unit(self, unit: LengthUnit | None) -> "Table":
        """The table with `unit` for the columns that state none."""
        return replace(self, options=self.options.model_copy(update={"file_length_unit": unit}))

    def with_labels(self, **labels: list[str | None]) -> "Table":
        """The table with these values for some roles, in place of any of its own."""
        columns, text = list(self.columns), self._text
        for role, values in labels.items():
            columns.append(Column(len(columns), f"given {role}", f"given {role}"))
            text = text.with_columns(pl.Series(columns[-1].name, values, pl.String))
        mapped = self.options.columns | {role: f"given {role}" for role in labels}
        options = self.options.model_copy(update={"columns": mapped})
        return replace(self, columns=columns, _text=text, options=options)

    def fail(self, index: int, cause: str) -> InputError:
        return self.source.error(cause, int(self.rows[index]))

    def cells(self, column: Column | str) -> Cells:
        column = self._resolve(column)
        text = self._text.to_series(column.index)
        return Cells(text, self.rows, column.name, self.report, self.options, lambda: self.marks)

    def text(self, column: Column | str, *, required: bool = False) -> list[str | None]:
        return self.names_in(column, required=required).to_list()

    def names_in(self, column: Column | str, *, required: bool = False) -> pl.Series:
        """Text, without what other programs add to names."""
        cells = self.cells(column)
        if required:
            cells.refuse(mask(cells.text.is_null()), "is empty")
        text = cells.text
        if text.str.contains("^['=]").any():  # Two ways to keep a spreadsheet from converting text.
            text = text.str.replace(r"^'('*[=+\-@])", "$1").str.replace(r'^="(.*)"$', "$1")
        if text.str.contains(r"[^\x00-\x7f]").any():  # macOS keeps accents apart from letters.
            text = text.str.normalize("NFC").str.replace_all("[\u200b-\u200d\ufeff\u00ad]", "")
            text = text.str.replace_all(r"\p{Zs}", " ")
        if text.null_count() < len(text) and text.str.contains(r"^\d+[.,]0$").all():
            self.report.note("whole_numbers", "12.0 is read as 12", column=cells.column)
            text = text.str.head(-2)
        return text

    def labels(self, role: str) -> list[str | None] | None:
        """The text of an optional column."""
        column = self.find(role)
        return None if column is None else self.text(column)

    def ids(self, role: str) -> list[str]:
        """The text of a column that must be there, and full."""
        return cast(list[str], self.text(self.require(role), required=True))

    def numbers(self, column: Column | str, *, required: bool = False) -> Floats:
        cells = self.cells(column)
        if cells.column not in self._parsed:
            self._parsed[cells.column] = parse_numbers(cells)
        values = self._parsed[cells.column].copy()
        if required:
            cells.refuse(np.isnan(values), "has no value, and one is needed")
        return values

    def measured(self, column: Column) -> Floats:
        """Like `numbers`, with -99 and the like as missing."""
        return without_codes(self.cells(column), self.numbers(column))

    def lengths(
        self, column: Column | str, unit: LengthUnit | None = None, *, required: bool = False
    ) -> Floats:
        """Converted to `unit`, where the column or the options state another."""
        column = self._resolve(column)
        values, stated = self.numbers(column, required=required), self.length_unit(column)
        if column.unit in _OTHER_LENGTHS:
            raise self.source.error(
                f"column {column.name} is in {column.unit}: export it in m or ft"
            )
        if unit is None or stated in (None, unit):
            return values
        self.report.warn("converted", f"converted from {stated} to {unit}", column=column.name)
        return values * (METRES_PER[stated] / METRES_PER[unit])

    def length_unit(self, column: Column) -> LengthUnit | None:
        if column.unit in METRES_PER:
            return column.unit
        return self.options.file_length_unit

    def grades(self, column: Column | str, unit: GradeUnit | None = None) -> Floats:
        """Under the laboratory rules, and converted to `unit` where the column states another."""
        return grade_columns.grades_in(self, self._resolve(column), unit)

    def grade_unit(self, column: Column) -> GradeUnit | None:
        """The unit that the options, the column's name, its cells or a column of units state."""
        for name, unit in self.options.column_units.items():
            if column in self._matches(self.options.columns.get(name, name)):
                return unit
        if column.unit in MASS_FRACTION_PER:
            return column.unit
        if self.cells(column).text.str.ends_with("%").any():
            return "%"
        by_row = None if column.unit else grade_columns.units_by_row(self, column)
        return None if by_row is None else cast(GradeUnit, by_row.drop_nulls()[0])

    def densities(self, column: Column, *, zero_is_air: bool = False) -> Floats:
        """In t/m3. Negative values are missing, and so are zeros unless they stand for air."""
        cells = self.cells(column)
        unit = self.options.density_unit or column.unit or ""
        values = parse_numbers(cells)
        if unit == "ft3/st":
            np.divide(1, values, out=values, where=values > 0)
        values *= _TONNES_PER_M3.get(unit, 1.0)
        rock, air = values > 0, (values == 0) & zero_is_air
        cells.warn((values <= 0) & ~air, "no_density", "zero or negative, read as missing")
        cells.warn(air, "air", "zero, so the block is air and holds no tonnes")
        light = rock & (values < _LIGHTEST_ROCK)
        cells.refuse(
            (values > _DENSEST_ROCK) | (light & (light.sum() > rock.sum() / 2)),
            f"is not a density in {unit or 't/m3'}: state its unit in its name, or use "
            f"--density-unit with one of {', '.join(_TONNES_PER_M3)}",
        )
        return np.where(rock | air, values, np.nan)

    def with_columns(self, added: dict[Column, pl.Series], dropped: list[Column]) -> "Table":
        """The table with some columns in place of others. The new ones' indices are ignored."""
        texts = {c: self._text.to_series(c.index) for c in self.columns if c not in dropped} | added
        columns = [replace(column, index=index) for index, column in enumerate(texts)]
        text = pl.DataFrame({str(index): cells for index, cells in enumerate(texts.values())})
        return replace(self, columns=columns, _text=text)

    def _chosen_among(self, found: list[Column]) -> Column | None:
        return grade_columns.routine_column(self, found)

    def times(
        self, column: Column | str, zone: tzinfo, *, clock: Column | None = None
    ) -> list[datetime | None]:
        """`clock` is a column that holds the time of day apart from the date."""
        cells = self.cells(column)
        if clock is not None:
            day = cells.text.str.replace(r"[T ]00:00(:00)?$", "")
            cells = replace(cells, text=day + (" " + self.cells(clock).text).fill_null(""))
        return parse_times(cells, zone)

    @cached_property
    def _parsed(self) -> dict[str, Floats]:
        return {}

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks in evidence, in a sample of rows."""
        sample = self._text.gather_every(max(1, self._text.height * self._text.width // 20_000))
        return decimal_marks(pl.concat(sample.get_columns()).drop_nulls())


def read_table(source: SourceLike, options: ReadOptions | None = None) -> Table:
    """A text, Geo-EAS, workbook, Parquet or OMF table. Cells stay text until asked for."""
    parts = []
    for part in read_chunks(source, options, MAX_TABLE_BYTES, MAX_TABLE_ROWS):
        if part.report.rows * len(part.columns) > MAX_TABLE_CELLS:
            raise part.source.error(f"the table has more than {MAX_TABLE_CELLS:,} cells, the limit")
        parts.append(part)
    rows, text = np.concatenate([p.rows for p in parts]), pl.concat([p._text for p in parts])
    return grade_columns.by_element(replace(parts[0], rows=rows, _text=text))


def read_chunks(
    source: SourceLike, options: ReadOptions | None, most_bytes: int, most_rows: int
) -> Iterator[Table]:
    """Successive parts of one table, which share a report. Memory stays bounded."""
    source, options = Source.of(source), options or ReadOptions()
    source.check_size(most_bytes, "this kind of table")
    report = Report(source.name)
    chunks = read_records(source, options, report)
    first = next(chunks, None)
    if first is None:
        raise source.error("the file is empty")
    if cast(int, first["fields"].list.len().max() or 0) > 20 * MAX_COLUMNS:
        raise source.error(f"the table has more than {MAX_COLUMNS:,} columns, the limit")
    top = first.head(HEADER_SEARCH_ROWS + (options.header_row or 0)).rows()
    header = find_header(top, options.header_row, source, report)
    if len(header.columns) > MAX_COLUMNS:
        raise source.error(f"the table has more than {MAX_COLUMNS:,} columns, the limit")
    for records in chain([first.filter(pl.col("row") > header.last_row)], chunks):
        if records.height * len(header.columns) > MAX_TABLE_CELLS:
            raise source.error(f"the table has more than {MAX_TABLE_CELLS:,} cells, the limit")
        rows, text = data_rows(records, header, source, report)
        report.rows += len(rows)
        if report.rows > most_rows:
            raise source.error(f"the table has more than {most_rows:,} rows, the limit")
        if len(rows):
            yield Table(source, header.columns, report, options, rows, text)
    if not report.rows:
        raise source.error("the file has no rows of data below its column names")
