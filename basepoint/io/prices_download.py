"""Downloads NYISO's price files one by one, from where gridstatus says that they are posted.

gridstatus's public tables will not do for settlement: they lack the PTID and the regulation movement price, and give
every real-time interval five minutes. Its requests also have no time limit. So only its addresses are used.
"""

import csv
import io
import time
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zipfile import BadZipFile, ZipFile
from zlib import error as ZlibError

from basepoint.io.case.folder import read_prices
from schemas.errors import BasepointError, InputError
from schemas.tables import Table

PATIENCE_SECONDS = 120.0
"""The time limit for each try at a file."""
RETRY_PAUSES = (1.0, 4.0)
"""Seconds to wait before each further try."""
REAL_TIME = ("realtime_zone", "realtime_gen", "rtasp")
DAY_AHEAD = ("damlbmp_zone", "damlbmp_gen", "damasp")

_SILENT_SECONDS = 10.0
_MONTHLY_ZIPS = "http://mis.nyiso.com/public/csv"
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)


class DownloadError(BasepointError):
    """NYISO's site failed, or sent something that is not prices."""


class _PassingError(DownloadError):
    """A failure that another try may not meet."""


@dataclass(frozen=True)
class Download:
    """One day's price file as it was posted, with the tables and warnings from reading it."""

    name: str
    content: bytes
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
    return gridstatus


class Downloader:
    """Gets and checks price files. Older days are posted only in a zip of their month, and it keeps the last one."""

    def __init__(self, *, retries: bool = True) -> None:
        self._addresses = load_gridstatus().nyiso
        self._pauses = RETRY_PAUSES if retries else ()
        self._zip: tuple[str, ZipFile | DownloadError] | None = None

    def download(self, posting: str, day: date) -> Download | None:
        """None if NYISO has posted no prices of this kind for the day."""
        name, daily = f"{day:%Y%m%d}{posting}.csv", self._addresses.OASIS_POSTINGS[posting]
        try:
            if day >= date.fromisoformat(daily.first_date):
                folder = f"{self._addresses.OASIS_POSTINGS_URL}/{daily.folder}/CSV/{day:%Y/%m/%d}"
                content = self._get(f"{folder}/{posting}-{day:%Y%m%d}.csv")
            else:
                content = self._from_zip(f"{posting.partition('_')[0]}/{day:%Y%m}01{posting}_csv.zip", name)
            if content is None or not _has_rows(content, day):
                return None
        except DownloadError as error:
            raise DownloadError(f"cannot fetch {posting} for {day}: {error}") from None
        with TemporaryDirectory(prefix="basepoint-", ignore_cleanup_errors=True) as temporary:
            Path(temporary, name).write_bytes(content)
            try:
                with read_prices(Path(temporary)) as prices:
                    tables = [table for _, batch in prices.hours() for table in batch]
                    return Download(name, content, tables, prices.warnings)
            except InputError as error:
                raise DownloadError(f"NYISO's {posting} for {day} cannot be used: {error.problems[0]}") from None

    def _from_zip(self, path: str, name: str) -> bytes | None:
        if self._zip is None or self._zip[0] != path:
            try:
                self._zip = path, ZipFile(io.BytesIO(self._get(f"{_MONTHLY_ZIPS}/{path}") or b""))
            except BadZipFile:
                self._zip = path, DownloadError("the site sent an error or an empty reply in place of the month's zip")
            except DownloadError as error:
                self._zip = path, error
        if isinstance(month := self._zip[1], DownloadError):
            raise month
        try:
            return month.read(name) if name in month.namelist() else None
        except (BadZipFile, ZlibError):
            raise DownloadError("it is damaged in the month's zip") from None

    def _get(self, url: str) -> bytes | None:
        for pause in self._pauses:
            with suppress(_PassingError):
                return _get_once(url)
            time.sleep(pause)
        return _get_once(url)


def _get_once(url: str) -> bytes | None:
    """None if there is no such file."""
    import requests
    import urllib3

    silence, deadline = min(_SILENT_SECONDS, PATIENCE_SECONDS), time.monotonic() + PATIENCE_SECONDS
    content = bytearray()
    try:
        with closing(requests.get(url, timeout=silence, stream=True)) as reply:
            if reply.status_code == 404:
                return None
            reply.raise_for_status()
            # read1 returns whatever has come, so a reply that trickles cannot outlast the deadline.
            while piece := reply.raw.read1(1 << 16, decode_content=True):
                content += piece
                if time.monotonic() > deadline:
                    raise _PassingError(f"the reply was not whole within {PATIENCE_SECONDS:g} s")
    except requests.HTTPError as error:
        raise (_PassingError if reply.status_code in _PASSING_STATUSES else DownloadError)(str(error)) from None
    except (requests.Timeout, urllib3.exceptions.TimeoutError):
        raise _PassingError(f"no reply within {silence:g} s") from None
    except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
        raise _PassingError(f"the site cannot be reached, or broke off ({str(error)[:200]})") from None
    return bytes(content)


def _has_rows(content: bytes, day: date) -> bool:
    """Raises DownloadError unless this looks like a price file of the day."""
    if not content.strip():
        raise DownloadError("the reply is empty")
    header, *rows = filter(None, csv.reader(content.lstrip()[:4096].decode("utf-8-sig", "replace").splitlines()))
    if "Time Stamp" not in header:
        raise DownloadError(f"the reply is not a price file; it starts {header[0][:60]!r}")
    if not rows:
        return False
    try:
        posted = datetime.strptime(rows[0][header.index("Time Stamp")].split()[0], "%m/%d/%Y").date()
    except (ValueError, IndexError):
        raise DownloadError(f"the reply's first row has no date: {','.join(rows[0])[:60]!r}") from None
    if posted != day:
        raise DownloadError(f"the reply holds the prices of {posted}")
    return True
