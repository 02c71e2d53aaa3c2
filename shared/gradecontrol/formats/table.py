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
from gradecontrol.formats import roles
from gradecontrol.formats.dates import parse_times
from gradecontrol.formats.header import HEADER_SEARCH_ROWS, find_header
from gradecontrol.formats.numbers import Cells, decimal_marks, mask, parse_grades, parse_numbers
from gradecontrol.formats.records import MAX_COLUMNS, read_records
from gradecontrol.formats.report import Report
from gradecontrol.formats.roles import Column
from gradecontrol.formats.rows import data_rows
from gradecontrol.formats.source import MEGABYTE, Source, SourceLike
from gradecontrol.read_options import ReadOptions
from gradecontrol.units import MASS_FRACTION_PER, METRES_PER, GradeUnit, LengthUnit, grade_factor
from gradecontrol.values import Bools, Floats, Ints

MAX_TABLE_BYTES = 500 * MEGABYTE
MAX_TABLE_ROWS = 5_000_000
MAX_TABLE_CELLS = 60_000_000

_OWN_OPTION = {"easting", "northing", "elevation", "hole_id"}
_TONNES_PER_M3 = {"kg/m3": 1e-3, "lb/ft3": 0.016018463}
_DENSEST_ROCK = 10.0


@dataclass(frozen=True)
class Table:
    source: Source
    columns: list[Column]
    rows: Ints
    """Each row's number in the file, as an editor or spreadsheet shows it."""
    report: Report
    options: ReadOptions
    _text: pl.DataFrame = field(repr=False)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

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

    def column(self, name: str) -> Column:
        """The column for a name or a variable, however it is spelled."""
        found = self.find_named(name)
        if found is None:
            raise self.source.error(f"there is no column {name!r}. {self._listing}")
        return found

    def find_named(self, name: str) -> Column | None:
        mapped = self.options.columns.get(name)
        if mapped and (found := self._named(mapped, name)):
            return found
        found = self._named(name, name)
        if mapped and found:
            self._warn_absent(mapped, name, found)
        return found

    def find(self, role: str) -> Column | None:
        """The column that the options name for `role`, or else the one whose name suits it."""
        if (mapped := self.options.columns.get(role)) is not None:
            if not mapped:
                return None
            if found := self._named(mapped, role):
                return found
        taken = {name for other, name in self.options.columns.items() if other != role}
        suited = [c for c in roles.candidates(self.columns, role) if c.name not in taken]
        if len(suited) > 1:
            raise self._ambiguous(role, suited)
        found = suited[0] if suited else None
        if mapped and not found and role in _OWN_OPTION:
            raise self.source.error(f"there is no column {mapped!r} for {role}. {self._listing}")
        if mapped:
            self._warn_absent(mapped, role, found)
        return found

    def has(self, *wanted: str) -> bool:
        """Whether every one of these roles has at least one candidate."""
        return all(
            self._matches(self.options.columns.get(role, ""))
            or (self.options.columns.get(role) != "" and roles.candidates(self.columns, role))
            for role in wanted
        )

    def has_one(self, role: str) -> bool:
        """Whether `role` has a column. Where several suit it, none is used, with a warning."""
        try:
            return self.find(role) is not None
        except InputError as error:
            if role in self.options.columns:
                raise
            cause = str(error).removeprefix(f"{self.source.name}: ")
            self.report.warn("ambiguous_column", f"{cause}. Until then it is not read")
            return False

    def require(self, role: str) -> Column:
        found = self.find(role)
        if found is None:
            raise self.source.error(
                f"no column was recognised as {role}: name it with {_option(role, 'NAME')}. "
                f"{self._listing}"
            )
        return found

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
            text = text.str.normalize("NFC")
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
        values = parse_numbers(cells)
        if required:
            cells.refuse(np.isnan(values), "has no value, and one is needed")
        return values

    def lengths(
        self, column: Column | str, unit: LengthUnit | None = None, *, required: bool = False
    ) -> Floats:
        """Converted to `unit`, where the column or the options state another."""
        column = self._resolve(column)
        values, stated = self.numbers(column, required=required), self.length_unit(column)
        if unit is None or stated in (None, unit):
            return values
        self.report.warn("converted", f"converted from {stated} to {unit}", column=column.name)
        return values * (METRES_PER[cast(LengthUnit, stated)] / METRES_PER[unit])

    def length_unit(self, column: Column) -> LengthUnit | None:
        if column.unit in METRES_PER:
            return cast(LengthUnit, column.unit)
        return self.options.file_length_unit

    def grades(self, column: Column | str, unit: GradeUnit | None = None) -> Floats:
        """Under the laboratory rules, and converted to `unit` where the column states another."""
        column = self._resolve(column)
        cells, stated = self.cells(column), self.grade_unit(column)
        values = parse_grades(cells)
        if stated != "%":
            cells.refuse(
                mask(cells.text.str.ends_with("%")), f"is in %, and its column in {stated}"
            )
        if known := stated or unit:
            cells.refuse(
                values * MASS_FRACTION_PER[known] > 1 + 1e-9,
                f"is more than the whole sample, in {known}: if the column has another unit, "
                f"use --column-unit '{column.name}=ppm'",
            )
        if unit is None or stated is None or stated == unit:
            return values
        self.report.warn("converted", f"converted from {stated} to {unit}", column=column.name)
        return values * grade_factor(stated, unit)

    def grade_unit(self, column: Column) -> GradeUnit | None:
        for name, unit in self.options.column_units.items():
            if column in self._matches(self.options.columns.get(name, name)):
                return unit
        if column.unit in MASS_FRACTION_PER:
            return cast(GradeUnit, column.unit)
        return "%" if self.cells(column).text.str.ends_with("%").any() else None

    def densities(self, column: Column) -> Floats:
        """In t/m3. Zero and negative values are missing."""
        cells = self.cells(column)
        values = parse_numbers(cells) * _TONNES_PER_M3.get(column.unit or "", 1.0)
        cells.warn(values <= 0, "no_density", "zero or negative, read as missing")
        cells.refuse(values > _DENSEST_ROCK, "is not a density in t/m3: state its unit in its name")
        return np.where(values > 0, values, np.nan)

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
    def marks(self) -> set[str]:
        """The decimal marks in evidence, in a sample of rows."""
        sample = self._text.gather_every(max(1, self._text.height * self._text.width // 20_000))
        return decimal_marks(pl.concat(sample.get_columns()).drop_nulls())

    def _resolve(self, column: Column | str) -> Column:
        return column if isinstance(column, Column) else self.column(column)

    def _named(self, name: str, purpose: str) -> Column | None:
        found = self._matches(name)
        if len(found) > 1:
            raise self._ambiguous(purpose, found)
        return found[0] if found else None

    def _matches(self, name: str) -> list[Column]:
        """By the strictest comparison that finds any. `Au#2` is the second of the columns `Au`."""
        if not name:
            return []
        for same in (str, str.casefold, roles.fold, roles.substance):
            if same is roles.fold and (stem := name.rpartition("#"))[0] and stem[2].isdecimal():
                return self._matches(stem[0])[int(stem[2]) - 1 :][:1]
            wanted = same(name)
            if wanted and (found := [c for c in self.columns if same(c.heading) == wanted]):
                return found
            if found := [c for c in self.columns if c.name == name]:
                return found
        # Geo-EAS names are often descriptions, such as "V variable, concentration in ppm".
        if self.report.understood["format"] == "Geo-EAS" and not name.isdecimal():
            return [c for c in self.columns if c.name.casefold().split()[0] == name.casefold()]
        return [c for c in self.columns if str(c.index + 1) == name]

    def _warn_absent(self, mapped: str, purpose: str, instead: Column | None) -> None:
        outcome = f"is {instead.name}" if instead else "is not read"
        self.report.warn("column_not_found", f"there is no column {mapped!r}: {purpose} {outcome}")

    def _ambiguous(self, purpose: str, found: list[Column]) -> InputError:
        names = [
            f"{column.heading}#{twins.index(column) + 1}" if len(twins) > 1 else column.name
            for column in found
            for twins in [[c for c in found if c.heading == column.heading]]
        ]
        choices = " and ".join(
            f"{name} (column {column.index + 1})" for name, column in zip(names, found, strict=True)
        )
        return self.source.error(
            f"{purpose} could be either of {choices}: choose with {_option(purpose, names[0])}"
        )

    @property
    def _listing(self) -> str:
        more = ", ..." if len(self.columns) > 60 else ""
        unnamed = " (the file has no row of names)" if "no_header" in self.report.counts else ""
        return f"The columns are: {', '.join(self.names[:60])}{more}{unnamed}"


def _option(role: str, name: str) -> str:
    if role in _OWN_OPTION:
        return f"--{role.replace('_', '-')} '{name}'"
    return f"--column '{role}={name}'"


def read_table(source: SourceLike, options: ReadOptions | None = None) -> Table:
    """A CSV, TSV, spaced, Geo-EAS or workbook table. Cells stay text until they are asked for."""
    parts = []
    for part in read_chunks(source, options, MAX_TABLE_BYTES, MAX_TABLE_ROWS):
        if part.report.rows * len(part.columns) > MAX_TABLE_CELLS:
            raise part.source.error(f"the table has more than {MAX_TABLE_CELLS:,} cells, the limit")
        parts.append(part)
    return replace(
        parts[0],
        rows=np.concatenate([part.rows for part in parts]),
        _text=pl.concat([part._text for part in parts]),
    )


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
            yield Table(source, header.columns, rows, report, options, text)
    if not report.rows:
        raise source.error("the file has no rows of data below its column names")
