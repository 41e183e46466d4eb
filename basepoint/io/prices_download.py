"""NYISO's price files, downloaded by gridstatus, which knows where they are posted.

Its public tables will not do for settlement: they lack the PTID and the regulation movement price, and give every
real-time interval five minutes. So each file is taken as gridstatus has just read it, and goes through our own reader.
"""

import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar
from zipfile import BadZipFile

from basepoint.io.case.folder import read_prices
from schemas.errors import BasepointError, InputError
from schemas.tables import Table

PATIENCE_SECONDS = 120.0
"""The time limit for each file. gridstatus sets no time limit of its own."""
REAL_TIME = ("realtime_zone", "realtime_gen", "rtasp")
DAY_AHEAD = ("damlbmp_zone", "damlbmp_gen", "damasp")

_Result = TypeVar("_Result")


class DownloadError(BasepointError):
    """NYISO's site failed, or sent something that is not prices."""


@dataclass(frozen=True)
class Download:
    """The price files of one download, with the tables and warnings from reading them."""

    files: dict[date, Path]
    """A file for each day that NYISO has posted."""
    tables: list[Table]
    warnings: list[str]


def postings(generators: bool) -> list[str]:
    """The kinds of price file to download, by the endings of NYISO's file names."""
    return [name for name in (*REAL_TIME, *DAY_AHEAD) if generators or not name.endswith("_gen")]


def load_gridstatus() -> Any:
    try:
        import gridstatus
    except ImportError:
        raise BasepointError(
            "fetching prices needs gridstatus: in Basepoint's folder, pip install '.[prices]'"
        ) from None
    logging.getLogger("gridstatus").setLevel(logging.WARNING)
    return gridstatus


def in_background(work: Callable[[], _Result]) -> Future[_Result]:
    """Runs `work` on a daemon thread, so that a request that hangs cannot keep the process alive."""
    future: Future[_Result] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


@contextmanager
def download(posting: str, first: date, last: date) -> Iterator[Download]:
    """The files of some days of one month, checked, in a temporary folder."""
    what = f"{posting} for {first}" + (f" to {last}" if last > first else "")
    with TemporaryDirectory(prefix="basepoint-", ignore_cleanup_errors=True) as temporary:
        files: dict[date, Path] = {}
        gridstatus = load_gridstatus()
        _wait_while_progressing(
            in_background(lambda: _save(gridstatus, posting, first, last, Path(temporary), files)), files, what
        )
        try:
            with read_prices(Path(temporary)) as prices:
                result = Download(files, [table for _, batch in prices.hours() for table in batch], prices.warnings)
        except InputError as error:
            raise DownloadError(f"NYISO's {what} cannot be used: {error.problems[0]}") from None
        yield result


def _wait_while_progressing(saving: Future[None], files: dict[date, Path], what: str) -> None:
    count = -1
    while count < len(files):
        count = len(files)
        try:
            error = saving.exception(PATIENCE_SECONDS)
        except TimeoutError:
            continue
        if error is None:
            return
        raise DownloadError(f"cannot fetch {what}: {_cause(error)}")
    raise DownloadError(f"cannot fetch {what}: no reply within {PATIENCE_SECONDS:g} s")


def _cause(error: BaseException) -> str:
    if isinstance(error, BadZipFile):
        return "the site sent an error or an empty reply in place of the month's zip"
    if type(error).__name__ == "EmptyDataError":
        return "the reply is empty"
    if type(error).__name__ == "ConnectionError":
        return f"the site cannot be reached ({str(error)[:200]})"
    return str(error).strip().partition("\n")[0][:200] or type(error).__name__


def _save(gridstatus: Any, posting: str, first: date, last: date, folder: Path, files: dict[date, Path]) -> None:
    from pandas import Timestamp

    def keep(posted: Any, *_: object, **__: object) -> Any:
        if "Time Stamp" not in posted.columns:
            raise ValueError(f"the reply is not a price file; it starts {str(posted.columns[0])[:60]!r}")
        if len(posted):
            day = datetime.strptime(str(posted["Time Stamp"].iloc[0]).split()[0], "%m/%d/%Y").date()
            if not first <= day <= last:
                raise ValueError(f"the reply holds the prices of {day}")
            path = folder / f"{day:%Y%m%d}{posting}.csv"
            posted.to_csv(path, index=False)
            files[day] = path
        return posted.head(0).assign(Time=[])

    site = gridstatus.NYISO()
    site._handle_time = keep
    start, end = (Timestamp(day, tz=site.default_timezone) for day in (first, last))
    try:
        site._download_nyiso_archive(start, end, posting.partition("_")[0], posting)
    except gridstatus.NoDataFoundException:
        return
    except ValueError as error:
        if "No objects to concatenate" not in str(error):  # the month's zip has none of the days
            raise
