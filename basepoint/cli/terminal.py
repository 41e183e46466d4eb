"""A command's results go to standard output, and all else to standard error. No text is read as Rich markup."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from rich.console import Console

WAITING = 1
"""The exit status when the work is done but some lines wait for a price."""
REFUSED = 2
CRASHED = 70
PROGRESS_SECONDS = 10
_Step = TypeVar("_Step")


def results() -> Console:
    """A Rich console for standard output. When that is not a terminal, it is wide enough that no figure is cut."""
    return Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 240)


def printable(text: str) -> str:
    """The text with its control characters escaped."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def with_progress(steps: Iterable[_Step], describe: Callable[[_Step], str]) -> Iterator[_Step]:
    """Says now and then how far a long run has come."""
    said = time.monotonic()
    for step in steps:
        if time.monotonic() - said >= PROGRESS_SECONDS:
            say(describe(step))
            said = time.monotonic()
        yield step


def warn(*warnings: str) -> None:
    for warning in warnings:
        say(f"warning: {warning}")
