"""Where a ledger is. No message here repeats what was typed, because that may hold a password."""

import os
import re
from pathlib import Path

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from basepoint.ledger.errors import LedgerError

_FORMS = "a ledger is a file's path, or postgresql://USER:PASSWORD@HOST:PORT/DATABASE"
_MEANT_AS_ADDRESS = re.compile(r"^(postgres\w*(\+\w+)?|sqlite):|:[^/\\]*@|\b(password|host|dbname)\s*=", re.IGNORECASE)


def parse_address(address: str | os.PathLike[str]) -> URL:
    text = os.fspath(address)
    if "://" not in text:
        if _MEANT_AS_ADDRESS.search(text):
            raise LedgerError(f"the ledger's address is not understood: {_FORMS}")
        return _file(text)
    try:
        url = make_url(text.strip())
    except (ArgumentError, ValueError):
        raise LedgerError(f"the ledger's address is not understood: {_FORMS}") from None
    if url.get_backend_name() == "sqlite":
        return _file(url.database or "")
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise LedgerError(f"only SQLite and PostgreSQL can hold a ledger: {_FORMS}")
    if "@" in text.partition("@")[2]:
        raise LedgerError("the ledger's URL has more than one @: in a user name or password, write it as %40")
    return url.set(drivername="postgresql+psycopg")


def _file(path: str) -> URL:
    if path.strip() in ("", ":memory:", "-"):
        raise LedgerError(f"the ledger needs a place to be kept: {_FORMS}")
    return URL.create("sqlite", database=str(Path(path).expanduser()))


def public_name(url: URL) -> str:
    """Without the password, or the query, which can hold one too."""
    if url.drivername == "sqlite":
        return str(url.database)
    return URL.create("postgresql", url.username, None, url.host, url.port, url.database).render_as_string()
