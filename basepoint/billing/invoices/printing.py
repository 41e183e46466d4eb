"""Invoices and postings as text for people, and as CSV for other systems."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import groupby
from operator import attrgetter

from basepoint.billing.invoices.periods import BEFORE_FIRST_PERIOD, BillingPeriod, InvoiceItem, Invoices
from basepoint.billing.ledger.posting import Posting
from basepoint.io.lines_csv import spreadsheet_text
from basepoint.io.text import aligned, dollars
from schemas.market_time import eastern, iso

POSTING_COLUMNS = (
    *("cursor", "posted_at", "participant", "change", "reversal", "line_id", "revision"),
    *("resource", "charge", "start", "end", "amount", "status", "run"),
)
_ITEM_COLUMNS = (
    *("period", "period_start", "period_end", "participant", "kind", "for_period"),
    *("resource", "charge", "amount", "postings"),
)


def csv_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    """Strings are escaped so that a spreadsheet reads them as text, so pass numbers as numbers."""
    out = io.StringIO()
    safe = ([spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(out, lineterminator="\n").writerows(safe)
    return out.getvalue().encode()


def in_dollars(cents: int) -> Decimal:
    return Decimal(cents).scaleb(-2)


def posting_row(posting: Posting) -> Sequence[object]:
    line = posting.line
    return (
        *(posting.cursor, posting.posted_at.isoformat(timespec="seconds"), posting.participant),
        *(in_dollars(posting.change_cents), str(posting.reversal).lower(), line.id, line.revision),
        *(line.resource, line.charge.value, line.start.isoformat(), line.end.isoformat()),
        *(in_dollars(0 if posting.reversal else line.amount_cents), line.status, line.run),
    )


def invoices_csv(invoices: Invoices) -> bytes:
    period = invoices.period
    rows = (
        (
            *(period.number, iso(period.start_ms), iso(period.end_ms), item.participant),
            "current" if item.for_period == period.number else "adjustment",
            *(item.for_period, item.resource, item.charge, in_dollars(item.amount_cents), item.postings),
        )
        for item in invoices.items
    )
    return csv_bytes([_ITEM_COLUMNS, *rows])


def _time(instant: int) -> str:
    return f"{eastern(instant):%Y-%m-%d %H:%M}"


def _span(period: BillingPeriod) -> str:
    return f"{_time(period.start_ms)} to {_time(period.end_ms)} Eastern"


def periods_text(closed: Sequence[BillingPeriod]) -> str:
    rows = [(str(each.number), _span(each), _time(each.closed_ms), str(each.last_cursor)) for each in closed]
    return "\n".join(aligned([("Period", "Lines that start", "Closed", "Last cursor"), *rows], right=[3]))


def invoices_text(invoices: Invoices) -> str:
    period = invoices.period
    pages = [
        "\n".join(_invoice(invoices, participant, list(items)))
        for participant, items in groupby(invoices.items, attrgetter("participant"))
    ]
    state = f"Closed {_time(period.closed_ms)} at" if period.closed_ms else "A preview: not closed. Up to"
    footing = f"{state} cursor {period.last_cursor}. Positive is paid to the participant, negative is charged."
    return "\n\n".join([*(pages or [f"Period {period.number}, {_span(period)}: nothing to invoice."]), footing])


def _invoice(invoices: Invoices, participant: str, items: list[InvoiceItem]) -> Iterator[str]:
    period = invoices.period
    rows, headings = [("Resource", "Charge", "Amount ($)")], {}
    items.sort(key=lambda item: (item.for_period != period.number, item.for_period))
    for number, grouped in groupby(items, attrgetter("for_period")):
        section = list(grouped)
        if number == BEFORE_FIRST_PERIOD:
            days = dict.fromkeys(f"{eastern(start):%Y-%m-%d}" for start in invoices.history[participant])
            headings[len(rows)] = f"Prior-period adjustments: lines of {' to '.join(days)}, before period 1"
        elif number != period.number:
            headings[len(rows)] = f"Prior-period adjustments: period {number}, {_span(invoices.earlier[number - 1])}"
        rows += [(item.resource, item.charge, dollars(item.amount_cents)) for item in section]
        if len(section) < len(items):
            rows.append(("", "  subtotal", dollars(sum(item.amount_cents for item in section))))
    *body, total = aligned([*rows, ("Total", "", dollars(sum(item.amount_cents for item in items)))], right=[2])
    yield f"Invoice for {participant}: period {period.number}, {_span(period)}\n"
    for at, row in enumerate(body):
        if at in headings:
            yield f"\n{headings[at]}"
        yield row if at else f"{row}\n{'-' * len(total)}"
    yield f"{'-' * len(total)}\n{total}"
