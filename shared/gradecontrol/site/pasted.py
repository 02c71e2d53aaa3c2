"""Sections pasted at the end of a site file, which TOML refuses where it already has them."""

import re
import tomllib
from collections.abc import MutableMapping
from typing import Any

import tomlkit
from pydantic import ValidationError

from gradecontrol.errors import InputError
from gradecontrol.site.model import Site

_REPEATED = re.compile(r"Cannot (declare|mutate|overwrite).*\(at line (\d+),")
_MOST_SECTIONS = 50


def with_pasted_sections(text: str, name: str) -> str:
    """TOML in which a repeated section is joined to the first. Other faults are left as they are.

    A pasted setting replaces one that is at its default. Any other that is given twice is an error.
    """
    parts: list[tuple[int, list[str]]] = []
    lines, start = text.split("\n"), 0
    while len(parts) < _MOST_SECTIONS and (line := _first_repeat(lines, start)):
        parts.append((start, lines[start:line]))
        start = line
    if not parts:
        return text
    (_, first), *others = *parts, (start, lines[start:])
    for start, part in others:
        tomllib.loads("\n" * start + "\n".join(part))  # Its errors must name the file's own lines.
    document = tomlkit.parse("\n".join(first) + "\n")
    for start, part in others:
        pasted = tomlkit.parse("\n".join(part) + "\n")
        _join(document, pasted, _chosen(document.unwrap()), f"{name}, line {start + 1}: ")
    return tomlkit.dumps(document)


def _first_repeat(lines: list[str], start: int) -> int | None:
    """The index of the first header, from `start` on, that names something a second time."""
    try:
        tomllib.loads("\n".join(lines[start:]) + "\n")
    except tomllib.TOMLDecodeError as error:
        if match := _REPEATED.match(str(error)):
            line = start + int(match[2]) - 1
            return line if lines[line].lstrip().startswith("[") else None
    return None


def _chosen(settings: dict[str, Any]) -> dict[str, Any]:
    try:
        return Site.model_validate(settings).model_dump(by_alias=True, exclude_defaults=True)
    except ValidationError:
        return settings


def _join(section: Any, pasted: Any, chosen: Any, place: str) -> None:
    for key, value in pasted.items():
        earlier = section.get(key)
        if isinstance(earlier, MutableMapping) and isinstance(value, MutableMapping) and earlier:
            _join(earlier, value, chosen.get(key, {}), f"{place}{key}.")
        elif key in chosen and earlier and earlier != value:
            raise InputError(f"{place}{key} is also set further up: delete one of the two")
        else:
            section.pop(key, None)
            section[key] = value
