"""Billing periods and their invoices.

A period closes at a time and at a cursor. It takes the postings up to that cursor, for lines that start before that
time, that no earlier period took. Both bounds only rise, so each posting falls in exactly one period.
"""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from sqlalchemy import Connection, case, func, literal, select

from basepoint.billing.invoices.period_review import obstacles, review
from basepoint.billing.ledger.database import append
from basepoint.billing.ledger.errors import LedgerError
from basepoint.billing.ledger.posting import last_cursor
from basepoint.billing.ledger.store import Ledger
from basepoint.billing.ledger.tables import invoice_items, periods, postings
from schemas.market_time import SECOND, eastern, iso, midnight

BEFORE_FIRST_PERIOD = 0
"""Stands for the period of lines that start before the first one, and were posted after it closed."""


class UnfinishedPeriodError(LedgerError):
    """The period was not closed, because it looks unfinished and closing was not forced."""

    def __init__(self, period: "BillingPeriod", reasons: list[str]) -> None:
        super().__init__(f"period {period.number} was not closed, because {' and '.join(reasons)}")
        self.period = period


class BillingPeriod(NamedTuple):
    """A span of market time that is invoiced together, with the cursor of the last posting that it may take."""

    number: int
    start_ms: int
    end_ms: int
    last_cursor: int
    closed_ms: int
    """When the period was closed, or 0 in a preview."""


class InvoiceItem(NamedTuple):
    """One row of an invoice: the sum of the postings for a resource and charge whose lines start in one period."""

    period: int
    participant: str
    for_period: int
    """The period in which its lines start. If that is an earlier one, the item is a prior-period adjustment."""
    resource: str
    charge: str
    amount_cents: int
    postings: int


@dataclass(frozen=True)
class Invoices:
    """Every participant's invoice for one period."""

    period: BillingPeriod
    earlier: list[BillingPeriod]
    items: list[InvoiceItem]
    history: Mapping[str, tuple[int, int]]
    """By participant, the starts of its first and last lines on this invoice from before the first period."""


def closed_periods(ledger: Ledger) -> list[BillingPeriod]:
    with ledger.database.reading() as connection:
        return _periods(connection)


def _periods(connection: Connection) -> list[BillingPeriod]:
    return list(map(BillingPeriod._make, connection.execute(select(periods).order_by(periods.c.number))))


def closed_invoices(ledger: Ledger, number: int | None = None) -> Invoices:
    """The invoices of a closed period, by default the newest."""
    if not (closed := closed_periods(ledger)):
        raise LedgerError("no period is closed yet; `basepoint invoice close --until DATE` closes the first")
    number = len(closed) if number is None else number
    if not 1 <= number <= len(closed):
        raise LedgerError(f"there is no period {number}; the last that is closed is {len(closed)}")
    with ledger.database.reading() as connection:
        rows = connection.execute(select(invoice_items).where(invoice_items.c.period == number))
        return _invoices(connection, closed[number - 1], closed[: number - 1], list(map(InvoiceItem._make, rows)))


def _invoices(
    connection: Connection, period: BillingPeriod, earlier: list[BillingPeriod], items: list[InvoiceItem]
) -> Invoices:
    history = {}
    if any(item.for_period == BEFORE_FIRST_PERIOD for item in items):
        c = postings.c
        query = select(c.participant, func.min(c.start_ms), func.max(c.start_ms)).group_by(c.participant)
        taken = (c.cursor > earlier[-1].last_cursor, c.cursor <= period.last_cursor, c.start_ms < earlier[0].start_ms)
        history = {participant: (first, last) for participant, first, last in connection.execute(query.where(*taken))}
    return Invoices(period, earlier, sorted(items), history)


def preview(ledger: Ledger, end: int) -> Invoices:
    """What closing the next period at `end` would give now. It needs no lock: postings up to a cursor never change."""
    with ledger.database.reading() as connection:
        earlier = _periods(connection)
        if earlier and end <= earlier[-1].end_ms:
            last = earlier[-1]
            raise LedgerError(f"period {last.number} is closed until {iso(last.end_ms)}; the next must end after that")
        cursor = last_cursor(connection)
        start = earlier[-1].end_ms if earlier else _first_day(connection, end)
        period = BillingPeriod(len(earlier) + 1, start, end, cursor, 0)
        return _invoices(connection, period, earlier, _items(connection, period, earlier))


def review_of(ledger: Ledger, period: BillingPeriod, participant: str | None = None) -> list[str]:
    """What is open, estimated or empty in the period now, as text."""
    with ledger.database.reading() as connection:
        return review(connection, period.start_ms, period.end_ms, first=period.number == 1, participant=participant)


def reasons_not_to_close(ledger: Ledger, period: BillingPeriod) -> list[str]:
    with ledger.database.reading() as connection:
        return _reasons(connection, period)


def _reasons(connection: Connection, period: BillingPeriod) -> list[str]:
    return obstacles(connection, period.start_ms, period.end_ms, first=period.number == 1).reasons()


def _first_day(connection: Connection, end: int) -> int:
    first = connection.scalar(select(func.min(postings.c.start_ms)))
    if first is None or first >= end:
        raise LedgerError(f"the ledger has no line before {iso(end)}")
    return midnight(eastern(first).date())


def _items(connection: Connection, period: BillingPeriod, earlier: list[BillingPeriod]) -> list[InvoiceItem]:
    c = postings.c
    current = select(literal(period.number).label("for_period")).where(c.start_ms < period.end_ms)
    queries = [current]
    if earlier:
        last = earlier[-1]
        before = (c.start_ms < earlier[0].start_ms, BEFORE_FIRST_PERIOD)
        for_period_column = case(before, *((c.start_ms < each.end_ms, each.number) for each in earlier)).label(
            "for_period"
        )
        # Adding 0 keeps the planner off the index of starts, which here would cover the ledger's whole history.
        adjustments = select(for_period_column).where(c.cursor > last.last_cursor, c.start_ms + 0 < last.end_ms)
        queries = [current.where(c.start_ms >= last.end_ms), adjustments]
    group = (c.participant, c.resource, c.charge)
    return [
        InvoiceItem(period.number, participant, for_period, resource, charge, int(cents), count)
        for query in queries
        for for_period, participant, resource, charge, cents, count in connection.execute(
            query.add_columns(*group, func.sum(c.change_cents), func.count())
            .where(c.cursor <= period.last_cursor)
            .group_by("for_period", *group)
        )
    ]


def close_period(ledger: Ledger, end: int, *, force: bool = False) -> Invoices:
    """Closes the next period. Without `force`, raises UnfinishedPeriodError if there are `reasons_not_to_close`."""
    now = int(time.time() * SECOND)
    if end > now:
        raise LedgerError(f"{iso(end)} has not come yet, and a period is closed for good")
    draft = preview(ledger, end)
    period = draft.period._replace(closed_ms=now)
    with ledger.database.writing() as connection:
        if _periods(connection) != draft.earlier:
            raise LedgerError(f"period {period.number} has just been closed by another run")
        if not force and (reasons := _reasons(connection, period)):
            raise UnfinishedPeriodError(period, reasons)
        append(connection, periods, [period])
        append(connection, invoice_items, draft.items)
    return replace(draft, period=period)
