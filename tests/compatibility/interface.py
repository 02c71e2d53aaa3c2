"""Everything that a user's program can name, a line each."""

import importlib
import inspect
import pkgutil
from unittest.mock import Mock

import click
from pydantic import BaseModel

import gradecontrol
from gradecontrol.events import EVENT_TYPES
from gradecontrol.site import Site
from gradecontrol_cli.main import main
from gradecontrol_gateway import create_app


def interface():
    return {
        *_library(),
        *_commands(main, "gradecontrol"),
        *_routes(),
        *_fields(Site, "site.toml"),
        *(line for name, event in EVENT_TYPES.items() for line in _fields(event, f"event {name}")),
    }


def _library():
    for package in pkgutil.iter_modules(gradecontrol.__path__, "gradecontrol."):
        module = importlib.import_module(package.name)
        for name in getattr(module, "__all__", ()):
            yield f"{package.name}.{name}"
            if inspect.isfunction(function := getattr(module, name)):
                for place, argument in enumerate(inspect.signature(function).parameters.values()):
                    position = "*" if argument.kind is argument.KEYWORD_ONLY else place
                    yield f"{package.name}.{name}({position}: {argument.name})"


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
