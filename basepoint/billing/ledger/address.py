"""Where a ledger is. No message here repeats what was typed, because that may hold a password."""

import os
import re
from pathlib import Path
from urllib.parse import quote, unquote

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from basepoint.billing.ledger.errors import LedgerError

_FORMS = "a ledger is a file's path, or postgresql://USER:PASSWORD@HOST:PORT/DATABASE"
_MEANT_AS_ADDRESS = re.compile(r"^(postgres\w*(\+\w+)?|sqlite):|:[^/\\]*@|\b(password|host|dbname)\s*=", re.IGNORECASE)
_HOST_LIST = re.compile(r"(?P<before>[^/]*://(?:[^/]*@)?)(?P<hosts>[^/?@]*,[^/?@]*)(?P<after>[/?][^@]*)?")
_HOST = re.compile(r"(?:\[(?P<ipv6>[^]]+)\]|(?P<name>[^:]*))(?::(?P<port>\d*))?")


def parse_address(address: str | os.PathLike[str]) -> URL:
    text = os.fspath(address)
    if "://" not in text:
        if _MEANT_AS_ADDRESS.search(text):
            raise LedgerError(f"the ledger's address is not understood: {_FORMS}")
        return _file(text)
    try:
        url = _url(text.strip())
    except (ArgumentError, ValueError):
        raise LedgerError(f"the ledger's address is not understood: {_FORMS}") from None
    if url.get_backend_name() == "sqlite":
        return _file(url.database or "")
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise LedgerError(f"only SQLite and PostgreSQL can hold a ledger: {_FORMS}")
    if "@" in text.partition("@")[2]:
        raise LedgerError("the ledger's URL has more than one @: in a user name or password, write it as %40")
    return url.set(drivername="postgresql+psycopg")


def _url(text: str) -> URL:
    """SQLAlchemy takes libpq's list of hosts only in the query."""
    if text.startswith("sqlite") or not (listed := _HOST_LIST.fullmatch(text)):
        return make_url(text)
    hosts, ports = [], []
    for entry in listed["hosts"].split(","):
        if not (host := _HOST.fullmatch(entry)):
            raise ValueError
        hosts.append(unquote(host["ipv6"] or host["name"]))
        ports.append(host["port"] or "")
    url = make_url(listed["before"] + (listed["after"] or ""))
    return url.set(query={"host": ",".join(hosts), "port": ",".join(ports)} | dict(url.query))


def names_database(url: URL) -> bool:
    """Otherwise libpq takes the database that has the user's name."""
    in_environment = os.environ.get("PGDATABASE") or os.environ.get("PGSERVICE")
    return bool(url.database or url.query.get("dbname") or url.query.get("service") or in_environment)


def _file(path: str) -> URL:
    if path.strip() in ("", ":memory:", "-"):
        raise LedgerError(f"the ledger needs a place to be kept: {_FORMS}")
    return URL.create("sqlite", database=str(Path(path).expanduser()))


def public_name(url: URL) -> str:
    """Without the password, or the query, which can hold one too."""
    if url.drivername == "sqlite":
        return str(url.database)
    query = {key: ",".join(values) for key, values in url.normalized_query.items()}
    hosts = query.get("host", url.host or "").split(",")
    ports = query.get("port", str(url.port or "")).split(",")
    places = map(_place, hosts, ports if len(ports) == len(hosts) else ports[:1] * len(hosts))
    user = f"{quote(url.username, safe='')}@" if url.username else ""
    database = query.get("dbname", url.database)
    return f"postgresql://{user}{','.join(places)}" + (f"/{quote(database)}" if database else "")


def _place(host: str, port: str) -> str:
    name = f"[{host}]" if host.count(":") > 1 else quote(host, safe=":")
    return f"{name}:{port}" if port else name
