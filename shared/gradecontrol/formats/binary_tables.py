"""Parquet files and OMF volumes, as the rows of text that every table is read into."""

from collections.abc import Iterator

import polars as pl

from gradecontrol.formats.report import Report
from gradecontrol.formats.source import Source
from gradecontrol.read_options import ReadOptions

_SIGNATURES = {b"PAR1": "Parquet", b"\x84\x83\x82\x81": "OMF"}
_CELLS_AT_ONCE = 1_000_000


def binary_table_format(source: Source) -> str | None:
    """Parquet, OMF, or None for any other file."""
    return _SIGNATURES.get(source.head(4))


def binary_records(source: Source, options: ReadOptions, report: Report) -> Iterator[pl.DataFrame]:
    """Frames of `row` and `fields`. The names are row 0, and the data starts at row 1."""
    report.understood["format"] = binary_table_format(source)
    if report.understood["format"] == "OMF":
        from gradecontrol.formats.omf import volume_frames  # It needs an optional package.

        frames = volume_frames(source, options, report)
    else:
        frames = _parquet_frames(source)
    row = 1
    for frame in frames:
        cells = frame.select(pl.all().cast(pl.String).fill_null(""))
        records = cells.select(
            row=pl.int_range(row, row + len(frame)), fields=pl.concat_list(pl.all())
        )
        if row == 1:
            names = pl.DataFrame({"row": [0], "fields": [frame.columns]})
            records = pl.concat([names, records])
        yield records
        row += len(frame)


def _parquet_frames(source: Source) -> Iterator[pl.DataFrame]:
    try:
        scan = pl.scan_parquet(source.data or source.path or source.name, glob=False)
        schema = scan.collect_schema()
        plain = [n for n, kind in schema.items() if not (kind.is_nested() or kind == pl.Binary)]
        step = _CELLS_AT_ONCE // max(1, len(plain))
        for start in range(0, scan.select(pl.len()).collect().item() if plain else 0, step):
            yield (
                scan.select(pl.nth([schema.names().index(n) for n in plain]))
                .slice(start, step)
                .collect()
            )
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise source.error(f"this is not a Parquet file that can be read: {error}") from error
