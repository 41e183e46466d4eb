"""The ledger's tables, for queries. The migrations define their keys, indexes and triggers."""

from pathlib import Path
from typing import Any

from sqlalchemy import BigInteger, Boolean, Double, Integer, LargeBinary, TableClause, Text, column, table

VERSION = max(path.name[:4] for path in (Path(__file__).parent / "migrations" / "versions").glob("[0-9]*.py"))
"""The newest migration."""


def _table(name: str, /, **types: Any) -> TableClause:
    return table(name, *(column(field, kind) for field, kind in types.items()))


version = _table("ledger_version", version_num=Text)

postings = _table(
    "postings",
    cursor=BigInteger,
    posted_ms=BigInteger,
    change_cents=BigInteger,
    reversal=Boolean,
    start_ms=BigInteger,
    resource=Text,
    charge=Text,
    revision=BigInteger,
    participant=Text,
    amount_cents=BigInteger,
    shape=BigInteger,
    packed=LargeBinary,
)
"""One row for each revision. A revision that moves a line has a second: the reversal, for the old participant.

Before version 0003, a column `line` stood for the last two. `entries.read_entries` gives the lines of both forms.
"""

line_shapes = _table("line_shapes", number=BigInteger, checksum=BigInteger, shape=Text)
"""The text that many lines share. See `line_packing`."""

hour_totals, day_totals = (
    _table(
        name,
        start_ms=BigInteger,
        resource=Text,
        charge=Text,
        participant=Text,
        millionths=Double,
        paid_cents=BigInteger,
        charged_cents=BigInteger,
        lines=Integer,
        estimated_lines=Integer,
        postings=Integer,
    )
    for name in ("hour_totals", "day_totals")
)
"""The sums of the newest revisions that start in an hour, or in an Eastern day, and the count of all their postings."""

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

stored_offsets = _table("bookmarks", topic=Text, partition=BigInteger, last_offset=BigInteger, stamp_ms=BigInteger)
"""The last message that was posted from each partition."""

inputs = _table("inputs", hour_ms=BigInteger, name=Text, packed=LargeBinary)
"""The input that folders were settled from: one packed table for each hour and kind of input."""

open_items = _table(
    "open_items", hour_ms=BigInteger, resource=Text, kind=Text, cause=Text, participant=Text, lines=BigInteger
)
"""What is not yet billed, or is billed on a substitute. A later run replaces the rows of the hours that it settles."""

topic_lines = _table("topic_lines", start_ms=BigInteger, resource=Text, charge=Text, line=Text, held=Boolean)
"""The topic's newest revision of each line, kept only for resources and hours in which a folder has posted too."""

disclosures = _table(
    "disclosures",
    number=BigInteger,
    disclosed_ms=BigInteger,
    disclosed_by=Text,
    recipient=Text,
    reason=Text,
    participant=Text,
    resources=Text,
    start_ms=BigInteger,
    end_ms=BigInteger,
    manifest_sha256=Text,
)
"""A row for each folder that `disclose` wrote. `resources` is a JSON list, and is empty if all were asked for."""
