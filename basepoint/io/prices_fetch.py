"""Fetches a span of days into a case folder."""

import shutil
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from itertools import groupby
from pathlib import Path

from basepoint.io.prices_download import DownloadError, download, postings
from schemas.errors import InputError
from schemas.limits import FIRST_YEAR, MAX_CASE_DAYS


def fetch(folder: Path, first: date, last: date, generators: bool, tell: Callable[[str], None]) -> bool:
    """Returns whether every file came. Raises, with nothing written, if the first download fails or no file comes."""
    if last < first:
        raise InputError(f"the last day, {last}, is before the first, {first}")
    if first.year < FIRST_YEAR or (last - first).days >= MAX_CASE_DAYS:
        raise InputError(f"prices start in {FIRST_YEAR}, and a case spans at most {MAX_CASE_DAYS:,} days")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    written, replaced, whole = 0, 0, True
    for days in _months(first, last):
        for posting in postings(generators):
            try:
                with download(posting, days[0], days[-1]) as got:
                    replaced += sum(_put(path, folder) for path in got.files.values())
            except DownloadError as error:
                if not written:
                    raise
                tell(f"warning: {error}")
                whole = False
                continue
            written += len(got.files)
            for warning in got.warnings:
                tell(f"warning: {warning}")
            if absent := [day for day in days if day not in got.files]:
                more = f" and {len(absent) - 3} more days" if len(absent) > 3 else ""
                tell(f"warning: NYISO has posted no {posting} for {', '.join(map(str, absent[:3]))}{more}")
                whole = False
        if days[-1] < last:
            tell(f"Fetched up to {days[-1]}.")
    if not written:
        raise DownloadError(f"NYISO has posted no prices from {first} to {last}")
    tell(f"Wrote {written:,} files in {folder}" + (f"; {replaced:,} replace earlier ones." if replaced else "."))
    return whole


def _months(first: date, last: date) -> Iterator[list[date]]:
    days = (first + timedelta(offset) for offset in range((last - first).days + 1))
    return (list(month) for _, month in groupby(days, lambda day: day.month))


def _put(path: Path, folder: Path) -> bool:
    """Returns whether a file was replaced. A reader never sees half of one."""
    target, partial = folder / path.name, folder / f".{path.name}.partial"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        existed = target.exists()
        shutil.copyfile(path, partial)
        partial.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None
    return existed
