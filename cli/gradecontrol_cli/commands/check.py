"""`gradecontrol check`"""

import json
from pathlib import Path
from typing import Any

import click
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gradecontrol.errors import InputError
from gradecontrol.formats import Inspection, ReadOptions, inspect_file
from gradecontrol.formats.kinds import DESCRIPTIONS
from gradecontrol_cli.options import OUTPUT
from gradecontrol_cli.reading import reading_options

_OUTLINES_SHOWN = 50
_MARK_NAMES = {",": "comma", ";": "semicolon", "|": "bar"}
_NUMERIC = ("missing", "min", "max", "corners", "area", "elevation")


@click.command()
@click.argument("file", type=OUTPUT)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--grade", "grades", metavar="COL", multiple=True, help="Read it as a grade.")
@click.option("--kind", type=click.Choice(list(DESCRIPTIONS)), help="If not what it seems to be.")
@click.option("--site", type=click.Path(path_type=Path), help="Use this site's saved options.")
@reading_options
def command(
    file: Path,
    as_json: bool,
    grades: tuple[str, ...],
    kind: str | None,
    site: Path | None,
    reading: ReadOptions,
) -> None:
    """Show how a file is understood, and what is wrong with it, by row.

    FILE is a table (CSV, TSV, xlsx, Geo-EAS) or a drawing (DXF, Surpac string, GeoJSON, WKT).
    The exit status is 2 if it has errors. Warnings leave it 0.
    """
    if site is None:
        inspection = inspect_file(file, reading, kind=kind, grades=grades)
    else:
        from gradecontrol.formats.intake import inspect_for_site  # Loads the science packages.
        from gradecontrol.site import read_site

        inspection = inspect_for_site(file, read_site(site), reading, kind=kind, grades=grades)
    if as_json:
        click.echo(json.dumps(inspection.as_json(), indent=2))
    else:
        _show(inspection)
    if inspection.errors:
        raise InputError("\n".join(inspection.errors))


def _show(inspection: Inspection) -> None:
    report = inspection.report
    how = [
        f"{name.replace('_', ' ')} {_MARK_NAMES.get(value, value)}" if name != "format" else value
        for name, value in sorted(report.understood.items(), key=lambda item: item[0] != "format")
        if not isinstance(value, bool)
    ]
    click.echo(f"{report.name}: {DESCRIPTIONS[inspection.kind]}, {report.size}")
    click.echo(f"Read as {', '.join(how)}\n")
    _print_table(
        ("column", "role", "type", "unit", "missing", "min", "max"),
        [
            (n, c.role, c.type, c.unit, c.missing, c.min, c.max)
            for n, c in inspection.columns.items()
        ],
    )
    if inspection.outlines:
        shown = [tuple(outline.values()) for outline in inspection.outlines[:_OUTLINES_SHOWN]]
        _print_table(("outline", "corners", "area", "elevation"), shown)
        if len(shown) < len(inspection.outlines):
            click.echo(f"... and {len(inspection.outlines) - len(shown):,} more outlines")
    for note in report.notes:
        click.echo(f"Note: {note}")
    for warning in report.warnings:
        click.echo(f"Warning: {warning}")
    if not report.warnings and not inspection.errors:
        click.echo("Nothing is wrong.")


def _print_table(headings: tuple[str, ...], rows: list[tuple[Any, ...]]) -> None:
    table = Table(box=None, pad_edge=False)
    for heading in headings:
        table.add_column(heading, justify="right" if heading in _NUMERIC else "left")
    for row in rows:
        table.add_row(*(Text(_cell(value)) for value in row))
    Console(width=200).print(table)
    click.echo()


def _cell(value: object) -> str:
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
