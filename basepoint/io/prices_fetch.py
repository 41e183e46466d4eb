"""Fetches a span of days into a case folder."""

from collections.abc import Callable, Iterator
from datetime import date, timedelta
from itertools import groupby
from pathlib import Path

from basepoint.io.prices_download import Download, Downloader, DownloadError, postings
from schemas.errors import InputError
from schemas.limits import FIRST_YEAR, MAX_CASE_DAYS

_MOST_FAILURES_IN_A_ROW = 5


def fetch(folder: Path, first: date, last: date, generators: bool, tell: Callable[[str], None]) -> bool:
    """Returns whether every file came. Raises, with nothing written, if no file comes or the first ones all fail."""
    if last < first:
        raise InputError(f"the last day, {last}, is before the first, {first}")
    if first.year < FIRST_YEAR or (last - first).days >= MAX_CASE_DAYS:
        raise InputError(f"prices start in {FIRST_YEAR}, and a case spans at most {MAX_CASE_DAYS:,} days")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    downloader, written, replaced, whole = Downloader(), 0, 0, True
    for days in _months(first, last):
        for posting in postings(generators):
            failures, absent, warnings = [], [], []
            for day, got in _download_each(downloader, posting, days):
                if isinstance(got, DownloadError):
                    failures.append(got)
                elif got is None:
                    absent.append(day)
                else:
                    written, replaced = written + 1, replaced + _put(got, folder)
                    warnings += got.warnings
            if failures and not written:
                raise failures[0]
            if absent:
                more = f" and {len(absent) - 3} more days" if len(absent) > 3 else ""
                warnings.append(f"NYISO has posted no {posting} for {', '.join(map(str, absent[:3]))}{more}")
            for warning in (*failures, *warnings):
                tell(f"warning: {warning}")
            whole = whole and not failures and not absent
        if days[-1] < last:
            tell(f"Fetched up to {days[-1]}.")
    if not written:
        raise DownloadError(f"NYISO has posted no prices from {first} to {last}")
    tell(f"Wrote {written:,} files in {folder}" + (f"; {replaced:,} replace earlier ones." if replaced else "."))
    return whole


def _download_each(
    downloader: Downloader, posting: str, days: list[date]
) -> Iterator[tuple[date, Download | DownloadError | None]]:
    """A failed day does not stop the others, unless so many fail in a row that the site must be down."""
    in_a_row = 0
    for day in days:
        if in_a_row == _MOST_FAILURES_IN_A_ROW:
            yield day, DownloadError(f"after {in_a_row} failures, {posting} for {day} to {days[-1]} was not tried")
            return
        try:
            got: Download | DownloadError | None = downloader.download(posting, day)
        except DownloadError as error:
            got = error
        in_a_row = in_a_row + 1 if isinstance(got, DownloadError) else 0
        yield day, got


def _months(first: date, last: date) -> Iterator[list[date]]:
    days = (first + timedelta(offset) for offset in range((last - first).days + 1))
    return (list(month) for _, month in groupby(days, lambda day: day.month))


def _put(file: Download, folder: Path) -> bool:
    """Returns whether a file was replaced. A reader never sees half of one."""
    target, partial = folder / file.name, folder / f".{file.name}.partial"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        existed = target.exists()
        partial.write_bytes(file.content)
        partial.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None
    return existed
