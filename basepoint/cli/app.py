"""The `basepoint` command: gathers the commands, and turns a refusal into a message and exit status 2."""

import importlib
import os
import pkgutil
import sys
import traceback
from typing import Annotated, Any

import typer

from basepoint.cli import commands
from schemas.errors import BasepointError

REFUSED = 2
CRASHED = 70


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"basepoint {version('basepoint')}")
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Print the version.")] = False,
) -> None:
    """Dispatch and settlement for New York's wholesale power market. Start with: basepoint demo"""


def _read_environment(group: Any) -> None:
    for command in getattr(group, "commands", {}).values():
        _read_environment(command)
        for option in command.params:
            if flag := next((name for name in option.opts if name.startswith("--")), None):
                option.envvar = "BASEPOINT_" + flag[2:].upper().replace("-", "_")
                option.show_envvar = False


def build() -> Any:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        callback=_root,
        epilog="Every option of a command can also be set as BASEPOINT_<OPTION>.",
    )
    for module in pkgutil.iter_modules(commands.__path__):
        app.add_typer(importlib.import_module(f"{commands.__name__}.{module.name}").app)
    command = typer.main.get_command(app)
    _read_environment(command)
    return command


def main() -> None:
    try:
        build()(prog_name="basepoint")
    except BasepointError as error:
        for problem in str(error).splitlines():
            print(f"error: {problem}", file=sys.stderr)
        sys.exit(REFUSED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception:
        # Python's own status, 1, would say that the work is done and some lines wait.
        traceback.print_exc()
        sys.exit(CRASHED)
