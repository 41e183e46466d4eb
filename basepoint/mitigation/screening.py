"""Screens a folder: its levels, its findings and its penalties, day by day."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from os import PathLike
from pathlib import Path

import numpy as np

from basepoint.io.mitigation.folder import ScreenFolder, read_screen_folder, refuse_unregistered_penalties
from basepoint.io.text import some_of
from processors.mitigation.conduct.bid_screens import failing_screens
from processors.mitigation.conduct.findings import NO_REFERENCE, VERDICTS, Findings
from processors.mitigation.conduct.limits import UNDER_DISPATCH
from processors.mitigation.conduct.whole_day import screen_day
from processors.mitigation.levels import Levels
from processors.mitigation.market_days import day_end, day_of, days_from
from processors.mitigation.penalties import penalty_drafts
from processors.mitigation.references import reference_levels
from processors.settlement.drafting import Draft
from schemas.errors import InputError
from schemas.limits import MAX_CASE_DAYS
from schemas.market_time import midnight
from schemas.mitigation_screens import BidScreen, ConductVerdict


@dataclass
class Screening:
    """The result of screening some days."""

    findings: list[Findings] = field(default_factory=list)
    """Those that fail, or if all were asked for, all."""
    counts: Counter[tuple[str, ConductVerdict]] = field(default_factory=Counter)
    """Of every finding, by test and verdict."""
    penalties: list[Draft] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def total(self, verdict: ConductVerdict) -> int:
        return sum(count for (_, each), count in self.counts.items() if each is verdict)


def days_to_screen(folder: ScreenFolder, first: date | None, last: date | None) -> list[date]:
    """An end that is not given is the day of the newest energy bid, or the other end if that lies beyond it."""
    newest = folder.inputs.newest_bid()
    usual = first or last if newest is None else day_of(newest)
    if usual is None:
        raise InputError(f"{folder.path} has no energy bid to take a day from; add bids.csv, or give --start")
    first, last = first or min(usual, last or usual), last or max(usual, first or usual)
    if not 0 <= (last - first).days < MAX_CASE_DAYS:
        raise InputError(f"--end {last} must not be before --start {first}, nor over {MAX_CASE_DAYS:,} days after it")
    return days_from(first, last)


def checked_levels(folder: ScreenFolder, days: Sequence[date]) -> Iterator[Levels]:
    """Raises InputError at the first day whose levels need a fuel price that the folder lacks."""
    for levels in reference_levels(folder.inputs, days):
        if levels.problems:
            raise InputError(*levels.problems)
        yield levels


def screen_folder(folder: ScreenFolder, days: Sequence[date], *, keep_all: bool = False) -> Screening:
    start, end, inputs = midnight(days[0]), day_end(days[-1]), folder.inputs
    refuse_unregistered_penalties(folder, start, end)
    real_time, result = folder.real_time(start, end), Screening()
    unreferenced, uninstructed = set[int](), set[int]()
    for levels in checked_levels(folder, days):
        for found in screen_day(inputs, levels, real_time):
            for verdict, count in zip(VERDICTS, np.bincount(found["verdict"]).tolist(), strict=False):
                result.counts[found.test.name, verdict] += count
            unreferenced.update(np.unique(found["resource"][found["verdict"] == NO_REFERENCE]).tolist())
            if found.test is UNDER_DISPATCH:
                uninstructed.update(np.unique(found["resource"][found["guessed"]]).tolist())
            if len(kept := found if keep_all else found.take(found.failed)):
                result.findings.append(kept)
    result.penalties += penalty_drafts(inputs, folder.penalties, real_time, days[0], days[-1])
    result.warnings += folder.warnings
    for units, warning in (
        (unreferenced, "some bids were not tested, because they have no reference level: {}"),
        (uninstructed, "some intervals have no base point or AGC signal, so output is compared with the schedule: {}"),
    ):
        if units:
            result.warnings.append(warning.format(some_of({inputs.names[code] for code in units})))
    return result


def failing_bids(folder: str | PathLike[str], start: date | None = None, end: date | None = None) -> list[BidScreen]:
    """Each hour's energy bid that fails, with all its steps, from `start` to `end` or on the newest bid's day.

    A test's `limit` is the highest price that would pass. Raises InputError if the folder cannot be used.
    """
    opened = read_screen_folder(Path(folder))
    if opened.inputs.newest_bid() is None:
        return []
    days = checked_levels(opened, days_to_screen(opened, start, end))
    return [screen for levels in days for screen in failing_screens(opened.inputs, levels)]
