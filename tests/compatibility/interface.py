"""Everything that a user's program can name, a line each."""

import ast
import enum
import importlib
import inspect
import pkgutil
import re
from pathlib import Path
from unittest.mock import Mock

import click
from pydantic import BaseModel

import gradecontrol
from gradecontrol import released
from gradecontrol.events import EVENT_TYPES
from gradecontrol.site import Site
from gradecontrol_cli.main import main
from gradecontrol_cli.wiring import SERVICES
from gradecontrol_gateway import create_app

ROOT = Path(__file__).parents[2]
_FOR_SCRIPTS = [
    "gradecontrol.digging.preview_edit",
    "gradecontrol.formats.intake.read_events",
    "gradecontrol.reports.dig_plan.write_dig_plan",
    "gradecontrol.runtime.folder.SiteFolder",
    "gradecontrol_cli.wiring.open_embedded",
]


def interface():
    return {
        *(line for path in {*exported(), *documented(), *_FOR_SCRIPTS} for line in uses(path)),
        *_commands(main, "gradecontrol"),
        *_routes(),
        *_fields(Site, "site.toml"),
        *(line for name, event in EVENT_TYPES.items() for line in _fields(event, f"event {name}")),
    }


def uses(path):
    """A name, its arguments and, for a class, its attributes and their arguments."""
    module, _, name = path.rpartition(".")
    value = getattr(importlib.import_module(module), name)
    yield path
    yield from _arguments(value, path)
    if inspect.isclass(value):
        for name, member in _members(value).items():
            yield f"{path}.{name}"
            yield from _arguments(member, f"{path}.{name}")


def documented():
    """What the docs and examples import."""
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    text = "".join(page.read_text() for page in pages)
    scripts = re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    for script in [*scripts, *(path.read_text() for path in ROOT.glob("examples/*/*.py"))]:
        for node in ast.walk(ast.parse(script)):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("gradecontrol"):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def exported():
    found = pkgutil.walk_packages(gradecontrol.__path__, "gradecontrol.")
    for package in {
        *(each.name for each in found if each.ispkg),
        *(f"gradecontrol.{name}" for name in released.MODULES),
        *(f"gradecontrol_{service}" for service in SERVICES),
    }:
        names = getattr(importlib.import_module(package), "__all__", ())
        yield from (f"{package}.{name}" for name in names)


def _members(owner):
    ours = [base for base in owner.__mro__ if base.__module__.startswith("gradecontrol")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    for base in ours:
        if code := getattr(vars(base).get("__init__"), "__code__", None):
            source = inspect.getsource(base) if code.co_filename.endswith(".py") else ""
            names.update(re.findall(r"\bself\.(\w+)(?:: [^=\n]+)? = ", source))
    public = (name for name in names if not name.startswith(("_", "model_config", "model_post")))
    return {name: getattr(owner, name, None) for name in public}


def _arguments(value, path):
    is_ours = (getattr(value, "__module__", None) or "").startswith("gradecontrol")
    if not is_ours or not (inspect.isroutine(value) or inspect.isclass(value)):
        return
    if isinstance(value, enum.EnumType):  # Its signature is Python's, and differs by version.
        return
    try:
        arguments = inspect.signature(value).parameters.values()
    except ValueError:  # An exception class has no signature of its own.
        return
    for place, argument in enumerate(each for each in arguments if each.name != "self"):
        position = "*" if argument.kind is argument.KEYWORD_ONLY else place
        yield f"{path}({position}: {argument.name})"
        if argument.default is not argument.empty:
            yield f"{path}({argument.name}=)"


def _commands(command, path):
    context = click.Context(command)
    yield path
    for option in command.params:
        if isinstance(option, click.Option):
            yield from (f"{path} {flag}" for flag in option.opts + option.secondary_opts)
    if isinstance(command, click.Group):
        for name in command.list_commands(context):
            yield from _commands(command.get_command(context, name), f"{path} {name}")


def _routes():
    for path, methods in create_app(Mock()).openapi()["paths"].items():
        for method, operation in methods.items():
            yield (route := f"{method.upper()} {path}")
            yield from (f"{route} {each['name']}" for each in operation.get("parameters", ()))


def _fields(model: type[BaseModel], path):
    schema = model.model_json_schema()
    yield from (f"{path} {field}" for field in schema["properties"])
    for name, part in schema.get("$defs", {}).items():
        yield from (f"model {name} {field}" for field in part.get("properties", ()))
