"""The totals of any span. They come from the ledger's running totals, so their cost does not grow with the lines."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import orjson
from sqlalchemy import func, select

from basepoint.billing.ledger.entries import newest_of, read_entries
from basepoint.billing.ledger.store import Ledger
from basepoint.billing.ledger.tables import postings
from basepoint.billing.ledger.totals import read_totals
from basepoint.console.day import Day, LineSummary, span_of
from basepoint.console.state import ConsoleState
from basepoint.console.views.fleet import MOST_LINES
from basepoint.console.views.query import ViewChoice
from schemas.lines import CHARGES


class SpanAmounts:
    """The cents of the chosen lines, by participant, resource and charge, and by hour or day."""

    def __init__(self, choice: ViewChoice) -> None:
        self._choice = choice
        self.cents: defaultdict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        """By participant and resource, and then by charge."""
        self.estimated: Counter[str] = Counter()
        """The count of estimated lines, by resource."""
        self.paid: Counter[int] = Counter()
        self.charged: Counter[int] = Counter()
        """These two are by the start of the hour or day."""
        self.paid_by_charge: Counter[str] = Counter()

    def add_posted(self, ledger: Ledger, spans: Iterable[tuple[int, int]]) -> None:
        choice, names = self._choice, ("participant", "resource", "charge")
        step = "hour" if choice.is_hourly else "day"
        chosen = {"participant": choice.participant, "resource": choice.resource}
        with ledger.database.reading() as connection:
            for start, end in spans:
                by_name = read_totals(connection, names, start, end, **chosen)
                for (participant, resource, charge), sums in by_name.items():
                    if charge in choice.charges:
                        self.cents[participant, resource][charge] += sums.amount_cents
                        self.estimated[resource] += sums.estimated_lines
                for (at, charge), sums in read_totals(connection, (step, "charge"), start, end, **chosen).items():
                    if charge in choice.charges:
                        self.paid[at] += sums.paid_cents
                        self.charged[at] += sums.charged_cents
                        self.paid_by_charge[charge] += sums.paid_cents

    def add_day(self, day: Day) -> None:
        choice, hourly = self._choice, self._choice.is_hourly
        for resource, accounts in day.accounts(choice.participant).items():
            for participant, account in accounts.items() if choice.resource in (None, resource) else ():
                for (hour, charge, paid), cents in account.hourly.items():
                    if charge in choice.charges:
                        self.cents[participant, resource][charge] += cents
                        (self.paid if paid else self.charged)[hour if hourly else day.start] += cents
                        self.paid_by_charge[charge] += cents if paid else 0
                self.estimated[resource] += sum(line.charge in choice.charges for line in account.estimated.values())


async def span_amounts(state: ConsoleState, choice: ViewChoice) -> SpanAmounts:
    """A day with lines that the ledger has not posted yet is taken from memory, and every other from the ledger."""
    amounts, start, end = SpanAmounts(choice), choice.start, choice.end
    days = state.history.snapshot().unposted_days(start, end)
    edges = [start, *(edge for day in sorted(days) for edge in span_of(day)), end]
    await asyncio.to_thread(amounts.add_posted, state.history.ledger, zip(edges[::2], edges[1::2], strict=True))
    for day in days:
        amounts.add_day(await state.day(day))
    return amounts


def posted_lines_view(ledger: Ledger, choice: ViewChoice) -> dict[str, Any]:
    """What `lines_view` gives, without reading every line of the day. Lines that were withdrawn are left out."""
    c, start, end = postings.c, choice.start, choice.end
    chosen = {"participant": choice.participant, "resource": choice.resource}
    conditions = [c.start_ms >= start, c.start_ms < end]
    # The empty suffix keeps SQLite on the index of starts.
    conditions += [c[name] + "" == value for name, value in chosen.items() if value is not None]
    if len(choice.charges) < len(CHARGES):
        conditions.append(c.charge.in_(list(map(str, choice.charges))))
    size, most = func.abs(c.amount_cents).desc(), 2 * MOST_LINES
    with ledger.database.reading() as connection:
        totals = read_totals(connection, ("charge",), start, end, **chosen)
        sums = [each for (charge,), each in totals.items() if charge in choice.charges]
        count, lines = sum(each.lines for each in sums), list[LineSummary]()
        # Checking that a revision is the newest is the costly part, so only the largest postings are checked.
        while len(lines) < min(count, MOST_LINES):
            largest = select(c.cursor).where(*conditions).order_by(size).limit(most).correlate(None)
            query = newest_of(None, None).where(c.cursor.in_(largest)).order_by(size, c.cursor)
            found = (orjson.loads(entry.line) for entry in read_entries(connection, query))
            lines = [LineSummary.of(line) for line in found if line["amount_cents"] or line["quantity"]]
            if most > (connection.scalar(select(func.max(c.cursor))) or 0):
                break
            most *= 8
    return {
        "day": choice.first,
        "count": count,
        "amount_cents": sum(each.amount_cents for each in sums),
        "paid_cents": sum(each.paid_cents for each in sums),
        "lines": [line.shown() for line in lines[:MOST_LINES]],
    }
