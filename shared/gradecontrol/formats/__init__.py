"""Every file reader and writer. See docs/files.md."""

from gradecontrol.formats.blocks import BlockTable, read_block_model
from gradecontrol.formats.drillholes import Drillholes, read_drillholes
from gradecontrol.formats.holes import Holes, read_holes, read_points
from gradecontrol.formats.report import Finding, Report
from gradecontrol.formats.roles import Column
from gradecontrol.formats.source import Source
from gradecontrol.formats.table import Table, read_table
from gradecontrol.formats.writing import (
    csv_bytes,
    write_csv,
    write_file,
    write_geoeas,
    write_xlsx,
    xlsx_bytes,
)
from gradecontrol.read_options import ReadOptions

__all__ = [
    "BlockTable",
    "Column",
    "Drillholes",
    "Finding",
    "Holes",
    "ReadOptions",
    "Report",
    "Source",
    "Table",
    "csv_bytes",
    "read_block_model",
    "read_drillholes",
    "read_holes",
    "read_points",
    "read_table",
    "write_csv",
    "write_file",
    "write_geoeas",
    "write_xlsx",
    "xlsx_bytes",
]
