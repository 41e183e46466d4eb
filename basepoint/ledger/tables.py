"""The ledger's tables, for queries. The migrations define their keys, indexes and triggers."""

from typing import Any

from sqlalchemy import BigInteger, Boolean, TableClause, Text, column, table

VERSION = "0001"
"""The newest migration."""


def _table(name: str, /, **types: Any) -> TableClause:
    return table(name, *(column(field, kind) for field, kind in types.items()))


version = _table("ledger_version", version_num=Text)

postings = _table(
    "postings",
    cursor=BigInteger,
    posted_ms=BigInteger,
    start_ms=BigInteger,
    resource=Text,
    charge=Text,
    revision=BigInteger,
    participant=Text,
    amount_cents=BigInteger,
    line=Text,
    change_cents=BigInteger,
    reversal=Boolean,
)
"""One row for each revision. A revision that moves a line has a second: the reversal, for the old participant."""

periods = _table(
    "periods", number=BigInteger, start_ms=BigInteger, end_ms=BigInteger, last_cursor=BigInteger, closed_ms=BigInteger
)

invoice_items = _table(
    "invoice_items",
    period=BigInteger,
    participant=Text,
    for_period=BigInteger,
    resource=Text,
    charge=Text,
    amount_cents=BigInteger,
    postings=BigInteger,
)

bookmarks = _table("bookmarks", topic=Text, partition=BigInteger, last_offset=BigInteger, stamp_ms=BigInteger)
"""The last message that was posted from each partition."""
