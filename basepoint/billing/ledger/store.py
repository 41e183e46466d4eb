"""The ledger as its users see it: post revisions, and read lines and postings."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Self

from sqlalchemy import exists, select

from basepoint.billing.ledger.database import Database
from basepoint.billing.ledger.entries import Entry, newest_of, read_entries, read_postings
from basepoint.billing.ledger.errors import LedgerError
from basepoint.billing.ledger.posting import Posting, followed_topics, post_entries
from basepoint.billing.ledger.tables import postings
from basepoint.billing.ledger.totals import names_in
from schemas.fields import unknown
from schemas.lines import Line, parse_line_id
from schemas.market_time import SECOND, eastern, instant_of

if TYPE_CHECKING:
    from basepoint.billing.resettlement.changes import Changes

_LINES_AT_ONCE = 10_000
_MOST = (1 << 63) - 1


class Ledger:
    """A SQLite file by its path, or a PostgreSQL database by its URL. Threads may share one.

    It is created, or brought up to date, on opening. With `create=False`, one that does not exist is an error.
    """

    def __init__(self, url_or_path: str | os.PathLike[str], *, create: bool = True) -> None:
        self.database = Database(url_or_path, create)

    @property
    def name(self) -> str:
        """Its path or URL, without a password."""
        return self.database.name

    @property
    def created(self) -> bool:
        """Whether opening it made a new ledger."""
        return self.database.created

    def close(self) -> None:
        self.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def followed_topics(self) -> list[str]:
        with self.database.reading() as connection:
            return followed_topics(connection)

    def check_participant(self, name: str) -> None:
        """A misspelt name would otherwise look like a participant with nothing to bill."""
        with self.database.reading() as connection:
            if not connection.scalar(select(exists().where(postings.c.participant == name))):
                known = names_in(connection, "participant")
                raise LedgerError(f"{self.name}: {unknown('participant', name, known)}")

    def post(self, lines: Iterable[Line]) -> int:
        """Posts all of them or none. Returns the number of new postings.

        A revision that is already there changes nothing. With other content, or out of turn, it is a LedgerError.
        To correct a case, use `settle`, which numbers the revisions and withdraws lines that no longer apply.
        """
        entries = (Entry.from_json(line.model_dump_json(exclude_none=True).encode()) for line in lines)
        count = 0
        with self.database.writing() as connection:
            while batch := list(islice(entries, _LINES_AT_ONCE)):
                count += post_entries(connection, batch)
        return count

    def settle(
        self,
        case: str | os.PathLike[str],
        *corrections: str | os.PathLike[str],
        run: str | None = None,
        dry_run: bool = False,
        replace: bool = False,
        withdraw: Iterable[str] = (),
        rename: Mapping[str, str] | None = None,
        new: Iterable[str] = (),
        despite_topic: bool = False,
        accept: Iterable[str] = (),
    ) -> "Changes":
        """Does what `basepoint settle --ledger` does. The arguments are that command's options."""
        from basepoint.billing.resettlement.from_folders import post_folders
        from basepoint.billing.resettlement.input_update import Instructions

        withdrawn, added, accepted = ([n] if isinstance(n, str) else list(n) for n in (withdraw, new, accept))
        instructions = Instructions(replace, withdrawn, rename or {}, added, accept=accepted)
        paths = [*map(Path, (case, *corrections))]
        posted = post_folders(self.database, paths, instructions, run=run, dry_run=dry_run, despite_topic=despite_topic)
        return posted[2]

    def latest(
        self,
        *,
        resource: str | None = None,
        participant: str | None = None,
        charge: str | None = None,
        start: datetime | None = None,
        end: datetime | None = None,
    ) -> Iterator[Line]:
        """The newest revision of each line that starts in [start, end), by start, resource and charge."""
        query = newest_of(_instant(start), _instant(end), participant=participant, resource=resource, charge=charge)
        query = query.order_by(postings.c.start_ms, postings.c.resource, postings.c.charge)
        with self.database.reading() as connection, closing(read_entries(connection, query)) as entries:
            yield from (Line.model_validate_json(entry.line) for entry in entries)

    def revisions(self, line_id: str) -> list[Line]:
        """Oldest first. Empty if there is no such line."""
        try:
            resource, charge, start = parse_line_id(line_id)
        except ValueError:
            return []
        c = postings.c
        query = select().where(c.start_ms == start, c.resource == resource, c.charge == charge)
        with self.database.reading() as connection:
            entries = read_entries(connection, query.where(~c.reversal).order_by(c.revision))
            return [Line.model_validate_json(entry.line) for entry in entries]

    def postings(self, after: int = 0, limit: int = 1000, participant: str | None = None) -> list[Posting]:
        """The next postings after a cursor. None can later appear behind the last one's cursor."""
        if after < 0 or limit < 1:
            raise LedgerError(f"a cursor is 0 or more, and a limit 1 or more; these are {after} and {limit}")
        c = postings.c
        query = select().where(c.cursor > min(after, _MOST)).order_by(c.cursor).limit(min(limit, _MOST))
        if participant is not None:
            query = query.where(c.participant == participant)
        with self.database.reading() as connection:
            return [
                Posting(
                    cursor=row.cursor,
                    posted_at=eastern(row.posted_ms),
                    participant=row.entry.participant,
                    change_cents=row.change_cents,
                    reversal=row.reversal,
                    line=Line.model_validate_json(row.entry.line),
                )
                for row in read_postings(connection, query)
            ]


def _instant(moment: datetime | None) -> int | None:
    """Without an offset, a time is Eastern."""
    if moment is None:
        return None
    try:
        return round(moment.timestamp() * SECOND) if moment.tzinfo else instant_of(moment)
    except ValueError as error:
        raise LedgerError(str(error)) from None
