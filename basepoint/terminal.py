"""Where commands speak: results to standard output, everything else to standard error. Text is never markup."""

import sys
from collections.abc import Collection

from rich.console import Console

WAITING = 1
"""The exit status when the work is done but some lines wait for a price."""
_MOST_NAMED = 5


def results() -> Console:
    """When output is not a terminal, it is wide enough that no figure is cut."""
    return Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 240)


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def dollars(cents: int) -> str:
    return f"{'-' if cents < 0 else ''}{abs(cents) // 100:,}.{abs(cents) % 100:02d}"


def some_of(names: Collection[str]) -> str:
    """The first few in order, and how many more there are."""
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(sorted(names)[:_MOST_NAMED]) + more
