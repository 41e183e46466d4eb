"""What a disclosure lacks: days without data, and lines that its input does not give again."""

from collections.abc import Collection, Iterator, Mapping
from itertools import groupby
from pathlib import Path

import numpy as np

from basepoint.billing.ledger.totals import day_of
from basepoint.capacity.settlement import settle_capacity
from basepoint.disclosure.line_digest import LineDigest
from basepoint.disclosure.record import days_text
from basepoint.disclosure.request import Request
from basepoint.io.case.folder import read_case
from basepoint.io.lines_csv import spreadsheet_text
from basepoint.io.tabular.rows import Rows
from basepoint.io.text import some_of
from processors.settlement.engine.span import settle_span
from schemas.errors import InputError
from schemas.market_time import DAY, HOUR
from schemas.months import month_of
from schemas.tables import Table


def _days(request: Request) -> Iterator[tuple[int, int]]:
    start = request.start
    while start < request.end:
        yield start, (start := day_of(start + DAY + HOUR))


def days_without_data(request: Request, settled_days: Collection[int], files: Mapping[str, Rows]) -> list[str]:
    """Each run of days that has no row about one of its hours.

    Where there are no such rows at all, as in a capacity folder, a month's rows count for its days.
    """
    hourly = (np.unique(rows["hour_start"]).tolist() for rows in files.values() if "hour_start" in rows)
    covered = {*settled_days, *(day_of(hour) for hours in hourly for hour in hours)}
    months = set(files["localities"]["month"].tolist()) if "localities" in files and not settled_days else set()
    runs = groupby(_days(request), lambda day: day[0] in covered or month_of(day[0]) in months)
    lacking = [list(days) for has_data, days in runs if not has_data]
    return [days_text(days[0][0], days[-1][1]) for days in lacking]


def _settled(folder: Path) -> Iterator[Table]:
    if any(folder.glob("*realtime_*.csv")):
        with read_case(folder) as case:
            yield from (lines.table for hour in settle_span(case.hours()) for lines in hour.lines)
    if (folder / "localities.csv").exists():
        yield from (draft.lines.table for draft in settle_capacity(folder).drafts)


def _differing_lines(folder: Path, request: Request, newest: LineDigest) -> list[str]:
    """Settles the folder as its recipient would. Names the resources and days whose lines are not the `newest`.

    Raises InputError if the folder cannot be settled.
    """
    digest = LineDigest(request.start, request.end)
    for lines in _settled(folder):
        is_own = np.array([name == spreadsheet_text(request.participant) for name in lines.names], bool)
        digest.add_table(lines.take(is_own[lines["participant"]]))
    return [f"{resource} on {days_text(day, day + 1)}" for resource, day in digest.differences(newest)]


def settlement_gaps(folder: Path, request: Request, newest: LineDigest) -> list[str]:
    try:
        differing = _differing_lines(folder, request, newest)
    except InputError as error:
        return [f"the folder cannot be settled by itself: {error.problems[0]}"]
    if not differing:
        return []
    return [
        f"settling the folder does not give the ledger's newest lines for {some_of(differing)}. Either the input or "
        "the ledger lacks something that the other has, or those lines rest on input that is not disclosed"
    ]
