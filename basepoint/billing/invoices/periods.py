"""Billing periods and their invoices.

A period closes at a time and at a cursor. It takes the postings up to that cursor, for lines that start before that
time, that no earlier period took. Both bounds only rise, so each posting falls in exactly one period.
"""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, case, func, literal, select

from basepoint.billing.invoices.period_review import obstacles, review
from basepoint.billing.ledger.database import append
from basepoint.billing.ledger.entries import is_compact
from basepoint.billing.ledger.errors import LedgerError
from basepoint.billing.ledger.posting import last_cursor
from basepoint.billing.ledger.store import Ledger
from basepoint.billing.ledger.tables import day_totals, hour_totals, invoice_items, periods, postings
from basepoint.billing.ledger.totals import day_of
from schemas.market_time import SECOND, hour_of, iso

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
        period, items = _from_totals(connection, period) or (period, _from_postings(connection, period))
        return _invoices(connection, period, earlier, items + _adjustments(connection, period, earlier))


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
    return day_of(first)


def _from_totals(connection: Connection, period: BillingPeriod) -> tuple[BillingPeriod, list[InvoiceItem]] | None:
    """The items of the lines that start in the period, or None if no running totals fit it.

    Totals move on with each posting. So one query reads them and the last cursor, and the period gets that cursor.
    """
    bounds = period.start_ms, period.end_ms
    if not is_compact(connection) or any(hour_of(bound) != bound for bound in bounds):
        return None
    c = (day_totals if all(day_of(bound) == bound for bound in bounds) else hour_totals).c
    group, cursor = (c.participant, c.resource, c.charge), select(func.max(postings.c.cursor)).scalar_subquery()
    query = select(cursor, *group, func.sum(c.paid_cents + c.charged_cents), func.sum(c.postings)).group_by(*group)
    rows = connection.execute(query.where(c.start_ms >= period.start_ms, c.start_ms < period.end_ms)).all()
    # A line from before the first day may have come since that day was found.
    if not rows or (period.number == 1 and _first_day(connection, period.end_ms) != period.start_ms):
        return None
    return period._replace(last_cursor=rows[0][0]), [
        InvoiceItem(period.number, participant, period.number, resource, charge, int(cents), int(count))
        for _, participant, resource, charge, cents, count in rows
    ]


def _own_postings(period: BillingPeriod) -> ColumnElement[bool]:
    c = postings.c
    # Adding 0 keeps the planner on the index of starts, because the cursors cover the ledger's whole history.
    return (c.start_ms >= period.start_ms) & (c.start_ms < period.end_ms) & (c.cursor + 0 <= period.last_cursor)


def _from_postings(connection: Connection, period: BillingPeriod) -> list[InvoiceItem]:
    return _items(connection, period, literal(period.number), _own_postings(period))


def _adjustments(connection: Connection, period: BillingPeriod, earlier: list[BillingPeriod]) -> list[InvoiceItem]:
    if not earlier:
        return []
    c, last = postings.c, earlier[-1]
    before = (c.start_ms < earlier[0].start_ms, BEFORE_FIRST_PERIOD)
    for_period = case(before, *((c.start_ms < each.end_ms, each.number) for each in earlier))
    # Adding 0 keeps the planner off the index of starts, which here would cover the ledger's whole history.
    chosen = (c.cursor > last.last_cursor) & (c.cursor <= period.last_cursor) & (c.start_ms + 0 < last.end_ms)
    return _items(connection, period, for_period, chosen)


def _items(
    connection: Connection, period: BillingPeriod, for_period: ColumnElement[int], chosen: ColumnElement[bool]
) -> list[InvoiceItem]:
    c = postings.c
    group = (c.participant, c.resource, c.charge)
    query = select(for_period.label("for_period"), *group, func.sum(c.change_cents), func.count()).where(chosen)
    return [
        InvoiceItem(period.number, participant, number, resource, charge, int(cents), count)
        for number, participant, resource, charge, cents, count in connection.execute(
            query.group_by("for_period", *group)
        )
    ]


def _check_against_postings(ledger: Ledger, draft: Invoices) -> None:
    """No trigger can guard the running totals, so they must agree with the postings before an invoice rests on them."""
    own = [item for item in draft.items if item.for_period == draft.period.number]
    query = select(func.count(), func.coalesce(func.sum(postings.c.change_cents), 0))
    with ledger.database.reading() as connection:
        count, cents = connection.execute(query.where(_own_postings(draft.period))).one()
    totals = sum(item.postings for item in own), sum(item.amount_cents for item in own)
    if totals != (count, cents):
        raise LedgerError(
            f"period {draft.period.number} was not closed: it has {count:,} postings of {cents:,} cents, but its "
            f"running totals say {totals[0]:,} of {totals[1]:,}. Another program has changed the ledger {ledger.name}; "
            "restore it from a backup"
        )


def close_period(ledger: Ledger, end: int, *, force: bool = False) -> Invoices:
    """Closes the next period. Without `force`, raises UnfinishedPeriodError if there are `reasons_not_to_close`."""
    now = int(time.time() * SECOND)
    if end > now:
        raise LedgerError(f"{iso(end)} has not come yet, and a period is closed for good")
    draft = preview(ledger, end)
    _check_against_postings(ledger, draft)
    period = draft.period._replace(closed_ms=now)
    with ledger.database.writing() as connection:
        if _periods(connection) != draft.earlier:
            raise LedgerError(f"period {period.number} has just been closed by another run")
        if not force and (reasons := _reasons(connection, period)):
            raise UnfinishedPeriodError(period, reasons)
        append(connection, periods, [period])
        append(connection, invoice_items, draft.items)
    return replace(draft, period=period)
