"""The database under a ledger: its connections, its one write lock, its migrations, and its errors in plain words."""

import logging
import os
import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, NullPool, TableClause, create_engine, event, func, inspect, select
from sqlalchemy.exc import DBAPIError

from basepoint.billing.ledger import tables
from basepoint.billing.ledger.address import names_database, parse_address, public_name
from basepoint.billing.ledger.errors import LedgerError, LedgerUnavailableError
from basepoint.billing.ledger.read_only import connect_read_only, may_write, needs_read_only

LOCK_SECONDS = 60
"""How long a writer waits for another, and how long PostgreSQL lets a paused one keep the lock."""
_FEW_PAGES = 16
_LOG_LIMIT = f"journal_size_limit = {128 << 20}"
"""So that SQLite's log shrinks again after a large transaction."""
_LOCK_KEY = int.from_bytes(b"basepoin")
_POSTGRESQL_DEFAULTS = {
    "application_name": "basepoint",
    "connect_timeout": "10",
    "keepalives_idle": "20",
    "tcp_user_timeout": "60000",
    "client_encoding": "utf8",
}
# Alembic keeps the running migration in module globals.
_MIGRATING = threading.Lock()

log = logging.getLogger(__name__)


class _NoLedgerError(LedgerError):
    pass


class Database:
    """A ledger's SQLite file or PostgreSQL database. `created` says whether opening it made a new ledger."""

    def __init__(self, address: str | os.PathLike[str], create: bool) -> None:
        url = parse_address(address)
        self.name = public_name(url)
        self._is_sqlite = url.drivername == "sqlite"
        self._engine: Engine
        self._up_to_date = False
        self._may_write = True
        self._may_have_free_space = self._is_sqlite
        self.created = False
        if self._is_sqlite:
            self._check_path(Path(self.name), create)
            settings = {"timeout": LOCK_SECONDS, "isolation_level": None}
            self._engine = create_engine(url, connect_args=settings, max_overflow=-1)
            event.listen(self._engine, "connect", _tune_sqlite)
            self._reader = self._engine
            if needs_read_only(path := Path(os.path.realpath(self.name))):
                self._may_write = may_write(path)
                self._reader = create_engine(
                    url, creator=lambda: connect_read_only(path, LOCK_SECONDS), poolclass=NullPool
                )
        else:
            url = url.set(query=_POSTGRESQL_DEFAULTS | dict(url.query))
            # At a stricter level, a writer would not see what was committed while it waited for the lock.
            self._engine = create_engine(url, isolation_level="READ COMMITTED", pool_pre_ping=True, max_overflow=-1)
            self._reader = self._engine
        try:
            self._open(url, create)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._engine.dispose()

    def reading(self) -> AbstractContextManager[Connection]:
        return self._connected(self._reader)

    def _connected_to_write(self) -> AbstractContextManager[Connection]:
        """Refuses before SQLite is asked, because a failed attempt leaves files that the owner cannot write."""
        if not self._may_write:
            raise LedgerError(f"cannot change the ledger {self.name}: this user may not write to it, or to its folder")
        return self._connected(self._engine)

    @contextmanager
    def _connected(self, engine: Engine) -> Iterator[Connection]:
        try:
            with engine.connect() as connection:
                yield connection
        except (DBAPIError, self._engine.dialect.loaded_dbapi.Error) as error:
            raise self._in_plain_words(getattr(error, "orig", error)) from None

    @contextmanager
    def writing(self, *, commit: bool = True) -> Iterator[Connection]:
        """One transaction. Writers take turns, so cursors become visible in order.

        A ledger from an earlier release is migrated here, in the same transaction. Without `commit`, all is undone.
        """
        with self._connected_to_write() as connection:
            if self._is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                limits = {"idle_in_transaction_session_timeout": LOCK_SECONDS, "lock_timeout": 2 * LOCK_SECONDS}
                connection.execute(select(*(func.set_config(name, f"{s}s", True) for name, s in limits.items())))
                connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_LOCK_KEY})")
            if not self._up_to_date:
                self._migrate(connection)
            yield connection
            if commit:
                connection.commit()
                self._up_to_date = True
                if self._may_have_free_space:
                    self._may_have_free_space = False
                    _give_back_free_space(connection)

    def _in_plain_words(self, error: Exception) -> LedgerError:
        if self._is_sqlite:
            passing = _is_busy(error)
        else:
            dbapi = self._engine.dialect.loaded_dbapi
            lost_lock = getattr(error, "sqlstate", None) == "25P03"
            passing = lost_lock or isinstance(error, dbapi.OperationalError | dbapi.InterfaceError)
        cause = str(error).strip().partition("\n")[0]
        return (LedgerUnavailableError if passing else LedgerError)(f"cannot use the ledger {self.name}: {cause}")

    def _check_path(self, path: Path, create: bool) -> None:
        if os.path.isdir(path):  # noqa: PTH112 (Path's own test raises on a name that is too long)
            raise LedgerError(f"{path} is a folder; a ledger is a file, such as ledger.db")
        if not create and not os.access(path, os.F_OK):
            raise self._absent()
        if not os.access(path.parent, os.F_OK):
            raise LedgerError(f"cannot create the ledger {path}: there is no folder {path.parent}")

    def _absent(self) -> LedgerError:
        return _NoLedgerError(
            f"there is no ledger at {self.name}; `basepoint settle --ledger` or `basepoint ledger` makes one"
        )

    def _open(self, url: URL, create: bool) -> None:
        """A ledger that exists is only read here, so a role that cannot write can open it, whatever its release."""
        with self.reading() as connection:
            if not self._is_sqlite:
                chosen = connection.exec_driver_sql("SELECT current_database()").scalar_one()
                self.name = public_name(url.update_query_dict({"dbname": chosen}))
            names = inspect(connection).get_table_names()
            if found := _version(connection):
                self._refuse_later_release(found)
                self._up_to_date = found == tables.VERSION
                return
            if names and self._is_sqlite:
                raise LedgerError(f"{self.name} is a database, but not a ledger")
            if not create:
                raise self._absent()
        if self._is_sqlite:
            with self._connected_to_write() as connection:
                _use_write_ahead_log(connection)
        elif not names_database(url):
            raise LedgerError(
                f"the ledger's URL names no database, and the default one, {self.name}, holds no ledger. "
                "End the URL with /DATABASE; a new ledger is made only in a database that is named"
            )
        with self.writing():
            pass

    def _refuse_later_release(self, found: str) -> None:
        if not (found.isdigit() and found <= tables.VERSION):
            raise LedgerError(
                f"the ledger {self.name} is from a later release (its version is {found}, and this release "
                f"knows up to {tables.VERSION}): upgrade Basepoint"
            )

    def _migrate(self, connection: Connection) -> None:
        from alembic import command
        from alembic.config import Config

        if found := _version(connection):
            self._refuse_later_release(found)
        else:
            self.created = True
        config = Config()
        config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        config.attributes["connection"] = connection
        with _MIGRATING:
            command.upgrade(config, "head")


def ledger_exists(address: str | os.PathLike[str]) -> bool:
    """Creates nothing. A file that is no ledger, or a server that cannot be reached, is a LedgerError."""
    try:
        Database(address, create=False).close()
    except _NoLedgerError:
        return False
    return True


def _version(connection: Connection) -> str | None:
    return connection.scalar(select(tables.version)) if has_table(connection, tables.version) else None


def has_table(connection: Connection, table: TableClause) -> bool:
    """Readers do not migrate a ledger, so they must ask before they read a table that the first release lacked."""
    return inspect(connection).has_table(table.name)


def _tune_sqlite(connection: sqlite3.Connection, _: object) -> None:
    for setting in ("synchronous = FULL", "cache_size = -65536", "wal_autocheckpoint = 16384", _LOG_LIMIT):
        connection.execute(f"PRAGMA {setting}")


def _give_back_free_space(connection: Connection) -> None:
    """Shrinks a SQLite file that is over a quarter free, as after a migration. On failure, a later run tries again."""
    free, pages = (connection.exec_driver_sql(f"PRAGMA {n}").scalar_one() for n in ("freelist_count", "page_count"))
    if free > max(pages // 4, _FEW_PAGES):
        try:
            connection.exec_driver_sql("VACUUM")
            connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").all()
        except DBAPIError as error:
            log.warning("the ledger's file could not be made smaller, and keeps its free space: %s", error.orig)


def _is_busy(error: object) -> bool:
    return str(getattr(error, "sqlite_errorname", "")).startswith("SQLITE_BUSY")


def _use_write_ahead_log(connection: Connection) -> None:
    """So that readers never hold up the writer. SQLite does not wait for a lock here by itself."""
    deadline = time.monotonic() + LOCK_SECONDS
    while True:
        try:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL").all()
            return
        except DBAPIError as error:
            if not _is_busy(error.orig) or time.monotonic() > deadline:
                raise
            time.sleep(0.02)


def append(connection: Connection, table: TableClause, rows: Sequence[tuple[Any, ...]]) -> None:
    """Inserts rows, with their values in the order of the table's columns, by the driver's fastest way."""
    if not rows:
        return
    target = f"{table.name} ({', '.join(table.c.keys())})"
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql(f"INSERT INTO {target} VALUES ({', '.join('?' * len(table.c))})", rows)
        return
    driver: Any = connection.connection.driver_connection
    with driver.cursor() as cursor, cursor.copy(f"COPY {target} FROM STDIN") as copy:
        for row in rows:
            copy.write_row(row)
