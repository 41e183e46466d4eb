"""A ledger, an hour at a time: which hours have lines, and whose lines a folder has revised."""

from collections.abc import Iterator

from sqlalchemy import Connection

from basepoint.billing.ledger.database import has_table
from basepoint.billing.ledger.inputs import POSTED, PostedInput
from basepoint.billing.ledger.store import Ledger
from basepoint.billing.ledger.tables import inputs
from schemas.market_time import HOUR, eastern, hour_of, instant_of
from schemas.tables import StringDictionary


def hours_with_lines(ledger: Ledger, start: int, end: int) -> Iterator[int]:
    while start < end and (line := next(ledger.latest(start=eastern(start)), None)):
        if (first := instant_of(line.start)) < end:
            yield hour_of(first)
        start = hour_of(first) + HOUR


def revised_by_folder(connection: Connection, hour: int) -> set[str]:
    """The resources whose revisions in this hour are numbered by the ledger, and not by the topic."""
    if not has_table(connection, inputs):
        return set()
    posted = PostedInput(connection, StringDictionary()).hour(hour, POSTED)[POSTED]
    return set(posted.take(posted["revised"]).texts("resource"))
