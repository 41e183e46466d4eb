"""Reads the options that tell a report where its lines come from, and how to total them."""

from pathlib import Path

import typer

from basepoint.cli.options import DEFAULT_LEDGER
from basepoint.statement import KEYS
from schemas.errors import InputError
from schemas.fields import unknown


def keys_named(text: str, allowed: tuple[str, ...] = KEYS) -> tuple[str, ...]:
    keys = tuple(dict.fromkeys(key.strip().lower() for key in text.split(",") if key.strip()))
    for key in keys:
        if key not in allowed:
            raise InputError(f"--by: {unknown('key', key, allowed)}")
    if not keys:
        raise InputError(f"--by needs one or more of {', '.join(allowed)}")
    return keys


def source_of(context: typer.Context, path: Path | None, ledger: str | None) -> Path | str:
    """The path of a case or a file of lines, or else a ledger's address. A path overrides BASEPOINT_LEDGER."""
    if path is not None:
        if (origin := context.get_parameter_source("ledger")) and origin.name == "COMMANDLINE":
            raise InputError(f"give {path} or --ledger, not both")
        return path
    if ledger is None and not Path(DEFAULT_LEDGER).exists():
        raise InputError(f"name a case folder, or a ledger with --ledger; there is no {DEFAULT_LEDGER} here")
    return DEFAULT_LEDGER if ledger is None else ledger
