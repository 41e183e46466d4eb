"""Reading a SQLite ledger that is another user's, or in a read-only folder, without making a file beside it.

An ordinary connection makes the write-ahead log and its index if they are absent. Made by a reader, they are files
that the owner cannot write. So a reader uses them where they exist. Where they do not, the ledger's own file holds
every commit, and is read as immutable, with a check after each fetch that no writer has changed it.
"""

import os
import sqlite3
import struct
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar

_Rows = TypeVar("_Rows")
_SHARED_BYTES = (0x4000_0002, 510)
"""The start and length of the range that SQLite locks for reading."""
# These stay open, because closing any descriptor of a file drops the locks that SQLite holds on it in this process.
_IDLE_DESCRIPTORS: defaultdict[tuple[int, int, int], list[int]] = defaultdict(list)


def may_write(path: Path) -> bool:
    return os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)


def needs_read_only(path: Path) -> bool:
    """SQLite gives the files that root makes to the ledger's owner, so root reads as the owner does."""
    if sys.platform != "linux" or not os.access(path, os.F_OK):
        return False
    return not may_write(path) or os.geteuid() not in (0, path.stat().st_uid)


def connect_read_only(path: Path, wait_seconds: float) -> sqlite3.Connection:
    """A connection that sees the ledger as it is now, until it is closed. `path` has no symbolic link in it."""
    deadline = time.monotonic() + wait_seconds
    while True:
        try:
            return _connect(path, wait_seconds)
        except BlockingIOError:
            if time.monotonic() > deadline:
                raise sqlite3.OperationalError("database is locked") from None
        except OSError as error:
            raise sqlite3.OperationalError(error.strerror) from None
        except sqlite3.OperationalError as error:
            # A writer that has just opened the ledger has not yet built the log's index.
            starting = getattr(error, "sqlite_errorname", "") in (
                "SQLITE_READONLY_RECOVERY",
                "SQLITE_READONLY_CANTINIT",
            )
            if not starting or time.monotonic() > deadline:
                raise
        time.sleep(0.02)


def _connect(path: Path, wait_seconds: float) -> sqlite3.Connection:
    with ExitStack() as held:
        held.enter_context(_shared_lock(path))
        stamp = _stamp(path)
        immutable = _holds_every_commit(path)
        uri = f"{path.as_uri()}?mode=ro&immutable={int(immutable)}"
        connection = _Snapshot(uri, uri=True, timeout=wait_seconds, isolation_level=None, check_same_thread=False)
        held.callback(sqlite3.Connection.close, connection)
        connection.has_changed = lambda: immutable and _stamp(path) != stamp
        connection.execute("BEGIN")
        connection.execute("PRAGMA schema_version").fetchall()
        connection.held = held.pop_all()
        return connection


def _holds_every_commit(path: Path) -> bool:
    log, index, journal = (Path(f"{path}-{suffix}") for suffix in ("wal", "shm", "journal"))
    # The size comes first: a writer makes the index before it adds to the log.
    logged = log.exists() and log.stat().st_size > 0
    if log.exists() and index.exists():
        return False
    if logged:
        raise sqlite3.OperationalError(
            f"{log.name} may hold postings, and cannot be read without {index.name}. "
            "Have the ledger's owner run `basepoint postings` on it once, in a folder that they can write"
        )
    return not journal.exists()


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


@contextmanager
def _shared_lock(path: Path) -> Iterator[None]:
    """While it is held, a writer that closes the ledger leaves its log in place, and the ledger's file as it was."""
    assert sys.platform == "linux"
    import fcntl

    def set_lock(kind: int) -> None:
        fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, struct.pack("hhqqi4x", kind, os.SEEK_SET, *_SHARED_BYTES, 0))

    status = path.stat()
    idle = _IDLE_DESCRIPTORS[os.getpid(), status.st_dev, status.st_ino]
    try:
        descriptor = idle.pop()
    except IndexError:
        descriptor = os.open(path, os.O_RDONLY)
    try:
        set_lock(fcntl.F_RDLCK)
        yield
    finally:
        set_lock(fcntl.F_UNLCK)
        idle.append(descriptor)


class _Snapshot(sqlite3.Connection):
    held: ExitStack
    has_changed: Callable[[], bool]

    def cursor(self, *_: Any) -> Any:
        return super().cursor(_CheckedCursor)

    def rollback(self) -> None:
        """SQLAlchemy rolls a new connection back, but the read transaction must last until `close`."""

    def close(self) -> None:
        self.held.close()


class _CheckedCursor(sqlite3.Cursor):
    """Gives no row that was read after a writer moved its log into the ledger's file."""

    connection: _Snapshot

    def _checked(self, read: Callable[..., _Rows], *arguments: Any) -> _Rows:
        try:
            return read(*arguments)
        finally:
            if self.connection.has_changed():
                error = sqlite3.OperationalError("a large posting changed it while it was being read; try again")
                error.sqlite_errorname = "SQLITE_BUSY_SNAPSHOT"
                raise error

    def execute(self, *arguments: Any) -> Any:
        return self._checked(super().execute, *arguments)

    def fetchone(self) -> Any:
        return self._checked(super().fetchone)

    def fetchmany(self, size: int | None = 1) -> list[Any]:
        return self._checked(super().fetchmany, size)

    def fetchall(self) -> list[Any]:
        return self._checked(super().fetchall)
