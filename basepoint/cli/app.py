"""The `basepoint` command: gathers the commands, and turns a refusal into a message and exit status 2."""

import errno
import importlib
import os
import pkgutil
import sys
import traceback
from typing import Annotated, Any

import typer

from basepoint.cli import commands, options
from basepoint.cli.terminal import CRASHED, REFUSED
from basepoint.name_clashes import load_own_packages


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
    """Lets BASEPOINT_<OPTION> set each option of each command in the group."""
    for command in getattr(group, "commands", {}).values():
        _read_environment(command)
        for option in command.params:
            if flag := next((name for name in option.opts if name.startswith("--")), None):
                option.envvar = options.environment_variable(flag)
                option.show_envvar = False


def build() -> Any:
    """The root command, with every command that is in a folder of `commands`."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        callback=_root,
        epilog="Every option of a command can also be set as BASEPOINT_<OPTION>.",
    )
    found = pkgutil.walk_packages(commands.__path__, f"{commands.__name__}.")
    modules = [each.name for each in found if not each.ispkg]
    # The help lists commands in the order of their files' names, and each panel where its first command comes.
    for module in sorted(modules, key=lambda name: name.rpartition(".")[2]):
        added = importlib.import_module(module).app
        for entry in (*added.registered_commands, *added.registered_groups):
            entry.rich_help_panel = module.split(".")[-2].capitalize()
        app.add_typer(added)
    command = typer.main.get_command(app)
    _read_environment(command)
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
