"""The arguments and options that the commands of mitigation share."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from schemas.errors import InputError
from schemas.limits import FIRST_YEAR, LAST_YEAR

FINDINGS = 1
"""The exit status when the work is done, and some bid fails or some impact is material."""

Folder = Annotated[
    Path, typer.Argument(metavar="FOLDER", help="A case folder, or one with NYISO's masked bids.", show_default=False)
]
Start = Annotated[str | None, typer.Option(metavar="DAY", help="The first market day. Default: the newest bid's.")]
End = Annotated[str | None, typer.Option(metavar="DAY", help="The last market day. Default: the newest bid's.")]


def market_day(option: str, text: str | None) -> date | None:
    if text is None:
        return None
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{option}: {text[:40]!r} is not a day such as 2024-07-16") from None
    if not FIRST_YEAR <= day.year < LAST_YEAR:
        raise InputError(f"{option}: {day} is outside the years {FIRST_YEAR} to {LAST_YEAR - 1}")
    return day
