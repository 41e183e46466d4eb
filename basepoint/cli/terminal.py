"""Where commands speak: results to standard output, everything else to standard error. Text is never markup."""

import sys

from rich.console import Console

WAITING = 1
"""The exit status when the work is done but some lines wait for a price."""


def results() -> Console:
    """When output is not a terminal, it is wide enough that no figure is cut."""
    return Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 240)


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
