"""Every file reader and writer. See docs/files.md."""

from gradecontrol.formats.blocks import BlockTable, read_block_model
from gradecontrol.formats.drawings.features import Drawing, Feature
from gradecontrol.formats.drawings.files import (
    LIMIT_FORMATS,
    limits_bytes,
    read_drawing,
    read_outlines,
    write_limits,
)
from gradecontrol.formats.drillholes import Drillholes, read_drillholes
from gradecontrol.formats.holes import Holes, read_holes, read_points
from gradecontrol.formats.inspection import Inspection, inspect_file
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
    "LIMIT_FORMATS",
    "BlockTable",
    "Column",
    "Drawing",
    "Drillholes",
    "Feature",
    "Finding",
    "Holes",
    "Inspection",
    "ReadOptions",
    "Report",
    "Source",
    "Table",
    "csv_bytes",
    "inspect_file",
    "limits_bytes",
    "read_block_model",
    "read_drawing",
    "read_drillholes",
    "read_holes",
    "read_outlines",
    "read_points",
    "read_table",
    "write_csv",
    "write_file",
    "write_geoeas",
    "write_limits",
    "write_xlsx",
    "xlsx_bytes",
]
