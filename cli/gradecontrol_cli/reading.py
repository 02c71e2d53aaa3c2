"""The options that every command which reads a mine's files shares."""

import functools
from collections.abc import Callable
from typing import Any, get_args

import click

from gradecontrol.formats import ReadOptions, Report
from gradecontrol.units import DensityUnit

_ROLES_WITH_OPTIONS = ("easting", "northing", "elevation", "hole_id")


def pairs(_: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> dict[str, str]:
    """The callback of a repeatable NAME=VALUE option."""
    for value in values:
        if "=" not in value:
            raise click.BadParameter(f"{value!r} is not of the form {parameter.metavar}")
    return {name.strip(): rest.strip() for name, _, rest in (v.partition("=") for v in values)}


# Each option's destination starts with "read_", so that none can clash with a command's own.
_OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "easting": ("--easting", {"metavar": "COL", "help": "The easting's column."}),
    "northing": ("--northing", {"metavar": "COL", "help": "The northing's column."}),
    "elevation": ("--elevation", {"metavar": "COL", "help": "The elevation's column; '' for 2D."}),
    "hole_id": ("--hole-id", {"metavar": "COL", "help": "The hole id's column."}),
    "columns": (
        "--column",
        {
            "metavar": "ROLE=COL",
            "multiple": True,
            "callback": pairs,
            "help": "The column for another role or a variable, as in sample_id=Tag or 'Au=Au#2'.",
        },
    ),
    "column_units": (
        "--column-unit",
        {
            "metavar": "COL=UNIT",
            "multiple": True,
            "callback": pairs,
            "help": "A grade column's unit: %, ppm, ppb, g/t or oz/t.",
        },
    ),
    "file_length_unit": (
        "--file-units",
        {"type": click.Choice(["m", "ft"]), "help": "The file's length unit, if not the site's."},
    ),
    "density_unit": (
        "--density-unit",
        {"type": click.Choice(get_args(DensityUnit)), "help": "Of a density column, if not t/m3."},
    ),
    "encoding": ("--encoding", {"metavar": "NAME", "help": "Such as cp1252."}),
    "separator": ("--separator", {"metavar": "CHAR", "help": "One character, tab or space."}),
    "decimal": ("--decimal", {"type": click.Choice([".", ","]), "help": "The decimal mark."}),
    "sheet": ("--sheet", {"metavar": "NAME", "help": "A workbook's sheet, by name or number."}),
    "header_row": (
        "--header-row",
        {"type": click.IntRange(min=1), "metavar": "N", "help": "The row of column names."},
    ),
    "layer": ("--layer", {"metavar": "NAME", "help": "DXF layers or Surpac strings: A or A,B."}),
    "cell_order": (
        "--cell-order",
        {"type": click.Choice(["u", "w"]), "help": "An OMF volume's first axis."},
    ),
    "day_first": ("--day-first/--month-first", {"default": None, "help": "How 01/02/24 is read."}),
    "time_zone": (
        "--file-time-zone",
        {"metavar": "ZONE", "help": "Of times with no offset, if not the site's."},
    ),
    "northing_first": (
        "--northing-first/--easting-first",
        {"default": None, "help": "What X, or a drawing's first coordinate, is."},
    ),
    "dip_positive": (
        "--dip-positive",
        {"type": click.Choice(["down", "up"]), "help": "Where a positive dip points."},
    ),
    "below_detection": (
        "--below-detection",
        {
            "type": click.Choice(["half", "limit", "zero"]),
            "help": "What <0.01 counts as (half the limit unless set).",
        },
    ),
    "negative_grades": (
        "--negative-grades",
        {"type": click.Choice(["detection-limit", "missing"]), "help": "What they stand for."},
    ),
    "missing": (
        "--missing",
        {"metavar": "CODE", "multiple": True, "help": "Another code for no value."},
    ),
}


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the reading options to a command, which receives them as `reading: ReadOptions`."""

    @functools.wraps(command)
    def with_options(*arguments: Any, **values: Any) -> Any:
        given = {name: values.pop(f"read_{name}") for name in _OPTIONS}
        given = {name: value for name, value in given.items() if value not in (None, ())}
        given["columns"] |= {r: given.pop(r) for r in _ROLES_WITH_OPTIONS if r in given}
        return command(*arguments, reading=ReadOptions(**given), **values)

    for name, (flag, settings) in reversed(_OPTIONS.items()):
        click.option(flag, f"read_{name}", **settings)(with_options)
    return with_options


def print_warnings(*reports: Report) -> None:
    for report in reports:
        for warning in report.warnings:
            click.secho(f"warning: {report.name}: {warning}", err=True, fg="yellow")
