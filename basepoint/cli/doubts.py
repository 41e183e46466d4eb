"""Prints doubts to standard error."""

from collections.abc import Sequence

from basepoint.cli.terminal import printable, say
from basepoint.doubts import doubt_heading
from basepoint.io.text import some_of
from schemas.doubts import Doubt

_MOST_IN_FULL = 3


def report_doubts(doubts: Sequence[Doubt]) -> bool:
    """Gives the first few of each name in full, and names the resources of the rest. Returns whether there are any."""
    for name in dict.fromkeys(doubt.name for doubt in doubts):
        alike = [doubt for doubt in doubts if doubt.name == name]
        for doubt in alike[:_MOST_IN_FULL]:
            say(printable(f"doubt: {doubt_heading(doubt)}"))
            say(printable(f"  Evidence: {doubt.evidence}"))
            say(printable(f"  Likely cause: {doubt.cause}"))
        if rest := alike[_MOST_IN_FULL:]:
            where = some_of({doubt.resource or some_of(doubt.files) for doubt in rest})
            say(printable(f"doubt: {name}, {len(rest):,} more: {where}"))
    return bool(doubts)
