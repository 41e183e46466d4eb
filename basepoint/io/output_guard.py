"""Refuses an output file that would replace a ledger, or a file that the run reads."""

import os
import sqlite3
from collections.abc import Iterable
from contextlib import closing, suppress
from pathlib import Path

from schemas.errors import BasepointError

_SIDE_FILES = ("-wal", "-shm", "-journal")
"""What SQLite adds to a database's name for the files that it keeps beside it."""


def guard_output(out: str | os.PathLike[str] | None, reads: Iterable[str | os.PathLike[str] | None] = ()) -> None:
    """Call it before the work. `reads` are the run's folders, files and ledger addresses. `-` is standard output."""
    if out is None or os.fspath(out) == "-":
        return
    path = Path(out)
    try:
        if path.is_dir():
            raise BasepointError(f"cannot write {out}: it is a folder")
        if not path.parent.is_dir():
            raise BasepointError(f"cannot write {out}: there is no folder {path.parent}")
        refuse_ledger(path)
        for read in reads:
            if read is not None and (source := _local_path(read)):
                _refuse_input(path, source)
    except OSError as error:
        raise BasepointError(f"cannot write {out}: {error.strerror}") from None


def refuse_ledger(path: Path) -> None:
    """Any SQLite database is taken for a ledger, because a damaged ledger cannot be told from another database."""
    try:
        if _is_database(path):
            raise BasepointError(f"cannot write {path}: it is a ledger, or another SQLite database; name another file")
        if (main := _database_beside(path)) and _is_database(main):
            raise BasepointError(f"cannot write {path}: it is part of the ledger {main.name}; name another file")
    except PermissionError:
        raise BasepointError(f"cannot write {path}: no permission to check that it is not a ledger") from None


def _is_database(path: Path) -> bool:
    if not path.is_file():
        return False
    # SQLite reads it, because closing a file that was opened in another way drops this process's locks on it.
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro&immutable=1", uri=True)) as connection:
            return bool(connection.execute("PRAGMA page_count").fetchone()[0])
    except sqlite3.Error as error:
        if not os.access(path, os.R_OK):
            raise PermissionError from None
        return error.sqlite_errorname.startswith("SQLITE_CORRUPT")


def _database_beside(path: Path) -> Path | None:
    """The database that would have `path` as a side file."""
    real = os.path.realpath(path)
    return next((Path(real.removesuffix(suffix)) for suffix in _SIDE_FILES if real.endswith(suffix)), None)


def _local_path(read: str | os.PathLike[str]) -> Path | None:
    text = os.fspath(read)
    if "://" not in text:
        return Path(text if os.path.lexists(text) else os.path.expanduser(text))  # noqa: PTH111 (Path's own can raise)
    if text.strip().startswith("sqlite"):
        from sqlalchemy import make_url
        from sqlalchemy.exc import ArgumentError

        with suppress(ArgumentError, ValueError):  # a malformed address is refused when the ledger is opened
            return Path(make_url(text.strip()).database or ":memory:").expanduser()
    return None


def _refuse_input(path: Path, source: Path) -> None:
    from basepoint.io.folder_inputs import is_input, is_same_file

    if source.is_dir():
        if is_input(path, source):
            cause = "it is one of the inputs in" if path.exists() else "that name is for one of the inputs in"
            raise BasepointError(f"cannot write {path}: {cause} {source}; name another file")
    elif is_same_file(path, source):
        cause = "it is one of the inputs" if source.exists() else "the run needs that name for its ledger or input"
        raise BasepointError(f"cannot write {path}: {cause}; name another file")
    elif (main := _database_beside(path)) and is_same_file(main, source):
        raise BasepointError(f"cannot write {path}: it is part of the ledger {source}; name another file")
