"""The ledger's record of disclosures."""

import getpass
import json
import os
import time
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import func, select

from basepoint.billing.ledger.database import Database, append, has_table
from basepoint.billing.ledger.tables import disclosures
from basepoint.disclosure.request import Request
from basepoint.io.text import aligned
from schemas.market_time import SECOND, eastern, iso


class DisclosureRecord(NamedTuple):
    """A row of the table `disclosures`."""

    number: int
    disclosed_ms: int
    disclosed_by: str
    recipient: str
    reason: str
    participant: str
    resources: str
    start_ms: int
    end_ms: int
    manifest_sha256: str


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container may run as a user with no name
        return f"uid {os.getuid()}"


def append_record(database: Database, request: Request, manifest_sha256: str) -> DisclosureRecord:
    with database.writing() as connection:
        record = DisclosureRecord(
            number=(connection.scalar(select(func.max(disclosures.c.number))) or 0) + 1,
            disclosed_ms=int(time.time()) * SECOND,
            disclosed_by=_user(),
            recipient=request.recipient,
            reason=request.reason,
            participant=request.participant,
            resources=json.dumps(list(request.resources)),
            start_ms=request.start,
            end_ms=request.end,
            manifest_sha256=manifest_sha256,
        )
        append(connection, disclosures, [record])
    return record


def read_records(database: Database) -> list[DisclosureRecord]:
    """Oldest first."""
    with database.reading() as connection:
        if not has_table(connection, disclosures):
            return []
        return list(map(DisclosureRecord._make, connection.execute(select(disclosures).order_by(disclosures.c.number))))


def days_text(start: int, end: int) -> str:
    """The first and the last day of [start, end)."""
    return " to ".join(dict.fromkeys(eastern(instant).date().isoformat() for instant in (start, end - 1)))


def record_rows(records: Sequence[DisclosureRecord]) -> list[str]:
    header = ("Number", "When", "By", "Participant", "Resources", "Days", "To", "Reason", "Manifest's SHA-256")
    rows = [
        (
            *(str(each.number), iso(each.disclosed_ms), each.disclosed_by, each.participant),
            *(", ".join(json.loads(each.resources)) or "all", days_text(each.start_ms, each.end_ms)),
            *(each.recipient or "-", each.reason or "-", each.manifest_sha256),
        )
        for each in records
    ]
    return aligned([header, *rows])
