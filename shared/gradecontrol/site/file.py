"""Reading and writing `site.toml`, with every setting explained beside it."""

import textwrap
import tomllib
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from tomlkit.items import Table

from gradecontrol.errors import InputError, describe
from gradecontrol.site.model import Site
from gradecontrol.site.pasted import with_pasted_sections

SITE_FILE = "site.toml"
_LINE = 96


def site_file(place: Path) -> Path:
    """The path of `site.toml`, given a site folder or the file itself."""
    return place if place.suffix == ".toml" else place / SITE_FILE


def read_site(place: Path) -> Site:
    """The settings in a site folder or file. Raises `InputError`, naming the faulty setting."""
    path = site_file(place)
    try:
        return Site.model_validate(tomllib.loads(_text_of(path)))
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{path} does not exist: `gradecontrol init` makes a site folder"
        ) from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text: save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}") from error
    except ValidationError as error:
        raise InputError(f"{path}: {describe(error)}") from error


def write_site(site: Site, place: Path) -> None:
    """Writes every setting, with its explanation, to a site folder or file."""
    document = tomlkit.document()
    _fill(document, site, site.model_dump(mode="json", by_alias=True), set())
    _replace(site_file(place), tomlkit.dumps(document))


def update_site(place: Path, **sections: BaseModel) -> Site:
    """Replace whole sections, and keep the rest of the file with its comments."""
    path = site_file(place)
    document = tomlkit.parse(_text_of(path))
    for name, section in sections.items():
        document[name] = _section(
            section, section.model_dump(mode="json", by_alias=True), [], set()
        )
    text = tomlkit.dumps(document)
    site = Site.model_validate(tomllib.loads(text))
    _replace(path, text)
    return site


def _text_of(path: Path) -> str:
    return with_pasted_sections(path.read_text(encoding="utf-8-sig"), str(path))


def _replace(path: Path, text: str) -> None:
    # A running service watches the file, and must never see half of it.
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".draft")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


def _fill(
    container: Any, value: Any, plain: dict[str, Any], explained: set[tuple[type, str]]
) -> None:
    """Write `plain`, the JSON form of `value`. A setting is explained the first time it appears."""
    fields = type(value).model_fields if isinstance(value, BaseModel) else {}
    for name, item in sorted(plain.items(), key=lambda entry: _is_section(entry[1])):
        source = value.get(name) if isinstance(value, dict) else getattr(value, name, None)
        notes = []
        if name in fields and (type(value), name) not in explained:
            explained.add((type(value), name))
            notes = textwrap.wrap(" ".join((fields[name].description or "").split()), _LINE)
        if not _is_section(item):
            for note in notes:
                container.add(tomlkit.comment(note))
            if item in ({}, []) and name in fields and _is_empty_by_default(fields[name]):
                # Written out, it could not be given again as a section of its own.
                container.add(tomlkit.comment(f"{name} = {item}"))
            elif item is not None:
                container.add(name, _inline(item))
            elif notes:
                container.add(tomlkit.comment(f"{name} ="))
        elif isinstance(item, dict):
            container.add(name, _section(source, item, notes, explained))
        else:
            tables = tomlkit.aot()
            for index, entry in enumerate(item):
                tables.append(
                    _section(
                        source[index] if source else None, entry, [] if index else notes, explained
                    )
                )
            container.add(name, tables)


def _section(
    value: Any, plain: dict[str, Any], notes: list[str], explained: set[tuple[type, str]]
) -> Table:
    table = tomlkit.table()
    for note in notes:
        table.add(tomlkit.comment(note))
    _fill(table, value, plain, explained)
    return table


def _is_empty_by_default(field: FieldInfo) -> bool:
    return field.get_default(call_default_factory=True, validated_data={}) in ({}, [], ())


def _is_section(item: object) -> bool:
    if isinstance(item, list):
        return bool(item) and all(isinstance(entry, dict) for entry in item)
    return isinstance(item, dict) and bool(item)


def _inline(item: Any) -> Any:
    if item == {}:
        return tomlkit.inline_table()
    if not isinstance(item, list) or len(str(item)) <= _LINE - 20:
        return item
    lines = textwrap.wrap(tomlkit.item(item).as_string()[1:-1], _LINE, break_on_hyphens=False)
    if any(isinstance(entry, str) for entry in item):
        return tomlkit.array(tomlkit.item(item).as_string()).multiline(True)
    return tomlkit.value("[\n" + "".join(f"    {line}\n" for line in lines) + "]")
