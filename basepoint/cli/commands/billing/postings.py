import sys
import time
from enum import StrEnum
from typing import Annotated

import typer

from basepoint.cli import options
from basepoint.cli.terminal import say

app = typer.Typer()
_POSTINGS_AT_ONCE = 2000
_POLL_SECONDS = 0.5


class PostingFormat(StrEnum):
    """The formats in which postings can be printed."""

    JSON = "json"
    CSV = "csv"


@app.command()
def postings(
    ledger: options.LedgerUrl = None,
    after: Annotated[int, typer.Option(min=0, metavar="CURSOR", help="The last cursor that you have booked.")] = 0,
    limit: Annotated[int | None, typer.Option(min=1, help="Stop after so many.")] = None,
    participant: Annotated[str | None, typer.Option(metavar="NAME", help="Only this participant's.")] = None,
    form: Annotated[
        PostingFormat, typer.Option("--format", help="JSON has the whole line, one posting a row.")
    ] = PostingFormat.JSON,
    follow: Annotated[bool, typer.Option("--follow", help="Wait for more, until interrupted.")] = False,
) -> None:
    """Print the ledger's postings after a cursor, in order."""
    from basepoint.billing.invoices.printing import POSTING_COLUMNS, csv_bytes, posting_row
    from basepoint.billing.ledger.store import Ledger

    out, count, most = sys.stdout.buffer, 0, limit or sys.maxsize
    with Ledger(options.DEFAULT_LEDGER if ledger is None else ledger, create=False) as opened:
        if participant is not None and not follow:
            opened.check_participant(participant)
        if form is PostingFormat.CSV:
            out.write(csv_bytes([POSTING_COLUMNS]))
        while count < most:
            if page := opened.postings(after, min(_POSTINGS_AT_ONCE, most - count), participant):
                if form is PostingFormat.CSV:
                    out.write(csv_bytes(map(posting_row, page)))
                else:
                    out.write("".join(f"{posting.model_dump_json()}\n" for posting in page).encode())
                after, count = page[-1].cursor, count + len(page)
            elif follow:
                out.flush()
                time.sleep(_POLL_SECONDS)
            else:
                break
    out.flush()
    say(f"Postings: {count:,}. Go on with --after {after}")
