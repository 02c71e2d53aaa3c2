"""Messages name a command's options. Elsewhere, the same advice names a field or a setting."""

import re
from collections.abc import Callable

from gradecontrol.read_options import ReadOptions

_OPTION = re.compile(
    r"(?<![\w-])--([a-z][a-z-]*[a-z])(?: ('[^']*'|\w+=\w*|[.,](?= |$)|\d\b|[a-z-]+\b))?"
)
_CHOICES = {"kind", "dip-positive", "negative-grades"}
_SWITCHES = {
    "day-first": ("day_first", "true"),
    "month-first": ("day_first", "false"),
    "northing-first": ("northing_first", "true"),
    "easting-first": ("northing_first", "false"),
}
_ROLES = {"easting", "northing", "elevation", "hole-id"}
_RENAMED = {
    "column": "columns",
    "column-unit": "column_units",
    "destination": "destinations",
    "file-units": "file_length_unit",
    "file-time-zone": "time_zone",
    "blast": "blast_id",
    "batch": "batch_id",
}
_OTHERS = {"kind", "floor", "elevation_at", "redraw", "again", "outline", "flitches", "revision"}
_NAMES = {*ReadOptions.model_fields, *_RENAMED.values(), *_OTHERS}


def for_form(message: str) -> str:
    """With the fields of the upload form in place of options."""

    def field(name: str, value: str | None) -> str:
        return f'the field "{name}"' + (f" set to {value}" if value else "")

    return _reworded(message, field)


def for_settings(message: str, section: str) -> str:
    """With settings under `section` of the site file in place of options."""

    def setting(name: str, value: str | None) -> str:
        if name == "kind":
            return f"the subfolder drop/{value or 'KIND'}"
        if name in {"blast_id", "batch_id", *_OTHERS} - {"elevation_at"}:
            return f"`gradecontrol import --{name.removesuffix('_id')}`"
        if value and "=" in value:
            key, _, text = value.partition("=")
            value = f'{{ "{key}" = "{text}" }}'
        elif value and value not in ("true", "false"):
            value = f'"{value}"'
        return f"`{name}{f' = {value}' if value else ''}` under [{section}]"

    return _reworded(message, setting)


def _reworded(message: str, word: Callable[[str, str | None], str]) -> str:
    def replacement(match: re.Match[str]) -> str:
        option, value, rest = match[1], match[2], ""
        if (
            value
            and value.replace("-", "").isalpha()
            and (option not in _CHOICES or value in ("or", "and"))
        ):
            value, rest = None, f" {value}"  # The sentence goes on.
        name, value = _RENAMED.get(option, option.replace("-", "_")), value and value.strip("'")
        if option in _SWITCHES:
            name, value = _SWITCHES[option]
        elif option in _ROLES:
            name, value = "columns", f"{name}={value or 'NAME'}"
        return word(name, value) + rest if name in _NAMES else match[0]

    return _OPTION.sub(replacement, message)
