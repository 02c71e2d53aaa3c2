"""The kinds of argument that commands share. Names are checked before any work is done."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from gradecontrol.errors import InputError

CATALOGUE_FACTORS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)

POSITIVE = click.FloatRange(min=0, min_open=True)
SITE = click.Path(exists=True, file_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)
INPUT = click.Path(exists=True, dir_okay=False, path_type=Path)
OUTPUT = click.Path(dir_okay=False, path_type=Path)


def ending_in(suffixes: Sequence[str]) -> Callable[..., Path | None]:
    def check(_context: click.Context, _option: click.Parameter, path: Path | None) -> Path | None:
        if path is not None and path.suffix.lower() not in suffixes:
            raise click.BadParameter(f"the name must end in one of {', '.join(suffixes)}")
        return path

    return check


PICTURE: dict[str, Any] = {"type": OUTPUT, "callback": ending_in((".png", ".pdf", ".svg"))}


def interval_tables(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds `collars` and `surveys`, for a file of intervals without coordinates."""
    surveys = click.option("--surveys", type=INPUT, help="Their down-hole surveys.")
    collars = click.option("--collars", type=INPUT, help="The collars of a file of intervals.")
    return collars(surveys(command))


def refuse_overwriting(inputs: Sequence[Path | None], outputs: Sequence[Path | None]) -> None:
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken and not path.is_char_device():
            raise InputError(f"{path} is named twice, and one use would overwrite the other")
        taken.add(path.resolve())


def gathered(kind: type, options: Sequence[Callable[..., Any]]) -> Callable[..., Any]:
    """A decorator that adds the options, and passes them on as `choices`, a dataclass of `kind`."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(command)
        def with_options(*arguments: Any, **values: Any) -> Any:
            choices = kind(*(values.pop(field.name) for field in fields(kind)))
            return command(*arguments, choices=choices, **values)

        for option in reversed(options):
            option(with_options)
        return with_options

    return decorate
