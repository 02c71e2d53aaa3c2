"""The file options that `limits` and `diglim` share. Names are checked before any work is done."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from gradecontrol.errors import InputError

CATALOGUE_FACTORS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)

INPUT = click.Path(exists=True, dir_okay=False, path_type=Path)
OUTPUT = click.Path(dir_okay=False, path_type=Path)


def ending_in(suffixes: Sequence[str]) -> Callable[..., Path | None]:
    def check(_context: click.Context, _option: click.Parameter, path: Path | None) -> Path | None:
        if path is not None and path.suffix.lower() not in suffixes:
            raise click.BadParameter(f"the name must end in one of {', '.join(suffixes)}")
        return path

    return check


PICTURE: dict[str, Any] = {"type": OUTPUT, "callback": ending_in((".png", ".pdf", ".svg"))}


def refuse_overwriting(inputs: Sequence[Path | None], outputs: Sequence[Path | None]) -> None:
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken and not path.is_char_device():
            raise InputError(f"{path} is named twice, and one use would overwrite the other")
        taken.add(path.resolve())
