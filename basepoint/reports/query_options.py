"""The options with which `explain` and `statement` say which lines they want, and from where."""

from pathlib import Path

import typer

from basepoint.cli.options import DEFAULT_LEDGER
from schemas.errors import InputError
from schemas.fields import unknown
from schemas.lines import CHARGES, Charge


def charge_named(name: str) -> Charge:
    if name not in CHARGES:
        raise InputError(f"--charge: {unknown('charge', name, CHARGES)}")
    return Charge(name)


def source_of(context: typer.Context, path: Path | None, ledger: str | None) -> Path | str:
    """A path, or a ledger's address. A path comes before a ledger that only the environment names."""
    if path is not None:
        if (origin := context.get_parameter_source("ledger")) and origin.name == "COMMANDLINE":
            raise InputError(f"give {path} or --ledger, not both")
        return path
    if ledger is None and not Path(DEFAULT_LEDGER).exists():
        raise InputError(f"name a case folder, or a ledger with --ledger; there is no {DEFAULT_LEDGER} here")
    return DEFAULT_LEDGER if ledger is None else ledger
