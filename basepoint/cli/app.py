"""The `basepoint` command: gathers the commands, and turns a refusal into a message and exit status 2."""

import errno
import importlib
import os
import pkgutil
import sys
import traceback
from typing import Annotated, Any

import typer

from basepoint.cli import commands
from basepoint.cli.examples import examples_text
from basepoint.cli.terminal import CRASHED, REFUSED
from basepoint.name_clashes import load_own_packages

_FIRST_PANELS = ("settle", "kafka", "dispatch", "billing")


def _version(context: typer.Context, asked: bool) -> None:
    if asked and not context.resilient_parsing:
        from importlib.metadata import version

        print(f"basepoint {version('basepoint')}")
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Print the version.")] = False,
) -> None:
    """Dispatch and settlement for New York's wholesale power market. Start with: basepoint demo"""


def _read_environment(group: Any) -> None:
    """Lets BASEPOINT_<OPTION> set each option of each command in the group."""
    # This imports `schemas`, which must wait until `main` has loaded our own packages.
    from basepoint.cli.options import environment_variable

    for command in getattr(group, "commands", {}).values():
        _read_environment(command)
        for option in command.params:
            if flag := next((name for name in option.opts if name.startswith("--")), None):
                option.envvar = environment_variable(flag)
                option.show_envvar = False


def _finish_help(command: Any, path: tuple[str, ...] = ()) -> None:
    """Adds each command's examples, and shows no type beside a flag, since a flag takes no value."""
    command.epilog = examples_text(" ".join(path)) or command.epilog
    for option in command.get_params(typer.Context(command)):
        if getattr(option, "is_flag", False):
            option.metavar = ""
    for name, subcommand in getattr(command, "commands", {}).items():
        _finish_help(subcommand, (*path, name))


def _place_in_help(module: str) -> tuple[int, str]:
    panel = module.split(".")[-2]
    return _FIRST_PANELS.index(panel) if panel in _FIRST_PANELS else len(_FIRST_PANELS), module


def build() -> Any:
    """The root command, with every command that is in a folder of `commands`."""
    app = typer.Typer(
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        callback=_root,
        epilog="Each command's --help has an example. Its options can also be set as BASEPOINT_<OPTION>.",
    )
    found = pkgutil.walk_packages(commands.__path__, f"{commands.__name__}.")
    modules = [each.name for each in found if not each.ispkg]
    for module in sorted(modules, key=_place_in_help):
        added = importlib.import_module(module).app
        for entry in (*added.registered_commands, *added.registered_groups):
            entry.rich_help_panel = module.split(".")[-2].capitalize()
        app.add_typer(added)
    command = typer.main.get_command(app)
    _read_environment(command)
    _finish_help(command)
    return command


def main() -> None:
    try:
        load_own_packages()
    except ImportError as clash:
        print(f"error: {clash}", file=sys.stderr)
        sys.exit(REFUSED)
    from schemas.errors import BasepointError

    try:
        try:
            build()(prog_name="basepoint")
        finally:
            # Python would otherwise meet a full disk only as it exits, and could then only print a traceback.
            if sys.stdout and not sys.stdout.closed:
                sys.stdout.flush()
    except BasepointError as error:
        for problem in str(error).splitlines():
            print(f"error: {problem}", file=sys.stderr)
        sys.exit(REFUSED)
    except BrokenPipeError:
        _discard_output()
    except Exception as error:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            _discard_output()
            print(f"error: cannot write {error.filename or 'the output'}: {error.strerror}", file=sys.stderr)
            sys.exit(REFUSED)
        # Python would exit with 1, which here means that the work is done but some lines wait.
        traceback.print_exc()
        sys.exit(CRASHED)


def _discard_output() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
