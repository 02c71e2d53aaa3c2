"""The entry point. A command's module is imported only when that command runs."""

import ast
import importlib
import pkgutil
from importlib.resources import files
from typing import Any

import click
from pydantic import ValidationError

from gradecontrol import __version__
from gradecontrol.errors import InputError, describe
from gradecontrol_cli import commands


class BadInput(click.ClickException):
    exit_code = 2


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(m.name.replace("_", "-") for m in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return importlib.import_module(f"{commands.__name__}.{cmd_name.replace('-', '_')}").command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, _summary(name)) for name in self.list_commands(ctx)])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise BadInput(str(error)) from error
        except ValidationError as error:
            raise BadInput(describe(error)) from error
        except OSError as error:
            if error.filename is None:
                raise
            raise BadInput(f"{error.filename}: {error.strerror}") from error


def _summary(name: str) -> str:
    """The first line of a command's help, read from its source: importing them all is slow."""
    source = (files(commands) / f"{name.replace('-', '_')}.py").read_text(encoding="utf-8")
    (function,) = (
        node
        for node in ast.parse(source).body
        if isinstance(node, ast.FunctionDef) and node.name == "command"
    )
    return (ast.get_docstring(function) or "").partition("\n")[0]


@click.group(
    cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True}
)
@click.version_option(__version__, prog_name="gradecontrol")
def main() -> None:
    """Real-time grade control for open-pit mines."""
