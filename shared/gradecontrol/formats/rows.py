"""Telling rows of data from blank lines, comments, totals and repeated headers."""

import numpy as np
import polars as pl

from gradecontrol.formats.header import Header
from gradecontrol.formats.numbers import mask
from gradecontrol.formats.report import Report
from gradecontrol.formats.source import Source
from gradecontrol.values import Ints

_PADDING = " \t\r\n\u00a0\u2007\u202f\u3000\u200b\ufeff"
_FOOTER = (
    r"(?i)^((grand |sub)?total(e?s| general| geral)?|sum|suma|soma|average|mean|promedio"
    r"|eof|end( of \w+)?)\W*$"
)


def data_rows(
    records: pl.DataFrame, header: Header, source: Source, report: Report
) -> tuple[Ints, pl.DataFrame]:
    """Trimmed cells, without the rows that are not data. Each of those is counted."""
    width = len(header.columns)
    rows, fields = records["row"].to_numpy(), records["fields"]
    text = records.select(
        pl.col("fields").list.get(i, null_on_oob=True).str.strip_chars(_PADDING).alias(str(i))
        for i in range(width)
    ).select(pl.when(pl.all() != "").then(pl.all()).name.keep())
    filled = text.select(pl.sum_horizontal(pl.all().is_not_null())).to_series().to_numpy()
    lead = text.select(pl.coalesce(pl.all())).to_series()
    counts = fields.list.len().to_numpy()

    blank = filled == 0
    for index in np.flatnonzero(mask(lead.str.contains("^[-=_]+$"))):
        blank[index] = not "".join(filter(None, text.row(int(index)))).strip("-=_")
    comment = mask(lead.str.contains(r"^(#|//)")) & ((counts != width) | (filled < min(2, width)))
    repeated = np.zeros(len(rows), bool)
    names = [cell for cell in header.cells if cell]
    for index in np.flatnonzero(mask(lead == names[0])) if names else ():
        repeated[index] = [cell for cell in text.row(int(index)) if cell] == names
    footer = mask(lead.str.contains(_FOOTER)) & ((filled < width) | (rows == rows[-1:].sum()))
    skipped = blank | comment | repeated | footer
    report.note("blank_rows", "skipped as blank", rows[blank])
    report.warn("comment_rows", "skipped as a comment", rows[comment])
    report.note("repeated_header", "skipped as a repeat of the column names", rows[repeated])
    report.warn("footer_rows", "skipped as a total or a closing line", rows[footer])

    long = np.flatnonzero((counts > width) & ~(comment | footer))
    surplus = mask(fields.gather(long).list.slice(width).list.join("").str.strip_chars() != "")
    if surplus.any():
        index = long[surplus.argmax()]
        raise source.error(
            f"there are {counts[index]} cells under {width} column names. Look for a separator "
            "within a cell, such as a decimal comma, or name the right one with --separator",
            rows[index],
        )
    short = (counts < width) & ~skipped
    if short.any() and report.understood.get("separator") == "space":
        raise source.error(
            f"there are {counts[short][0]} cells under {width} column names, and spaces cannot "
            "show which is missing. If the file has another separator, use --separator",
            rows[short][0],
        )
    if short[-1:].any() and short.sum() == 1 and not report.understood["ends_with_line_end"]:
        raise source.error("the file ends in the middle of a row: it seems cut short", rows[-1])
    report.warn("short_rows", "fewer cells than columns: the last are read as blank", rows[short])
    return rows[~skipped], text.filter(pl.Series(~skipped))
