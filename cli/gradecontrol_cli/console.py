"""Progress and warnings go to standard error, and results to standard output."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

from gradecontrol.reports.page import readable

Item = TypeVar("Item")

console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)


def warn(message: str) -> None:
    console.print(f"warning: {message}", style="yellow")


def progress(items: Iterable[Item], description: str, total: int | None = None) -> Iterator[Item]:
    columns = (
        TextColumn(description, markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=console, refresh_per_second=2) as bar:
        yield from bar.track(items, total=total)


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """The first column is text, and the others are numbers."""
    table = Table(box=box.SIMPLE_HEAD)
    for number, column in enumerate(columns):
        table.add_column(column, justify="right" if number else "left")
    for row in rows:
        table.add_row(*map(readable, row))
    Console(markup=False, highlight=False).print(table)
