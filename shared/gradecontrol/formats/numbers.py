"""Numbers as people, locales and laboratories write them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from gradecontrol.errors import InputError
from gradecontrol.formats.report import Report, name_rows
from gradecontrol.read_options import ReadOptions
from gradecontrol.values import Bools, Floats, Ints

NO_VALUE = (
    *("-", "--", "---", ".", "*", "?", "na", "n/a", "n.a.", "#n/a", "#n/d", "nan", "null", "none"),
    *("ns", "n/s", "n.s.", "nss", "is", "i/s", "i.s.", "ins", "lnr", "snr", "nr", "nd", "n/d"),
    *("n.d.", "s/m", "s/d", "s/i", "sm", "sd", "missing", "pending", "no sample", "sin muestra"),
    *("pendiente", "sem amostra", "\\n"),
)
BELOW_UNSTATED_LIMIT = ("bdl", "bld", "<dl", "<ld", "<lod", "<lor", "<lq", "tr", "trace", "traza")
MISSING_CODES = (-99.0, -99.9, -99.99, -999.0, -999.25, -999.9, -999.99, -9999.0, -99999.0)
HUGE = 1e20
"""From here up, as in 1E31, a number is a code for "no value"."""

_TYPED = ("workbook", "Parquet", "OMF")
_SHARE_OF_LIMIT = {"half": 0.5, "limit": 1.0, "zero": 0.0}
_EXPONENT = r"([eE][-+]?\d+)?"
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_VALID = {
    ".": rf"^[-+]?([1-9]\d{{0,2}}(,\d{{3}})+|\d*)(\.\d*)?{_EXPONENT}$",
    ",": rf"^[-+]?([1-9]\d{{0,2}}(\.\d{{3}})+|\d*)(,\d*)?{_EXPONENT}$",
}


@dataclass(frozen=True)
class Cells:
    """One column's text, and what is needed to complain about it."""

    text: pl.Series
    rows: Ints
    column: str
    report: Report
    options: ReadOptions
    file_marks: Callable[[], set[str]]
    """The decimal marks that the file as a whole is seen to use."""

    def refuse(self, bad: Bools, cause: str) -> None:
        if not bad.any():
            return
        first = int(bad.argmax())
        value = self.text[first]
        also = f" ({name_rows(self.rows[bad])})" if bad.sum() > 1 else ""
        raise InputError(
            f"{self.report.name}, row {self.rows[first]}, column {self.column}: "
            f"{'the cell' if value is None else repr(value[:60])} {cause}{also}"
        )

    def warn(self, where: Bools, code: str, message: str) -> None:
        self.report.warn(code, message, self.rows[where], self.column)


def mask(condition: pl.Series) -> Bools:
    return condition.fill_null(False).to_numpy()


def decimal_marks(text: pl.Series) -> set[str]:
    """The marks that some cell can only be using as its decimal mark."""
    text = text.filter(text.str.contains("[.,]")).str.strip_chars("<> %")
    point, comma = text.str.contains(_VALID["."]), text.str.contains(_VALID[","])
    has_digit = text.str.contains(r"\d")
    return {
        mark
        for mark, only in ((".", point & ~comma), (",", comma & ~point))
        if (only & has_digit).any()
    }


def parse_numbers(cells: Cells) -> Floats:
    """NaN where there is no value."""
    return _parse(cells, cells.text)


def is_code(values: Floats) -> Bools:
    """-99, -999 and the like, even after a spell in single precision."""
    return np.isin(values.astype(np.float32), np.array(MISSING_CODES, np.float32))


def without_codes(cells: Cells, values: Floats) -> Floats:
    """For a quantity that could never be -99."""
    coded = is_code(values)
    cells.warn(coded, "missing_code", "-99, -999 or the like, read as missing")
    return np.where(coded, np.nan, values)


def parse_grades(cells: Cells) -> Floats:
    """Numbers under the laboratory rules, each of which is counted in the report."""
    text, options = cells.text, cells.options
    below = above = unstated = np.zeros(len(text), bool)
    if text.cast(pl.Float64, strict=False).null_count() > text.null_count():
        unstated = mask(text.str.to_lowercase().is_in(BELOW_UNSTATED_LIMIT))
        below, above = mask(text.str.contains("^[<≤]")), mask(text.str.contains("^[>≥]"))
        text = text.clone().scatter(np.flatnonzero(unstated), "0")
        text = text.str.replace(r"^[<>≤≥]=?\s*([\d.,])", "$1").str.replace(r"(\d)\s*%$", "$1")
    values = without_codes(cells, _parse(cells, text))
    if "layout" not in cells.report.understood:  # There, the other elements' rows are blank.
        cells.warn(mask(cells.text.is_null()), "blank", "blank, read as missing")

    share = _SHARE_OF_LIMIT[options.below_detection]
    counted_as = {0.5: "half the limit", 1.0: "the limit", 0.0: "zero"}[share]
    values[below] *= share
    cells.warn(below & ~unstated, "below_detection", f"below detection, read as {counted_as}")
    cells.warn(unstated, "below_detection", "below a limit that is not stated, read as zero")
    cells.warn(above, "above_limit", "above the upper limit, read as that limit")

    negative = values < 0
    if options.negative_grades == "missing":
        cells.warn(negative, "negative", "negative, read as missing")
        values[negative] = np.nan
    elif negative.any():
        if options.negative_grades is None:
            # Taking a code such as -1 for a detection limit would turn waste into ore.
            typical = np.median(values[values > 0]) if (values > 0).any() else 0.0
            cells.refuse(
                -values > max(0.05, typical / 10),
                "is negative, and large for a detection limit: use --negative-grades missing "
                "or --negative-grades detection-limit",
            )
        cells.warn(negative, "negative", f"a negative detection limit, read as {counted_as}")
        values[negative] *= -share
    return values


def _parse(cells: Cells, text: pl.Series) -> Floats:
    extra_codes = [code.strip().lower() for code in cells.options.missing]
    numbers = text.cast(pl.Float64, strict=False)
    plain = numbers.null_count() == text.null_count() and not numbers.is_nan().any()
    marks = _marks_in_force(cells)
    if extra_codes or not plain or "," in marks or (not marks and _has_semicolons(cells)):
        text = text.str.replace_all("[\u2212\u2013\u2014]", "-").str.to_lowercase()
        worded = mask(text.is_in([*NO_VALUE, *extra_codes]))
        cells.warn(worded, "no_value", "NS, a dash or the like, read as missing")
        text = text.scatter(np.flatnonzero(worded), None)
        numbers = _to_float(cells, text)
        cells.refuse(
            mask(numbers.is_null() & text.is_not_null()),
            "is not a number. If it stands for no value, name it with --missing",
        )
    values = numbers.to_numpy().astype(np.float64)
    cells.refuse(np.isinf(values), "is not a finite number")
    coded = (np.abs(values) >= HUGE) | np.isin(
        values, pl.Series(extra_codes, dtype=pl.String).cast(pl.Float64, strict=False).to_numpy()
    )
    cells.warn(coded, "missing_code", "1E31 or the like, read as missing")
    values[coded] = np.nan
    return values


def _has_semicolons(cells: Cells) -> bool:
    """Where cells are separated by semicolons, a point may well be separating thousands."""
    return cells.report.understood.get("separator") == ";"


def _marks_in_force(cells: Cells) -> set[str]:
    if cells.report.understood.get("format") in _TYPED and "," not in decimal_marks(cells.text):
        return {"."}  # Stored numbers have no locale, whatever the text cells hold.
    return {cells.options.decimal} if cells.options.decimal else cells.file_marks()


def _to_float(cells: Cells, text: pl.Series) -> pl.Series:
    marks = _marks_in_force(cells)
    if marks == {","} and not text.str.contains(".", literal=True).any():
        quick = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        if quick.null_count() == text.null_count():
            return quick
    text = text.str.replace_all("(\\d)[\\s'\u2019](\\d{3})", "$1$2")
    text = text.str.replace_all("(\\d)[\\s'\u2019](\\d{3})", "$1$2")  # Matches cannot overlap.
    text = text.str.replace(r"([\d.])d([-+]\d+)$", "${1}e$2")  # Fortran's exponent.
    readings = {
        mark: text.str.replace_all(other, "", literal=True)
        .str.replace(",", ".", literal=True)
        .cast(pl.Float64, strict=False)
        .zip_with(
            text.str.contains(_VALID[mark]).fill_null(False), pl.Series([None], dtype=pl.Float64)
        )
        for mark, other in ((".", ","), (",", "."))
    }
    if cells.options.decimal and marks == {cells.options.decimal}:
        chosen = readings[cells.options.decimal]
        cells.refuse(
            mask(chosen.is_null() & (readings["."].is_not_null() | readings[","].is_not_null())),
            f"does not have the decimal mark {cells.options.decimal!r} that --decimal names",
        )
        return chosen

    # Only a cell such as 1,234 can be read both ways. Its column settles it, or else its file.
    either = mask(text.str.contains(_EITHER))
    with_comma = either & mask(text.str.contains(",", literal=True))
    own = decimal_marks(text)
    marks = own or marks
    if len(marks) != 1:
        cells.refuse(
            either if own or (not marks and _has_semicolons(cells)) else with_comma,
            "may have a decimal mark or a thousands separator: use --decimal . or --decimal ,",
        )
    first, second = (",", ".") if marks == {","} else (".", ",")
    if not own:
        grouped = either & ~with_comma if first == "," else with_comma
        cells.warn(
            grouped,
            "thousands",
            f"{second!r} read as a thousands separator, as the file's decimal mark is {first!r}",
        )
    return readings[first].fill_null(readings[second])
